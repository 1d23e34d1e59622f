"""The database: tables, migrations, and reads and writes of loads, versions and line items."""
