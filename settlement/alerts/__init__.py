"""Tells people what a run found."""
