"""Checks a report from PJM against its own cells."""
