"""Follows an amount down to the lines of its input files."""
