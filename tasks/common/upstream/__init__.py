"""Applying another campaign's result: a validation, a budget, a correction or probe factors."""
