"""Limits: choosing one, the margins against it, and the verdicts."""
