"""Instrument exports, recognised by content."""

ENTRY_POINT_GROUP = "emcflow.readers"
"""Under this a package registers a lab's own reader."""
