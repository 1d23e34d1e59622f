"""What the store gained after the release that ended with 0004."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    _mark_days_on_unverified_prices()


def _mark_days_on_unverified_prices() -> None:
    """Gives each day a flag for what earlier releases recorded only in the text of a warning."""
    op.add_column("days", sa.Column("unverified_prices", sa.Boolean, nullable=False, server_default=sa.false()))
    days = sa.table("days", sa.column("warnings", sa.JSON), sa.column("unverified_prices", sa.Boolean))
    warned = sa.cast(days.c.warnings, sa.Text).contains("\"This rests on PJM's unverified prices in ")
    op.execute(days.update().where(warned).values(unverified_prices=True))
