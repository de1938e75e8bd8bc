"""The simulated example lab and the self-test."""
