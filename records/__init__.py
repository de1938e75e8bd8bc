"""Issuing reports, comparing results, and tracing equipment."""
