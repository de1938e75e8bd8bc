"""Keeping a lab up to date unattended, and sending alerts when that fails."""
