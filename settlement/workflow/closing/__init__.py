"""The monthly close: what it would bill, what looks wrong, and the approval for it."""
