"""Upgrades the databases that earlier releases wrote. Alembic runs `env.py` and the files in `versions/`."""
