"""The views over the ledger, as a new database gets them. A change here needs a migration."""

_CENTS = "CAST(REPLACE(CAST(r.amount AS TEXT), '.', '') AS BIGINT) AS amount_cents"
_WHOSE = "v.trade_date, v.report, v.label AS version, r.customer_id, a.customer_code, r.line_item"
_ACCOUNTS = "JOIN version_accounts a ON a.version_id = r.version_id AND a.customer_id = r.customer_id"
_VERSIONS = "JOIN versions v ON v.id = r.version_id"
_BILLED = "WHERE v.complete AND (SUBSTR(v.label, 1, 6) <> 'PRELIM' OR EXISTS (SELECT 1 FROM days d WHERE d.version_id = v.id))"


def queries(dialect: str) -> dict[str, str]:
    if dialect == "sqlite":
        month, cents = "DATE(trade_date, 'start of month')", "ABS(SUM(amount_cents))"
        total = f"PRINTF('%s%d.%02d', CASE WHEN SUM(amount_cents) < 0 THEN '-' END, {cents} / 100, {cents} % 100)"
    else:
        month, total = "CAST(DATE_TRUNC('month', CAST(trade_date AS TIMESTAMP)) AS DATE)", "SUM(amount)"
    return {
        "latest_line_items": (
            f"SELECT v.billing_month, {_WHOSE}, r.amount AS amount, {_CENTS} FROM line_items r {_ACCOUNTS} "
            f"JOIN days d ON d.version_id = r.version_id {_VERSIONS}"
        ),
        "billed_line_items": (
            f"SELECT r.billing_month, {_WHOSE}, r.amount, {_CENTS} FROM ledger r {_ACCOUNTS} {_VERSIONS} {_BILLED}"
        ),
        "billed_by_unit": (
            f"SELECT r.billing_month, NULLIF({month}, r.billing_month) AS source_month, {_WHOSE}, r.kind, r.subject_id, "
            f"r.subject_name, r.amount, {_CENTS} FROM ledger_shares r LEFT {_ACCOUNTS} {_VERSIONS} {_BILLED}"
        ),
        "billed_by_day": (
            f"SELECT billing_month, NULLIF({month}, billing_month) AS source_month, trade_date, customer_id, "
            f"customer_code, line_item, {total} AS amount, CAST(SUM(amount_cents) AS BIGINT) AS amount_cents "
            "FROM billed_line_items GROUP BY billing_month, trade_date, customer_id, customer_code, line_item "
            "HAVING SUM(amount_cents) <> 0"
        ),
    }
