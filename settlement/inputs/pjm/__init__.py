"""Reads PJM's reports and bills."""
