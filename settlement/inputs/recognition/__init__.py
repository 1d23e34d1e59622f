"""Tells from a sheet's header which feed it holds."""
