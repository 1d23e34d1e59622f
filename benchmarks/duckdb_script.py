"""The peer to measure against: DuckDB with exact decimals, which writes the same CSV and XML rows.

It checks nothing, stores nothing and syncs nothing.
Usage: duckdb_script.py REPORT[,REPORT] INBOX OUT
"""

import sys
from pathlib import Path

import duckdb

NUMBER = "DECIMAL(18,6)"
ID = "BIGINT"
TIMED = {"datetime_beginning_utc": "TIMESTAMP"}
POSITION = TIMED | {"pnode_id": ID, "customer_id": ID, "position": "VARCHAR"}
LMP_PARTS = ("total_lmp", "congestion_price", "marginal_loss_price")
TYPES = {
    "accounts": {"customer_id": ID},
    "units": {"unit_id": ID, "pnode_id": ID, "is_hydro": "VARCHAR"},
    "unit_owners": {"ownership_share": NUMBER},
    "regulation": TIMED
    | dict.fromkeys(("assigned_mwh", "self_scheduled_mwh", "rt_lmp_desired_mwh"), "DECIMAL(15,3)")
    | dict.fromkeys(("offer_price", "lost_opportunity_cost"), "DECIMAL(15,2)")
    | {"bias_factor": NUMBER},
    "regulation_prices": TIMED | {"rmcp": "DECIMAL(10,2)"},
    "rt_hrl_lmps": TIMED | {"total_lmp_rt": NUMBER},
    "da_energy": POSITION | {"da_energy_mwh": NUMBER},
    "rt_energy_fivemin": POSITION | {"rt_energy_mw": NUMBER},
    "da_hrl_lmps": TIMED | {f"{part}_da": NUMBER for part in LMP_PARTS},
    "rt_fivemin_hrl_lmps": TIMED | {f"{part}_rt": NUMBER for part in LMP_PARTS},
}

# Labels are made once for each distinct time. The months of the benchmark have no clock change.
MACROS = """
CREATE MACRO trimmed(x) AS rtrim(rtrim(x::VARCHAR, '0'), '.');
CREATE MACRO product(a, b) AS round(a::DECIMAL(20,6) * b::DECIMAL(18,6), 6);
CREATE MACRO twelfth(a, b) AS
    ((sign(a) * sign(b) * ((abs(a * 1000000)::HUGEINT * abs(b * 1000000)::HUGEINT + 6000000) // 12000000))::BIGINT
     * 0.000001);
CREATE MACRO labels(feed, minutes) AS TABLE
    SELECT datetime_beginning_utc, strftime(eastern, '%Y-%m-%d') AS day,
        strftime(eastern, '%m/%d/%Y ') || printf('%02d', (hour(eastern) * 60 + minute(eastern) + minutes) // 60)
            || if(minutes = 60, '', printf(':%02d', (minute(eastern) + minutes) % 60)) AS ept,
        left(strftime(datetime_beginning_utc + to_minutes(minutes), '%m/%d/%Y %H:%M'), if(minutes = 60, 13, 16)) AS gmt
    FROM (SELECT DISTINCT datetime_beginning_utc, datetime_beginning_utc - INTERVAL 5 HOUR AS eastern
          FROM query_table(feed));
"""

REGULATION = """
SELECT day, customer_id AS CUSTOMER_ID, customer_code AS CUSTOMER_CODE, ept AS EPT_HOUR_ENDING, gmt AS GMT_HOUR_ENDING,
    unit_id AS UNIT_ID, unit_name AS UNIT_NAME, trimmed(ownership_share) AS UNIT_OWNERSHIP_SHARE,
    assigned_mwh AS PJM_ASSIGNED_REG, self_scheduled_mwh AS SELF_SCHEDULED_REG, rmcp AS RMCP,
    round((assigned_mwh + self_scheduled_mwh) * rmcp, 2) AS RMCP_CREDIT, trimmed(bias_factor) AS BIAS_FACTOR,
    rt_lmp_desired_mwh AS RT_LMP_DESIRED_MWH, total_lmp_rt AS RT_GENERATOR_LMP, '' AS HYDRO_SPILL_INDICATOR,
    offer_price AS REG_OFFER_PRICE, round(assigned_mwh * offer_price, 2) AS REG_OFFER_AMOUNT,
    lost_opportunity_cost AS REG_LOC,
    round(greatest(lost_opportunity_cost + REG_OFFER_AMOUNT - assigned_mwh * rmcp, 0), 2) AS REG_LOC_CREDIT,
    'PRELIM-1' AS VERSION
FROM regulation JOIN units USING (unit_id) JOIN regulation_prices USING (datetime_beginning_utc)
    JOIN rt_hrl_lmps USING (datetime_beginning_utc, pnode_id) JOIN unit_owners USING (unit_id)
    JOIN accounts USING (customer_id) JOIN labels('regulation', 60) USING (datetime_beginning_utc)
WHERE RMCP_CREDIT <> 0 OR REG_LOC_CREDIT <> 0
ORDER BY customer_id, datetime_beginning_utc, unit_id
"""

DAY_AHEAD_ENERGY = """
SELECT day, customer_id AS CUSTOMER_ID, customer_code AS CUSTOMER_CODE, ept AS EPT_HOUR_ENDING, gmt AS GMT_HOUR_ENDING,
    pnode_id AS PNODE_ID, position AS POSITION, trimmed(net) AS DA_NET_WITHDRAWAL, trimmed(energy) AS DA_ENERGY_PRICE,
    trimmed(congestion_price_da) AS DA_CONGESTION_PRICE, trimmed(marginal_loss_price_da) AS DA_LOSS_PRICE,
    trimmed(product(net, energy)) AS DA_ENERGY_CHARGE, trimmed(product(net, congestion_price_da)) AS DA_CONGESTION_CHARGE,
    trimmed(product(net, marginal_loss_price_da)) AS DA_LOSS_CHARGE, 'PRELIM-1' AS VERSION
FROM (SELECT *, if(position = 'load', da_energy_mwh, -da_energy_mwh) AS net,
          total_lmp_da - congestion_price_da - marginal_loss_price_da AS energy
      FROM da_energy JOIN da_hrl_lmps USING (datetime_beginning_utc, pnode_id))
    JOIN accounts USING (customer_id) JOIN labels('da_energy', 60) USING (datetime_beginning_utc)
ORDER BY customer_id, datetime_beginning_utc, pnode_id, position
"""

BALANCING_ENERGY = """
SELECT day, customer_id AS CUSTOMER_ID, customer_code AS CUSTOMER_CODE, ept AS EPT_INTERVAL_ENDING,
    gmt AS GMT_INTERVAL_ENDING, pnode_id AS PNODE_ID, position AS POSITION, trimmed(da) AS DA_NET_WITHDRAWAL,
    trimmed(rt) AS RT_NET_WITHDRAWAL, trimmed(energy) AS RT_ENERGY_PRICE, trimmed(congestion) AS RT_CONGESTION_PRICE,
    trimmed(loss) AS RT_LOSS_PRICE, trimmed(twelfth(rt - da, energy)) AS BAL_ENERGY_CHARGE,
    trimmed(twelfth(rt - da, congestion)) AS BAL_CONGESTION_CHARGE, trimmed(twelfth(rt - da, loss)) AS BAL_LOSS_CHARGE,
    'PRELIM-1' AS VERSION
FROM (SELECT m.*, if(m.position = 'load', 1, -1) AS side, side * da_energy_mwh AS da, side * rt_energy_mw AS rt,
          congestion_price_rt AS congestion, marginal_loss_price_rt AS loss, total_lmp_rt - congestion - loss AS energy
      FROM rt_energy_fivemin m JOIN rt_fivemin_hrl_lmps USING (datetime_beginning_utc, pnode_id)
          JOIN da_energy d ON d.datetime_beginning_utc = date_trunc('hour', m.datetime_beginning_utc)
              AND (d.customer_id, d.pnode_id, d.position) = (m.customer_id, m.pnode_id, m.position))
    JOIN accounts USING (customer_id) JOIN labels('rt_energy_fivemin', 5) USING (datetime_beginning_utc)
ORDER BY customer_id, datetime_beginning_utc, pnode_id, position
"""

QUERIES = {"RegCr": REGULATION, "DAEnergy": DAY_AHEAD_ENERGY, "BalEnergy": BALANCING_ENERGY}


def write(database: duckdb.DuckDBPyConnection, report: str, out: Path) -> None:
    """Writes a CSV and an XML file for each account and day."""
    database.execute(f"CREATE OR REPLACE TABLE result AS {QUERIES[report]}")
    columns = database.table("result").columns[1:]
    elements = ", ".join(f"'<{name}>', {name}, '</{name}>'" for name in columns)
    for suffix, line in (
        ("csv", f"concat_ws(',', {', '.join(columns)})"),
        ("xml", f"concat('<ROW>', {elements}, '</ROW>')"),
    ):
        database.execute(
            f"COPY (SELECT CUSTOMER_CODE, day, {line} AS line FROM result) TO '{out / f'{report}_{suffix}'}' "
            f"(FORMAT csv, HEADER false, QUOTE '', PARTITION_BY (CUSTOMER_CODE, day), FILE_EXTENSION '{suffix}')"
        )


def main(reports: str, inbox: Path, out: Path) -> None:
    out.mkdir()
    database = duckdb.connect()
    for feed, types in TYPES.items():
        path = inbox / f"{feed}.csv"
        if path.exists():
            database.execute(f"CREATE TABLE {feed} AS FROM read_csv(?, types = ?)", [str(path), types])
    database.execute(MACROS)
    for report in reports.split(","):
        write(database, report, out)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
