"""Alembic's entry point. The caller holds the connection, its lock and its transaction."""

from alembic import context

from settlement.store.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
