"""The tables. A change here needs a migration, except in the reports' own, which follow from their declarations."""

from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from settlement.engine.declaration import Report
from settlement.reports import REPORTS
from settlement.store.sqltypes import Exact, moment, sql_type

metadata = sa.MetaData()


def _given(name: str, *details: Any, key: bool = False) -> sa.Column[Any]:
    return sa.Column(name, *details, nullable=False, primary_key=key, autoincrement=False)


def _of_version() -> sa.Column[Any]:
    return _given("version_id", sa.ForeignKey("versions.id"), key=True)


facts = sa.Table("facts", metadata, _given("name", sa.Text, key=True), _given("value", sa.JSON))

loads = sa.Table(
    "loads",
    metadata,
    _given("id", sa.Integer, key=True),
    _given("name", sa.Text),
    _given("sha256", sa.Text),
    _given("archived_as", sa.Text),
    _given("sheets", sa.JSON),
    _given("summary", sa.JSON),  # for each feed: its dates, and how many rows were new, changed and the same
    _given("warnings", sa.JSON),
    _given("is_pjm_report", sa.Boolean),
    _given("loaded_at", moment()),
    sa.Column("withdrawn_at", moment()),
    sa.Column("completes", sa.Integer),  # an earlier load of the same file, whose place in the order it takes
    sa.Index("loads_by_sha256", "sha256"),
)

# A load's rows of one feed and trade date, as Parquet. They are only ever read whole, and a day of prices is millions.
load_parts = sa.Table(
    "load_parts",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _given("load_id", sa.ForeignKey("loads.id")),
    _given("feed", sa.Text),
    sa.Column("trade_date", sa.Date),  # none for reference data
    _given("replaces_day", sa.Boolean),
    _given("parquet", sa.LargeBinary),
    sa.Column("last_date", sa.Date),  # in a feed of days, where one part holds a load's ranges from trade_date to this
    sa.Index("load_parts_by_day", "feed", "trade_date"),
    sa.Index("load_parts_by_load", "load_id"),
)

# The files that the last pass over the inbox left there.
refusals = sa.Table(
    "refusals",
    metadata,
    _given("name", sa.Text, key=True),
    _given("message", sa.Text),
    _given("refused_at", moment()),
)

# Each file that was refused and has not loaded since, with the last load before it.
unmended = sa.Table("unmended", metadata, _given("name", sa.Text, key=True), _given("after_load", sa.Integer))

versions = sa.Table(
    "versions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _given("report", sa.Text),
    _given("trade_date", sa.Date),
    _given("label", sa.Text),
    _given("billing_month", sa.Date),
    sa.Column("previous_id", sa.Integer),
    _given("row_count", sa.Integer),
    _given("release", sa.Text),
    _given("created_at", moment()),
    _given("complete", sa.Boolean),  # until all line items are posted it is a draft, which nothing shows
    _given("published", sa.Boolean),
    sa.Column("rules", sa.Text),  # their fingerprint
    sa.Column("digest", sa.Text),  # of its rows, by which a restore knows that it has made the same version
    sa.Column("caveats", sa.JSON(none_as_null=True)),  # only earlier releases fill or read it
    sa.Column("source", sa.Text),  # of a user's own report: the checksum of its file, in `report_sources`
    sa.UniqueConstraint("report", "trade_date", "label", name="one_version_for_a_label"),
    sa.Index("versions_by_billing_month", "billing_month"),
    sa.Index("versions_by_published", "published"),
)

version_loads = sa.Table(
    "version_loads", metadata, _of_version(), _given("load_id", sa.ForeignKey("loads.id"), key=True)
)

# Who gets a file, under the code and name of the time.
version_accounts = sa.Table(
    "version_accounts",
    metadata,
    _of_version(),
    _given("customer_id", sa.BigInteger, key=True),
    _given("customer_code", sa.Text),
    _given("customer_name", sa.Text),
    _given("row_count", sa.Integer),
)

postings = sa.Table("postings", metadata, _of_version(), _given("line_item", sa.Integer, key=True))

line_items = sa.Table(
    "line_items",
    metadata,
    _of_version(),
    _given("customer_id", sa.BigInteger, key=True),
    _given("line_item", sa.Integer, key=True),
    _given("amount", Exact(30, 2)),
    _given("billed", Exact(30, 2)),  # the amount, less all that its report billed before
)

# What a version bills, by the month whose statement takes it.
ledger = sa.Table(
    "ledger",
    metadata,
    _of_version(),
    _given("customer_id", sa.BigInteger, key=True),
    _given("line_item", sa.Integer, key=True),
    _given("billing_month", sa.Date, key=True),
    _given("amount", Exact(30, 2)),
    sa.Index("ledger_by_month", "billing_month", "customer_id"),
    # It has all that a month's totals need, so they read neither the table nor the entries of replaced versions.
    sa.Index("ledger_totals", "billing_month", "version_id", "customer_id", "line_item", "amount"),
)

# Each entry of the ledger, split by the subject of the report's rows. Zeros are left out.
split_ledger = sa.Table(
    "ledger_shares",
    metadata,
    _given("version_id", sa.ForeignKey("versions.id")),
    _given("billing_month", sa.Date),
    _given("customer_id", sa.BigInteger),
    _given("line_item", sa.Integer),
    _given("kind", sa.Text),
    sa.Column("subject_id", sa.BigInteger),
    sa.Column("subject_name", sa.Text),
    _given("amount", Exact(30, 2)),
    sa.Column("subject_text", sa.Text),  # a subject has a number in `subject_id`, this text, or both
    sa.Index("ledger_shares_by_version", "version_id"),
    sa.Index("ledger_shares_by_month", "billing_month", "customer_id"),
)

# Every report and day that was ever run.
days = sa.Table(
    "days",
    metadata,
    _given("trade_date", sa.Date, key=True),
    _given("report", sa.Text, key=True),
    sa.Column("version_id", sa.ForeignKey("versions.id")),  # the latest
    _given("out_of_date", sa.Boolean),  # its inputs changed after it was run
    _given("in_progress", sa.Boolean),
    sa.Column("blocked_by", sa.Text),
    _given("warnings", sa.JSON),
    _given("run_at", moment()),
    sa.Column("run_id", sa.Text),  # of the daily DAG's run, to link to
    sa.Column("rules", sa.Text),  # the fingerprint under which its amounts were last found to hold
    sa.Column("left_out", sa.Boolean, nullable=False, server_default=sa.false()),  # it has rows that no rule covers
    sa.Column("reads", sa.Text),  # see `reads_text`
    sa.Column("ids_read", sa.JSON(none_as_null=True)),  # by reference feed
    sa.Column("waits_until", moment()),  # it is blocked only by prices that PJM has yet to post
    sa.Column("unverified_prices", sa.Boolean, nullable=False, server_default=sa.false()),  # its last run used some
    sa.Index("days_by_version", "version_id"),
)


def reads_text(reads: Iterable[tuple[str, date | None]]) -> str:
    """As ",feed@date,feed@date,", which LIKE can search. Reference data has no date."""
    return ",".join(["", *sorted(f"{feed}@{day or ''}" for feed, day in reads), ""])


closed_months = sa.Table(
    "closed_months",
    metadata,
    _given("month", sa.Date, key=True),
    _given("closed_at", moment()),
    _given("published", sa.Boolean),
    sa.Column("names", sa.JSON),  # of the line items, at the close
    sa.Column("approved_by", sa.Text),  # the name of the Airflow user, if one was asked
)

# Each account's code and name at the close.
closed_accounts = sa.Table(
    "closed_accounts",
    metadata,
    _given("month", sa.ForeignKey("closed_months.month"), key=True),
    _given("customer_id", sa.BigInteger, key=True),
    _given("customer_code", sa.Text),
    _given("customer_name", sa.Text),
    _given("gets_statement", sa.Boolean),
    sa.Column("notes", sa.JSON),  # published beside its statement
)

published_files = sa.Table(
    "published_files",
    metadata,
    _given("path", sa.Text, key=True),
    _given("sha256", sa.Text),
    sa.Column("version_id", sa.ForeignKey("versions.id")),  # a day's file
    sa.Column("month", sa.ForeignKey("closed_months.month")),  # a final file or statement
    sa.Index("published_files_by_version", "version_id"),
)

reconciliations = sa.Table(
    "reconciliations",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _given("load_id", sa.ForeignKey("loads.id")),
    _given("reconciled_at", moment()),
    _given("compared_with", sa.JSON),  # the state of our own settlement, to tell when it must be done again
    _given("differences", sa.Integer),
    _given("result", sa.JSON),
    sa.Column("claims", sa.JSON(none_as_null=True), key="pjm_amounts"),  # see audit/variances/stored.py
    sa.Index("reconciliations_by_load", "load_id"),
)

# The bills in each file, as of its last reconciliation.
pjm_bills = sa.Table(
    "pjm_bills",
    metadata,
    _given("load_id", sa.ForeignKey("loads.id"), key=True),
    _given("position", sa.Integer, key=True),
    _given("customer_id", sa.BigInteger),
    _given("first_date", sa.Date),
    _given("last_date", sa.Date),
    _given("dollars", Exact(30, 2)),
    _given("checked_dollars", Exact(30, 2)),
    _given("problem", sa.Text),
)

variances = sa.Table(
    "variances",
    metadata,
    _given("id", sa.Integer, key=True),
    _given("customer_id", sa.BigInteger),
    _given("line_item", sa.Integer),
    _given("month", sa.Date),
    *(_given(name, sa.Text) for name in ("period", "cause", "state", "note", "reference", "resolved_by")),
    *(_given(name, Exact(30, 2)) for name in ("theirs", "ours", "size")),
    sa.Column("put_by", Exact(30, 2), nullable=False, key="accepted_amount"),
    _given("recovered", Exact(30, 2)),
    _given("loads", sa.JSON),
    _given("first_seen", moment()),
    sa.Column("owner", sa.Text, nullable=False, server_default=""),
    sa.Column("follow_up", sa.Date),
    sa.UniqueConstraint("customer_id", "line_item", "month", name="one_variance_for_a_line"),
)

variance_changes = sa.Table(
    "variance_changes",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _given("variance_id", sa.ForeignKey("variances.id")),
    _given("changed_at", moment()),
    *(_given(name, sa.Text) for name in ("who", "state", "note", "reference")),
    _given("difference", Exact(30, 2)),
)

# Who did what from the pages.
actions = sa.Table(
    "actions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _given("done_at", moment()),
    _given("who", sa.Text),
    _given("what", sa.Text),
    _given("warnings", sa.JSON),
    sa.Column("run", sa.Text),  # the DAG run that it started, as its path among Airflow's pages
)

# Each report that a user's file has declared, as it last was.
user_reports = sa.Table(
    "user_reports",
    metadata,
    _given("abbreviation", sa.Text, key=True),
    _given("table_name", sa.Text),
    _given("column_types", sa.JSON),
    _given("source", sa.Text),
    sa.Column("retired_at", moment()),
)

# Each feed that a user's file has declared, in the form in which its rows are stored.
user_feeds = sa.Table(
    "user_feeds",
    metadata,
    _given("name", sa.Text, key=True),
    _given("grid_and_key", sa.Text),
    _given("column_types", sa.JSON),
)

# The text of those files, after each edit.
report_sources = sa.Table(
    "report_sources", metadata, _given("sha256", sa.Text, key=True), _given("name", sa.Text), _given("text", sa.Text)
)


def report_rows(abbreviation: str) -> sa.Table:
    return _rows_of(REPORTS[abbreviation])


@lru_cache(maxsize=200)
def _rows_of(report: Report) -> sa.Table:
    """Builds the table outside `metadata`, since no migration has to make it. Its names may be words of SQL."""
    return sa.Table(
        report.table,
        sa.MetaData(),
        _given("version_id", sa.Integer),
        *(sa.Column(column.name, sql_type(column.type), quote=True) for column in report.stored),
        sa.Index(f"{report.table}_by_version", "version_id", "customer_id"),
        quote=True,
    )


# A view: each amount that is, or so far would be, on a statement.
billed_line_items = sa.table(
    "billed_line_items",
    sa.column("billing_month", sa.Date),
    sa.column("trade_date", sa.Date),
    sa.column("report", sa.Text),
    sa.column("version", sa.Text),
    sa.column("customer_id", sa.BigInteger),
    sa.column("line_item", sa.Integer),
    sa.column("amount", Exact(30, 2)),
)

# The same amounts, split by subject.
billed_by_unit = sa.table(
    "billed_by_unit",
    sa.column("billing_month", sa.Date),
    sa.column("source_month", sa.Date),
    sa.column("trade_date", sa.Date),
    sa.column("customer_id", sa.BigInteger),
    sa.column("line_item", sa.Integer),
    sa.column("kind", sa.Text),
    sa.column("subject_id", sa.BigInteger),
    sa.column("subject_text", sa.Text),
    sa.column("subject_name", sa.Text),
    sa.column("amount", Exact(30, 2)),
)
