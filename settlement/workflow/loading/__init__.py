"""Takes files in, puts their rows into force, and withdraws them."""
