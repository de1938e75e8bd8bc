"""Changing a lab through forms. It writes the files that a person would, and nothing besides."""
