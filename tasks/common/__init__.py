"""What the kinds share, under the name of each concept."""
