"""PJM's clock and calendar."""
