"""Drafts a campaign's manifest from the files in its folder: `emcflow init`."""
