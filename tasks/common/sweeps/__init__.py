"""What every kind needs for data over frequency: signal paths, logs, and ranges in words."""
