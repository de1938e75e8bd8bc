"""What keeps a lab up to date unattended, and tells of it when it cannot."""
