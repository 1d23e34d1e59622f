"""Finds which prices are needed, and fetches them."""
