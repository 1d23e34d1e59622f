"""What a column, feed, formula and report are, and the exact arithmetic that applies them. It knows no report."""
