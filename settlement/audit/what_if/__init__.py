"""Computes a report from PJM again with the user's own values: `check --with`."""
