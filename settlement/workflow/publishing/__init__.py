"""Writes versions and statements as files."""
