"""PJM settlement reports and billing line items, exact to the cent."""

__version__ = "0.2.0"
