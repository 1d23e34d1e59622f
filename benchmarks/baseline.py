"""What an analyst would write in an afternoon: floats, read_csv, merge, to_csv and to_xml.

It writes the same rows, columns and files. It checks nothing, stores nothing and syncs nothing.
Usage: baseline.py REPORT[,REPORT] INBOX OUT
"""

import sys
from pathlib import Path

import pandas as pd

from settlement.reports import REPORTS

TIME = "datetime_beginning_utc"


def read(feed: str) -> pd.DataFrame:
    return pd.read_csv(Path(sys.argv[2], f"{feed}.csv"), dtype={"edc_account_number": str})


def with_labels(rows: pd.DataFrame, minutes: int) -> pd.DataFrame:
    """Labels are made once for each distinct time, since strftime on every row would slow the script unfairly."""
    times = pd.DataFrame({TIME: rows[TIME].unique()})
    start = pd.to_datetime(times[TIME], utc=True)
    local, length = start.dt.tz_convert("America/New_York"), pd.Timedelta(minutes=minutes)
    unit, form = ("hour", "%m/%d/%Y %H") if minutes == 60 else ("interval", "%m/%d/%Y %H:%M")
    times[f"ept_{unit}_ending"] = (local + length).dt.strftime(form)
    times[f"gmt_{unit}_ending"] = (start + length).dt.strftime(form)
    times["trade_date"], times["hour"] = local.dt.strftime("%Y-%m-%d"), local.dt.hour + 1
    return rows.merge(times).assign(version="PRELIM-1")


def with_units(rows: pd.DataFrame) -> pd.DataFrame:
    for feed in ("units", "rt_hrl_lmps", "unit_owners", "accounts"):
        rows = rows.merge(read(feed))
    return with_labels(rows, 60).rename(columns={"total_lmp_rt": "rt_lmp"})


def regulation() -> pd.DataFrame:
    x = with_units(read("regulation")).merge(read("regulation_prices"))
    x["rmcp_credit"] = ((x.assigned_mwh + x.self_scheduled_mwh) * x.rmcp).round(2)
    x["offer_amount"] = (x.assigned_mwh * x.offer_price).round(2)
    x["lost_opportunity_credit"] = (
        (x.lost_opportunity_cost + x.offer_amount - x.assigned_mwh * x.rmcp).clip(lower=0).round(2)
    )
    return x[(x.rmcp_credit != 0) | (x.lost_opportunity_credit != 0)]


def tier1() -> pd.DataFrame:
    x = read("tier1_response").merge(read("registrations")).merge(read("reserve_prices"))
    x = with_labels(x.merge(read("accounts"), left_on="csp_customer_id", right_on="customer_id"), 5)
    x["premium_price"] = x.srmcp.where(x.nsrmcp != 0, 0)
    x["tier1_credit"] = (x.response_mw * x.premium_price / 12).round(2)
    return x[x.tier1_credit > 0]


def operating_reserves() -> pd.DataFrame:
    x = with_units(read("unit_hours")).merge(read("da_hrl_lmps")).rename(columns={"total_lmp_da": "da_lmp"})
    x["rt_mwh_used"] = x["bal_value_mwh_used"] = x.rt_generation_mwh
    x["da_value"] = (x.da_scheduled_mwh * x.da_lmp).round(2)
    x["bal_value"] = ((x.bal_value_mwh_used - x.da_scheduled_mwh) * x.rt_lmp).round(2)
    x["da_net_revenue"] = (x.da_value - x.da_energy_offer - x.da_no_load_cost).round(2)
    x["bal_net_revenue"] = (x.bal_value + x.synch_reserve_revenue - x.rt_energy_offer - x.rt_no_load_cost).round(2)
    labels = {label.name: label.title for label in REPORTS["ORGenCrDet"].layouts[-1].labels}
    head = ["customer_id", "customer_code", "trade_date", "unit_id", "unit_name", "ownership_share", "version"]
    x = x.set_index([*head, "hour"]).reindex(columns=list(labels), fill_value=0).rename(columns=labels)
    grid = x.rename_axis(columns="data_label").stack().unstack("hour").rename(columns="he_{:02}".format)
    return grid.assign(he_02x=0, total=grid.sum(axis=1).round(2)).reset_index()


def energy_charges(x: pd.DataFrame, market: str, prefix: str, mwh: pd.Series) -> pd.DataFrame:
    congestion, loss = x[f"congestion_price_{market}"], x[f"marginal_loss_price_{market}"]
    prices = {"energy": (x[f"total_lmp_{market}"] - congestion - loss).round(6), "congestion": congestion, "loss": loss}
    for part, price in prices.items():
        x[f"{market}_{part}_price"], x[f"{prefix}_{part}_charge"] = price, (mwh * price).round(6)
    return x


def net_withdrawal(x: pd.DataFrame, quantity: str) -> pd.Series:
    return x[quantity].where(x.position == "load", -x[quantity])


def day_ahead_energy() -> pd.DataFrame:
    x = with_labels(read("da_energy").merge(read("da_hrl_lmps")).merge(read("accounts")), 60)
    x["da_net_withdrawal_mw"] = net_withdrawal(x, "da_energy_mwh")
    return energy_charges(x, "da", "da", x.da_net_withdrawal_mw)


def balancing_energy() -> pd.DataFrame:
    x, day_ahead = read("rt_energy_fivemin"), read("da_energy")
    x["start"], day_ahead["start"] = x[TIME].str[:13], day_ahead.pop(TIME).str[:13]
    x = with_labels(x.merge(day_ahead).merge(read("rt_fivemin_hrl_lmps")).merge(read("accounts")), 5)
    x["da_net_withdrawal_mw"] = net_withdrawal(x, "da_energy_mwh")
    x["rt_net_withdrawal_mw"] = net_withdrawal(x, "rt_energy_mw")
    return energy_charges(x, "rt", "bal", (x.rt_net_withdrawal_mw - x.da_net_withdrawal_mw) / 12)


SCRIPTS = {
    "RegCr": regulation,
    "LRTier1Cr": tier1,
    "ORGenCrDet": operating_reserves,
    "DAEnergy": day_ahead_energy,
    "BalEnergy": balancing_energy,
}


def main() -> None:
    for report in sys.argv[1].split(","):
        out, columns = Path(sys.argv[3], report), REPORTS[report].layouts[-1].columns
        out.mkdir(parents=True)
        for (code, day), part in SCRIPTS[report]().groupby(["customer_code", "trade_date"]):
            table = part.reindex(columns=[column.name for column in columns])
            table.to_csv(out / f"{code}_{day}.csv", index=False, header=[column.title for column in columns])
            table.set_axis([column.xml for column in columns], axis=1).to_xml(out / f"{code}_{day}.xml", index=False)


if __name__ == "__main__":
    main()
