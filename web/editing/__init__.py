"""Editing a lab through forms. They write the same files that a person would write by hand."""
