"""Computes a report for a day, and stores the result as a version."""
