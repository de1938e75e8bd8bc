"""The work behind single commands, outside the run of a lab."""
