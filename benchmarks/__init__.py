"""Measures the whole job, from inbox to published files. Run it with `make bench`."""
