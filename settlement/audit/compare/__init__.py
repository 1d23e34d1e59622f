"""Compares our settlement with PJM's reports and bills, and one version with another."""
