"""Turns text cells into numbers, dates and times."""
