"""What the store gained after the release that ended with 0004."""

from datetime import date

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("load_parts", sa.Column("last_date", sa.Date))
    op.add_column("closed_months", sa.Column("approved_by", sa.Text))
    _let_subjects_be_text()
    _list_the_bills()
    op.add_column("variances", sa.Column("owner", sa.Text, nullable=False, server_default=""))
    op.add_column("variances", sa.Column("follow_up", sa.Date))
    op.create_index("ledger_totals", "ledger", ["billing_month", "version_id", "customer_id", "line_item", "amount"])
    op.execute("DELETE FROM facts WHERE name = 'accounts in force'")  # a copy that is no longer kept
    _mark_days_on_unverified_prices()
    _add_user_reports()


def _add_user_reports() -> None:
    op.add_column("versions", sa.Column("source", sa.Text))
    op.create_table(
        "user_reports",
        sa.Column("abbreviation", sa.Text, primary_key=True),
        sa.Column("table_name", sa.Text, nullable=False),
        sa.Column("column_types", sa.JSON, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("retired_at", sa.DateTime),
    )
    op.create_table(
        "user_feeds",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("grid_and_key", sa.Text, nullable=False),
        sa.Column("column_types", sa.JSON, nullable=False),
    )
    op.create_table(
        "report_sources",
        sa.Column("sha256", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("text", sa.Text, nullable=False),
    )


def _mark_days_on_unverified_prices() -> None:
    """Gives each day a flag for what earlier releases recorded only in the text of a warning."""
    op.add_column("days", sa.Column("unverified_prices", sa.Boolean, nullable=False, server_default=sa.false()))
    days = sa.table("days", sa.column("warnings", sa.JSON), sa.column("unverified_prices", sa.Boolean))
    warned = sa.cast(days.c.warnings, sa.Text).contains("\"This rests on PJM's unverified prices in ")
    op.execute(days.update().where(warned).values(unverified_prices=True))


def _let_subjects_be_text() -> None:
    """Adds the column last, so that PostgreSQL replaces the view in place and users' own views and grants stay."""
    op.add_column("ledger_shares", sa.Column("subject_text", sa.Text))
    if op.get_bind().dialect.name == "sqlite":
        op.execute("DROP VIEW billed_by_unit")
        create = "CREATE"
        month = "DATE(trade_date, 'start of month')"
    else:
        create = "CREATE OR REPLACE"
        month = "CAST(DATE_TRUNC('month', CAST(trade_date AS TIMESTAMP)) AS DATE)"
    op.execute(
        f"{create} VIEW billed_by_unit AS SELECT r.billing_month, NULLIF({month}, r.billing_month) AS source_month, "
        "v.trade_date, v.report, v.label AS version, r.customer_id, a.customer_code, r.line_item, r.kind, "
        "r.subject_id, r.subject_name, r.amount, "
        "CAST(REPLACE(CAST(r.amount AS TEXT), '.', '') AS BIGINT) AS amount_cents, r.subject_text FROM ledger_shares r "
        "LEFT JOIN version_accounts a ON a.version_id = r.version_id AND a.customer_id = r.customer_id "
        "JOIN versions v ON v.id = r.version_id "
        "WHERE v.complete AND (SUBSTR(v.label, 1, 6) <> 'PRELIM' "
        "OR EXISTS (SELECT 1 FROM days d WHERE d.version_id = v.id))"
    )


def _list_the_bills() -> None:
    """Gives each bill that was already reconciled a row, which its next reconciliation completes."""
    dollars = sa.Numeric(30, 2).with_variant(sa.Text(), "sqlite")
    bills = op.create_table(
        "pjm_bills",
        sa.Column("load_id", sa.Integer, sa.ForeignKey("loads.id"), primary_key=True, autoincrement=False),
        sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("customer_id", sa.BigInteger, nullable=False),
        sa.Column("first_date", sa.Date, nullable=False),
        sa.Column("last_date", sa.Date, nullable=False),
        sa.Column("dollars", dollars, nullable=False),
        sa.Column("checked_dollars", dollars, nullable=False),
        sa.Column("problem", sa.Text, nullable=False),
    )
    reconciled = sa.table("reconciliations", sa.column("load_id"), sa.column("claims", sa.JSON))
    for load_id, records in op.get_bind().execute(sa.select(reconciled).where(reconciled.c.claims.is_not(None))).all():
        for position, record in enumerate(records):
            if "lines" in record:
                op.execute(
                    bills.insert().values(
                        load_id=load_id,
                        position=position,
                        customer_id=record["account"],
                        first_date=date.fromisoformat(record["first"]),
                        last_date=date.fromisoformat(record["last"]),
                        dollars="0.00",
                        checked_dollars="0.00",
                        problem="The next run compares it again.",
                    )
                )
