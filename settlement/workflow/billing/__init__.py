"""Builds monthly statements from the ledger."""
