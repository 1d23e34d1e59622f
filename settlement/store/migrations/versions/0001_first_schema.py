"""The first schema."""

import sqlalchemy as sa
from alembic import op

from settlement.store.sqltypes import Exact, moment

revision = "0001"
down_revision = None

REPORT_TABLES = (
    "load_response_summary",
    "tier1_credits",
    "emergency_allocation",
    "operating_reserve_details",
    "regulation_credits",
)


def upgrade() -> None:
    _tables()
    _views()


def _tables() -> None:
    op.create_table(
        "closed_months",
        sa.Column("month", sa.Date, primary_key=True),
        sa.Column("closed_at", moment(), nullable=False),
        sa.Column("published", sa.Boolean, nullable=False),
    )
    op.create_table(
        "emergency_allocation",
        sa.Column("version_id", sa.Integer, nullable=False),
        sa.Column("interval_start", moment()),
        sa.Column("customer_id", sa.BigInteger),
        sa.Column("customer_code", sa.Text),
        sa.Column("billing_month", sa.Date),
        sa.Column("total_energy_credits", Exact(22, 2)),
        sa.Column("total_make_whole_credits", Exact(22, 2)),
        sa.Column("da_net_interchange_mwh", Exact(22, 3)),
        sa.Column("rt_net_interchange_mwh", Exact(22, 3)),
        sa.Column("dispatch_reduction_mwh", Exact(11, 3)),
        sa.Column("load_reconciliation_mwh", Exact(22, 3)),
        sa.Column("positive_balance", Exact(11, 3)),
        sa.Column("total_positive_balance", Exact(11, 3)),
        sa.Column("emergency_charge", Exact(22, 2)),
        sa.Column("da_withdrawal_mw", Exact(22, 6)),
        sa.Column("da_injection_mw", Exact(22, 6)),
        sa.Column("rt_withdrawal_mw", Exact(22, 6)),
        sa.Column("rt_injection_mw", Exact(22, 6)),
        sa.Column("dispatch_reduction_mw", Exact(11, 3)),
        sa.Index("emergency_allocation_by_version", "version_id", "customer_id"),
    )
    op.create_table(
        "load_response_summary",
        sa.Column("version_id", sa.Integer, nullable=False),
        sa.Column("interval_start", moment()),
        sa.Column("customer_id", sa.BigInteger),
        sa.Column("customer_code", sa.Text),
        sa.Column("billing_month", sa.Date),
        sa.Column("registration_id", sa.BigInteger),
        sa.Column("edc_account_number", sa.Text),
        sa.Column("end_use_customer", sa.Text),
        sa.Column("zone", sa.Text),
        sa.Column("da_mwh", Exact(11, 3)),
        sa.Column("da_lmp", Exact(12, 6)),
        sa.Column("da_retail_rate", Exact(26, 6)),
        sa.Column("da_credit", Exact(22, 2)),
        sa.Column("da_charge", Exact(22, 2)),
        sa.Column("cbl_kwh", Exact(26, 6)),
        sa.Column("metered_kwh", Exact(26, 6)),
        sa.Column("loss_factor", Exact(6, 5)),
        sa.Column("edc_loss_deration_factor", Exact(21, 9)),
        sa.Column("rt_mwh", Exact(22, 3)),
        sa.Column("rt_lmp", Exact(12, 6)),
        sa.Column("rt_retail_rate", Exact(26, 6)),
        sa.Column("rt_credit", Exact(22, 2)),
        sa.Column("rt_charge", Exact(22, 2)),
        sa.Column("emergency_credit", Exact(22, 2)),
        sa.Index("load_response_summary_by_version", "version_id", "customer_id"),
    )
    op.create_table(
        "loads",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("sha256", sa.Text, nullable=False),
        sa.Column("archived_as", sa.Text, nullable=False),
        sa.Column("sheets", sa.JSON, nullable=False),
        sa.Column("summary", sa.JSON, nullable=False),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("is_pjm_report", sa.Boolean, nullable=False),
        sa.Column("loaded_at", moment(), nullable=False),
        sa.Column("withdrawn_at", moment()),
        sa.Index("loads_by_sha256", "sha256"),
    )
    op.create_table(
        "operating_reserve_details",
        sa.Column("version_id", sa.Integer, nullable=False),
        sa.Column("interval_start", moment()),
        sa.Column("customer_id", sa.BigInteger),
        sa.Column("customer_code", sa.Text),
        sa.Column("unit_id", sa.BigInteger),
        sa.Column("unit_name", sa.Text),
        sa.Column("ownership_share", Exact(26, 6)),
        sa.Column("da_lmp", Exact(12, 6)),
        sa.Column("da_scheduled_mwh", Exact(26, 6)),
        sa.Column("dispatch_rate", Exact(26, 6)),
        sa.Column("rt_lmp", Exact(12, 6)),
        sa.Column("rt_generation_mwh", Exact(26, 6)),
        sa.Column("da_schedule_id", sa.BigInteger),
        sa.Column("da_energy_offer", Exact(22, 2)),
        sa.Column("da_no_load_cost", Exact(22, 2)),
        sa.Column("da_startup_cost", Exact(22, 2)),
        sa.Column("da_value", Exact(22, 2)),
        sa.Column("scheduled_min_mwh", Exact(26, 6)),
        sa.Column("scheduled_max_mwh", Exact(26, 6)),
        sa.Column("rt_schedule_id", sa.BigInteger),
        sa.Column("economic_min_mwh", Exact(26, 6)),
        sa.Column("economic_max_mwh", Exact(26, 6)),
        sa.Column("rt_dispatch_desired_mwh", Exact(26, 6)),
        sa.Column("rt_dispatch_desired_type", sa.BigInteger),
        sa.Column("rt_mwh_used", Exact(26, 6)),
        sa.Column("bal_value_mwh_used", Exact(26, 6)),
        sa.Column("rt_energy_offer", Exact(22, 2)),
        sa.Column("rt_no_load_cost", Exact(22, 2)),
        sa.Column("rt_startup_cost", Exact(22, 2)),
        sa.Column("rt_additional_startup_cost", Exact(22, 2)),
        sa.Column("bal_value", Exact(22, 2)),
        sa.Column("da_net_revenue", Exact(22, 2)),
        sa.Column("bal_net_revenue", Exact(22, 2)),
        sa.Column("synch_reserve_revenue", Exact(22, 2)),
        sa.Column("reactive_services_revenue", Exact(22, 2)),
        sa.Column("dasr_revenue", Exact(22, 2)),
        sa.Column("non_synch_reserve_revenue", Exact(22, 2)),
        sa.Column("reg_revenue", Exact(22, 2)),
        sa.Column("segment_id", sa.BigInteger),
        sa.Column("bor_reason_id", sa.BigInteger),
        sa.Column("bor_region_id", sa.BigInteger),
        sa.Index("operating_reserve_details_by_version", "version_id", "customer_id"),
    )
    op.create_table(
        "refusals",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("message", sa.Text, nullable=False),
        sa.Column("refused_at", moment(), nullable=False),
    )
    op.create_table(
        "regulation_credits",
        sa.Column("version_id", sa.Integer, nullable=False),
        sa.Column("interval_start", moment()),
        sa.Column("customer_id", sa.BigInteger),
        sa.Column("customer_code", sa.Text),
        sa.Column("unit_id", sa.BigInteger),
        sa.Column("unit_name", sa.Text),
        sa.Column("ownership_share", Exact(26, 6)),
        sa.Column("assigned_mwh", Exact(22, 3)),
        sa.Column("self_scheduled_mwh", Exact(22, 3)),
        sa.Column("rmcp", Exact(10, 2)),
        sa.Column("rmcp_credit", Exact(22, 2)),
        sa.Column("bias_factor", Exact(26, 6)),
        sa.Column("rt_lmp_desired_mwh", Exact(22, 3)),
        sa.Column("rt_lmp", Exact(12, 6)),
        sa.Column("hydro_spill", sa.Text),
        sa.Column("offer_price", Exact(14, 2)),
        sa.Column("offer_amount", Exact(22, 2)),
        sa.Column("lost_opportunity_cost", Exact(22, 2)),
        sa.Column("lost_opportunity_credit", Exact(22, 2)),
        sa.Index("regulation_credits_by_version", "version_id", "customer_id"),
    )
    op.create_table(
        "tier1_credits",
        sa.Column("version_id", sa.Integer, nullable=False),
        sa.Column("interval_start", moment()),
        sa.Column("customer_id", sa.BigInteger),
        sa.Column("customer_code", sa.Text),
        sa.Column("registration_id", sa.BigInteger),
        sa.Column("edc_account_number", sa.Text),
        sa.Column("end_use_customer", sa.Text),
        sa.Column("event_start", moment()),
        sa.Column("event_end", moment()),
        sa.Column("response_mw", Exact(11, 3)),
        sa.Column("premium_price", Exact(26, 6)),
        sa.Column("rt_lmp", Exact(12, 6)),
        sa.Column("tier1_credit", Exact(22, 2)),
        sa.Index("tier1_credits_by_version", "version_id", "customer_id"),
    )
    op.create_table(
        "versions",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("report", sa.Text, nullable=False),
        sa.Column("trade_date", sa.Date, nullable=False),
        sa.Column("label", sa.Text, nullable=False),
        sa.Column("billing_month", sa.Date, nullable=False),
        sa.Column("previous_id", sa.Integer),
        sa.Column("row_count", sa.Integer, nullable=False),
        sa.Column("release", sa.Text, nullable=False),
        sa.Column("created_at", moment(), nullable=False),
        sa.Column("complete", sa.Boolean, nullable=False),
        sa.Column("published", sa.Boolean, nullable=False),
        sa.UniqueConstraint("report", "trade_date", "label", name="one_version_for_a_label"),
        sa.Index("versions_by_billing_month", "billing_month"),
        sa.Index("versions_by_published", "published"),
    )
    op.create_table(
        "closed_accounts",
        sa.Column("month", sa.Date, sa.ForeignKey("closed_months.month"), primary_key=True),
        sa.Column("customer_id", sa.BigInteger, primary_key=True),
        sa.Column("customer_code", sa.Text, nullable=False),
        sa.Column("customer_name", sa.Text, nullable=False),
        sa.Column("gets_statement", sa.Boolean, nullable=False),
    )
    op.create_table(
        "days",
        sa.Column("trade_date", sa.Date, primary_key=True),
        sa.Column("report", sa.Text, primary_key=True),
        sa.Column("version_id", sa.Integer, sa.ForeignKey("versions.id")),
        sa.Column("out_of_date", sa.Boolean, nullable=False),
        sa.Column("in_progress", sa.Boolean, nullable=False),
        sa.Column("blocked_by", sa.Text),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("run_at", moment(), nullable=False),
        sa.Column("run_id", sa.Text),
        sa.Index("days_by_version", "version_id"),
    )
    op.create_table(
        "line_items",
        sa.Column("version_id", sa.Integer, sa.ForeignKey("versions.id"), primary_key=True),
        sa.Column("customer_id", sa.BigInteger, primary_key=True),
        sa.Column("line_item", sa.Integer, primary_key=True),
        sa.Column("amount", Exact(30, 2), nullable=False),
        sa.Column("billed", Exact(30, 2), nullable=False),
    )
    op.create_table(
        "load_parts",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("load_id", sa.Integer, sa.ForeignKey("loads.id"), nullable=False),
        sa.Column("feed", sa.Text, nullable=False),
        sa.Column("trade_date", sa.Date),
        sa.Column("replaces_day", sa.Boolean, nullable=False),
        sa.Column("parquet", sa.LargeBinary, nullable=False),
        sa.Index("load_parts_by_day", "feed", "trade_date"),
        sa.Index("load_parts_by_load", "load_id"),
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE load_parts ALTER parquet SET STORAGE EXTERNAL")  # it is compressed already
    op.create_table(
        "postings",
        sa.Column("version_id", sa.Integer, sa.ForeignKey("versions.id"), primary_key=True),
        sa.Column("line_item", sa.Integer, primary_key=True),
    )
    op.create_table(
        "published_files",
        sa.Column("path", sa.Text, primary_key=True),
        sa.Column("sha256", sa.Text, nullable=False),
        sa.Column("version_id", sa.Integer, sa.ForeignKey("versions.id")),
        sa.Column("month", sa.Date, sa.ForeignKey("closed_months.month")),
        sa.Index("published_files_by_version", "version_id"),
    )
    op.create_table(
        "reconciliations",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("load_id", sa.Integer, sa.ForeignKey("loads.id"), nullable=False),
        sa.Column("reconciled_at", moment(), nullable=False),
        sa.Column("compared_with", sa.JSON, nullable=False),
        sa.Column("differences", sa.Integer, nullable=False),
        sa.Column("result", sa.JSON, nullable=False),
        sa.Index("reconciliations_by_load", "load_id"),
    )
    op.create_table(
        "version_accounts",
        sa.Column("version_id", sa.Integer, sa.ForeignKey("versions.id"), primary_key=True),
        sa.Column("customer_id", sa.BigInteger, primary_key=True),
        sa.Column("customer_code", sa.Text, nullable=False),
        sa.Column("customer_name", sa.Text, nullable=False),
        sa.Column("row_count", sa.Integer, nullable=False),
    )
    op.create_table(
        "version_loads",
        sa.Column("version_id", sa.Integer, sa.ForeignKey("versions.id"), primary_key=True),
        sa.Column("load_id", sa.Integer, sa.ForeignKey("loads.id"), primary_key=True),
    )


def _views() -> None:
    latest = "JOIN days d ON d.version_id = r.version_id JOIN versions v ON v.id = r.version_id"
    for table in REPORT_TABLES:
        op.execute(
            f"CREATE VIEW latest_{table} AS SELECT v.trade_date, v.label AS version, r.* FROM {table} r {latest}"
        )

    def line_items(amount: str) -> str:
        return (
            "SELECT v.billing_month, v.trade_date, v.report, v.label AS version, r.customer_id, a.customer_code, "
            f"r.line_item, r.{amount} AS amount, "
            f"CAST(REPLACE(CAST(r.{amount} AS TEXT), '.', '') AS BIGINT) AS amount_cents FROM line_items r "
            "JOIN version_accounts a ON a.version_id = r.version_id AND a.customer_id = r.customer_id"
        )

    op.execute(f"CREATE VIEW latest_line_items AS {line_items('amount')} {latest}")
    op.execute(
        f"CREATE VIEW billed_line_items AS {line_items('billed')} JOIN versions v ON v.id = r.version_id "
        "WHERE v.complete AND (SUBSTR(v.label, 1, 6) <> 'PRELIM' "
        "OR EXISTS (SELECT 1 FROM days d WHERE d.version_id = v.id))"
    )
