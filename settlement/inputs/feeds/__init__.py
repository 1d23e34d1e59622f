"""Reads a feed's sheets into checked rows, and decides which rows are in force."""
