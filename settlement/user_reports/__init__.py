"""Finds, runs and checks the files in which users declare their own reports. It imports no pandas."""
