"""What the kinds in a reverberation chamber share: stirrer logs, and the EUT's loading."""
