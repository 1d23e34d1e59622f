"""The ledger, the fingerprints of rules, what each day read, and the record that keeps loads from undoing others."""

from datetime import date, timedelta

import sqlalchemy as sa
from alembic import op

from settlement.store.sqltypes import Exact, moment

revision = "0002"
down_revision = "0001"

# What schema 0001's release billed under, applied and read. It recorded none of these.
NAMES = {
    "1240": "Day-ahead Economic Load Response Charge",
    "1241": "Real-time Economic Load Response Charge",
    "1245": "Pre-Emergency and Emergency Load Response Charge",
    "2240": "Day-ahead Economic Load Response Credit",
    "2241": "Real-time Economic Load Response Credit",
    "2245": "Emergency Load Response Credit",
    "2340": "Regulation and Frequency Response Service Credit",
    "2360": "Synchronized Reserve Credit",
    "2370": "Day-ahead Operating Reserve Credit",
    "2375": "Balancing Operating Reserve Credit",
}
# Each fingerprint holds from its date.
RULES = {
    "LRChCr": [("0001-01-01", "542bc6735cca"), ("2012-04-01", "none")],
    "LRTier1Cr": [("0001-01-01", "6b5c45931f45"), ("2012-10-01", "8be2b47344f4"), ("2018-04-01", "a41514f797f1")],
    "EmLRCh": [("0001-01-01", "fc5c73e5c532"), ("2018-04-01", "dfbc842c1356")],
    "ORGenCrDet": [("0001-01-01", "4176f68150a1"), ("2008-12-01", "e9483c750c7d"), ("2016-06-01", "64d48316ef99")],
    "RegCr": [("0001-01-01", "8e56fc9ac781")],
}
READS = {  # of the same day; of that day and those beside it; reference data
    "LRChCr": ("load_response da_hrl_lmps rt_hrl_lmps", "", "registrations accounts"),
    "LRTier1Cr": ("reserve_prices rt_hrl_lmps", "tier1_response rt_fivemin_hrl_lmps", "registrations accounts"),
    "EmLRCh": ("net_interchange net_energy emergency_totals", "", "accounts"),
    "ORGenCrDet": ("unit_hours da_hrl_lmps rt_hrl_lmps", "", "units unit_owners accounts"),
    "RegCr": ("regulation regulation_prices rt_hrl_lmps", "", "units unit_owners accounts"),
}
ACTIVITY = {
    "LRChCr": "load_response",
    "LRTier1Cr": "tier1_response",
    "EmLRCh": "net_interchange net_energy",
    "ORGenCrDet": "unit_hours",
    "RegCr": "regulation",
}


def upgrade() -> None:
    facts = op.create_table(
        "facts", sa.Column("name", sa.Text, primary_key=True), sa.Column("value", sa.JSON, nullable=False)
    )
    last_load = op.get_bind().execute(sa.text("SELECT COALESCE(MAX(id), 0) FROM loads")).scalar()
    op.bulk_insert(
        facts, [{"name": "line item names", "value": NAMES}, {"name": "last load of 0001", "value": last_load}]
    )
    op.add_column("closed_months", sa.Column("names", sa.JSON))
    op.execute(sa.table("closed_months", sa.column("names", sa.JSON)).update().values(names=NAMES))
    op.add_column("closed_accounts", sa.Column("notes", sa.JSON))
    _loads()
    _ledger()
    _shares()
    _rules()
    _reads()
    op.add_column("days", sa.Column("waits_until", moment()))


def _loads() -> None:
    op.add_column("loads", sa.Column("completes", sa.Integer))
    op.create_table(
        "unmended", sa.Column("name", sa.Text, primary_key=True), sa.Column("after_load", sa.Integer, nullable=False)
    )
    op.execute(
        "INSERT INTO unmended SELECT name, "
        "(SELECT COALESCE(MAX(id), 0) FROM loads WHERE loaded_at < refused_at) FROM refusals"
    )


def _ledger() -> None:
    op.create_table(
        "ledger",
        sa.Column("version_id", sa.Integer, sa.ForeignKey("versions.id"), primary_key=True),
        sa.Column("customer_id", sa.BigInteger, primary_key=True),
        sa.Column("line_item", sa.Integer, primary_key=True),
        sa.Column("billing_month", sa.Date, primary_key=True),
        sa.Column("amount", Exact(30, 2), nullable=False),
        sa.Index("ledger_by_month", "billing_month", "customer_id"),
    )
    op.execute(
        "INSERT INTO ledger SELECT r.version_id, r.customer_id, r.line_item, v.billing_month, r.billed "
        "FROM line_items r JOIN versions v ON v.id = r.version_id"
    )
    sqlite = op.get_bind().dialect.name == "sqlite"
    if sqlite:
        op.execute("DROP VIEW billed_line_items")
    op.execute(
        f"CREATE {'' if sqlite else 'OR REPLACE '}VIEW billed_line_items AS "
        "SELECT r.billing_month, v.trade_date, v.report, v.label AS version, r.customer_id, a.customer_code, "
        "r.line_item, r.amount, CAST(REPLACE(CAST(r.amount AS TEXT), '.', '') AS BIGINT) AS amount_cents FROM ledger r "
        "JOIN version_accounts a ON a.version_id = r.version_id AND a.customer_id = r.customer_id "
        "JOIN versions v ON v.id = r.version_id "
        "WHERE v.complete AND (SUBSTR(v.label, 1, 6) <> 'PRELIM' "
        "OR EXISTS (SELECT 1 FROM days d WHERE d.version_id = v.id))"
    )


def _shares() -> None:
    """The table is filled once the reports' own tables are up to date."""
    op.create_table(
        "ledger_shares",
        sa.Column("version_id", sa.Integer, sa.ForeignKey("versions.id"), nullable=False),
        sa.Column("billing_month", sa.Date, nullable=False),
        sa.Column("customer_id", sa.BigInteger, nullable=False),
        sa.Column("line_item", sa.Integer, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("subject_id", sa.BigInteger),
        sa.Column("subject_name", sa.Text),
        sa.Column("amount", Exact(30, 2), nullable=False),
        sa.Index("ledger_shares_by_version", "version_id"),
        sa.Index("ledger_shares_by_month", "billing_month", "customer_id"),
    )
    if op.get_bind().dialect.name == "sqlite":
        month = "DATE(trade_date, 'start of month')"
        cents = "ABS(SUM(amount_cents))"
        total = f"PRINTF('%s%d.%02d', CASE WHEN SUM(amount_cents) < 0 THEN '-' END, {cents} / 100, {cents} % 100)"
    else:
        month, total = "CAST(DATE_TRUNC('month', CAST(trade_date AS TIMESTAMP)) AS DATE)", "SUM(amount)"
    op.execute(
        f"CREATE VIEW billed_by_unit AS SELECT r.billing_month, NULLIF({month}, r.billing_month) AS source_month, "
        "v.trade_date, v.report, v.label AS version, r.customer_id, a.customer_code, r.line_item, r.kind, "
        "r.subject_id, r.subject_name, r.amount, "
        "CAST(REPLACE(CAST(r.amount AS TEXT), '.', '') AS BIGINT) AS amount_cents FROM ledger_shares r "
        "LEFT JOIN version_accounts a ON a.version_id = r.version_id AND a.customer_id = r.customer_id "
        "JOIN versions v ON v.id = r.version_id "
        "WHERE v.complete AND (SUBSTR(v.label, 1, 6) <> 'PRELIM' "
        "OR EXISTS (SELECT 1 FROM days d WHERE d.version_id = v.id))"
    )
    op.execute(
        f"CREATE VIEW billed_by_day AS SELECT billing_month, NULLIF({month}, billing_month) AS source_month, "
        f"trade_date, customer_id, customer_code, line_item, {total} AS amount, "
        "CAST(SUM(amount_cents) AS BIGINT) AS amount_cents FROM billed_line_items "
        "GROUP BY billing_month, trade_date, customer_id, customer_code, line_item HAVING SUM(amount_cents) <> 0"
    )


def _rules() -> None:
    for table in ("versions", "days"):
        op.add_column(table, sa.Column("rules", sa.Text))
    op.add_column("versions", sa.Column("digest", sa.Text))
    op.add_column("versions", sa.Column("caveats", sa.JSON))
    for report, changes in RULES.items():
        for first, rules in changes:
            op.execute(f"UPDATE versions SET rules = '{rules}' WHERE report = '{report}' AND trade_date >= '{first}'")
    op.execute("UPDATE days SET rules = (SELECT rules FROM versions WHERE id = version_id AND row_count > 0)")
    op.add_column("days", sa.Column("left_out", sa.Boolean, nullable=False, server_default=sa.false()))
    days = sa.table("days", sa.column("left_out", sa.Boolean), sa.column("warnings"))
    op.execute(days.update().where(sa.cast(days.c.warnings, sa.Text).contains(" left out: ")).values(left_out=True))
    op.execute("UPDATE days SET rules = 'none' WHERE left_out")


def _reads() -> None:
    op.add_column("days", sa.Column("reads", sa.Text))
    op.add_column("days", sa.Column("ids_read", sa.JSON(none_as_null=True)))
    tx, dated = op.get_bind(), sa.column("trade_date", sa.Date)
    days = sa.table("days", dated, sa.column("report"), sa.column("reads"), sa.column("blocked_by"))
    parts = sa.table("load_parts", sa.column("feed"), sa.column("trade_date", sa.Date))
    delivered = {tuple(row) for row in tx.execute(sa.select(parts).distinct())}

    def reads(report: str, day: date, blocked: bool) -> str:
        same_day, around, reference = map(str.split, READS[report])
        own = ACTIVITY[report].split()
        if not blocked and not any((feed, day) in delivered for feed in own):
            same_day, around, reference = own + ["emergency_totals"] * (report == "EmLRCh"), [], []
        words = [f"{feed}@{day}" for feed in (*same_day, *(f"idle {x}" for x in (*same_day, *around) if blocked))]
        words += [f"{feed}@{day + timedelta(step)}" for feed in around for step in (-1, 0, 1)]
        return f",{','.join([*words, *(f'{feed}@' for feed in reference)])},"

    found = tx.execute(sa.select(days.c.report, dated, days.c.blocked_by)).all()
    chosen = days.update().where(days.c.report == sa.bindparam("name"), dated == sa.bindparam("day"))
    if found:
        tx.execute(chosen, [{"name": x, "day": day, "reads": reads(x, day, bool(cause))} for x, day, cause in found])
