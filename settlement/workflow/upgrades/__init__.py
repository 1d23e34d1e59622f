"""Serves only homes that an earlier release wrote."""
