"""Checks and explanations. All of them use the reports' own declarations; none has a second copy of a rule."""
