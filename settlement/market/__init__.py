"""PJM's clock and calendar, the column catalogue, billing line items and exact formulas."""
