"""What the kinds use to place a folder's files in the draft of a manifest."""
