"""Finds the MWh behind the energy lines of a statement."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

from settlement.engine.datatypes import Measure
from settlement.engine.declaration import LineItemKind, NetEnergy, Report
from settlement.market import clock
from settlement.reports import REPORTS, kind_of
from settlement.store import versions
from settlement.store.billing import ZERO, Billed
from settlement.store.database import Tx
from settlement.store.row_pages import AccountRows
from settlement.store.versions import Version

_KWH, _CENT = Decimal("0.001"), Decimal("0.01")


@dataclass(frozen=True)
class EnergyVolume:
    """Energy and its dollars. The MWh are net, and positive when the account withdraws them."""

    exact_mwh: Fraction  # five minutes are a twelfth of an hour
    dollars: Decimal

    @property
    def mwh(self) -> Decimal:
        return _rounded(self.exact_mwh, _KWH)

    @property
    def price(self) -> Decimal | None:
        """The dollars for each MWh, if there are any MWh."""
        return _rounded(Fraction(self.dollars) / self.exact_mwh, _CENT) if self.mwh else None


def of_lines(tx: Tx, entries: Iterable[Billed]) -> dict[tuple[int, date | None], EnergyVolume]:
    """Returns one account's energy by line item and source month, for the lines whose reports all declare theirs."""
    by_line: dict[tuple[int, date | None], list[Billed]] = defaultdict(list)
    for entry in entries:
        if kind_of(entry.line_item) is LineItemKind.ENERGY:
            by_line[entry.line_item, entry.source_month].append(entry)
    return {
        line: EnergyVolume(sum((_mwh_billed(tx, entry) for entry in own), Fraction()), _dollars(own))
        for line, own in by_line.items()
        if all(entry.report in REPORTS and REPORTS[entry.report].billed_energy for entry in own)
    }


def together(volumes: Collection[EnergyVolume]) -> EnergyVolume:
    mwh = sum((volume.exact_mwh for volume in volumes), Fraction())
    return EnergyVolume(mwh, sum((volume.dollars for volume in volumes), ZERO))


def _dollars(entries: Iterable[Billed]) -> Decimal:
    return sum((entry.amount for entry in entries), ZERO)


def _mwh_billed(tx: Tx, entry: Billed) -> Fraction:
    """An adjustment bills only what has changed since the version before it."""
    report = REPORTS[entry.report]
    version = versions.named(tx, report, entry.trade_date, entry.version)
    mwh = _mwh_in(tx, report, version, entry.customer_id)
    if version.kind == versions.ADJUSTED and (earlier := versions.by_id(tx, version.previous_id)):
        mwh -= _mwh_in(tx, report, earlier, entry.customer_id)
    return mwh


def _mwh_in(tx: Tx, report: Report, version: Version, customer_id: int) -> Fraction:
    energy = report.billed_energy
    assert energy
    rows = AccountRows(tx, [version], customer_id, None)
    total = Fraction()
    for column, sign in ((energy.withdrawn, 1), (energy.less, -1)):
        if column is None:
            continue
        hours = _hours_of_a_row(report, version.trade_date) if column.measure is Measure.MW else 1
        total += sign * hours * _net_sum(rows, energy, column.name)
    return total


def _net_sum(rows: AccountRows, energy: NetEnergy, name: str) -> Fraction:
    if energy.by is None:
        return Fraction(rows.sums([name])[name])
    sums = rows.sums_by(name, energy.by.name)
    return sum((Fraction(total) * energy.signs.get(value, 0) for value, total in sums.items()), Fraction())


def _hours_of_a_row(report: Report, day: date) -> Fraction:
    interval = report.layout(day).interval
    if interval == clock.DAY:
        return Fraction(len(clock.intervals(day)))
    return Fraction(1, clock.HOUR // interval)


def _rounded(value: Fraction, step: Decimal) -> Decimal:
    return (Decimal(value.numerator) / value.denominator).quantize(step, ROUND_HALF_UP) + 0  # a zero loses its sign
