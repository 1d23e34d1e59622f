"""Variances, their history, and what each of PJM's files says in dollars."""

import sqlalchemy as sa
from alembic import op

from settlement.store.sqltypes import Exact, moment

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("reconciliations", sa.Column("claims", sa.JSON(none_as_null=True)))
    op.create_table(
        "variances",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("customer_id", sa.BigInteger, nullable=False),
        sa.Column("line_item", sa.Integer, nullable=False),
        sa.Column("month", sa.Date, nullable=False),
        *(
            sa.Column(name, sa.Text, nullable=False)
            for name in ("period", "cause", "state", "note", "reference", "resolved_by")
        ),
        *(sa.Column(name, Exact(30, 2), nullable=False) for name in ("theirs", "ours", "size", "put_by", "recovered")),
        sa.Column("loads", sa.JSON, nullable=False),
        sa.Column("first_seen", moment(), nullable=False),
        sa.UniqueConstraint("customer_id", "line_item", "month", name="one_variance_for_a_line"),
    )
    op.create_table(
        "variance_changes",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("variance_id", sa.Integer, sa.ForeignKey("variances.id"), nullable=False),
        sa.Column("changed_at", moment(), nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("who", "state", "note", "reference")),
        sa.Column("difference", Exact(30, 2), nullable=False),
    )
