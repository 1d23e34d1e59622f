"""Backups, and the way back from one: the history of a home, and the repeating of its later steps."""
