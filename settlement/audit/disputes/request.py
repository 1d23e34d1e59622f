"""What we ask of PJM and why, in a sentence."""

from collections.abc import Sequence
from decimal import Decimal

from settlement.audit.compare.row_causes import trimmed
from settlement.audit.disputes.records import Dispute, RowDifference, total
from settlement.engine.declaration import is_charge
from settlement.errors import counted
from settlement.money import dollars

_CELLS_NAMED = 3


def sentence(dispute: Dispute) -> str:
    """Says which way PJM should move the amount, in whose favor that is, and why."""
    if not dispute.difference and not any(day.differs for day in dispute.days):
        return "We ask for no change, because PJM's amount and ours agree."
    if not dispute.difference:
        return f"The totals agree, but we ask PJM to correct the amounts that differ, because {_reason(dispute)}."
    lower = dispute.ours < dispute.pjm
    charge = is_charge(dispute.line_item)
    direction = "lower" if lower else "raise"
    kind = "charge" if charge else "credit"
    favor = "our" if lower == charge else "PJM's"
    return (
        f"We ask PJM to {direction} this {kind} from {in_dollars(dispute.pjm)} to {in_dollars(dispute.ours)}, a change of "
        f"{in_dollars(abs(dispute.difference))} in {favor} favor, because {_reason(dispute)}."
    )


def _reason(dispute: Dispute) -> str:
    differences = dispute.differences
    if differences:
        return _by_rows(dispute, differences)
    differing = [day for day in dispute.days if day.difference]
    if differing:
        return f"PJM's amount differs from ours on {counted(len(differing), 'day')}, listed on the sheet Days"
    if not dispute.ours and not any(day.ours for day in dispute.days):
        return "our records give no amount for this period"
    if not dispute.pjm:
        return "PJM has billed nothing for the intervals listed in this workbook"
    alike = [day for day in dispute.days if day.pjm is None and day.ours == -dispute.difference]
    if len(alike) == 1:
        return f"PJM's bill seems to leave out {alike[0].day}: the difference equals our amount for that day"
    if dispute.days and all(day.pjm is not None for day in dispute.days):
        return "PJM's own reports agree with us on every day, and its bill does not"
    return "that is what our quantities and prices come to, as listed by interval in this workbook"


def _by_rows(dispute: Dispute, differences: Sequence[RowDifference]) -> str:
    largest = differences[0]
    reason = f"on {largest.day}, {cause_with_place(largest)}"
    if len(differences) > 1:
        reason += f" (the largest of {len(differences):,} differences)"
    explained = total(day.difference for day in dispute.days)
    if explained != dispute.difference:
        reason += "; the rows that differ do not account for the whole change, as the sheet Totals shows"
    return reason


def cause_with_place(row: RowDifference) -> str:
    """Gives a row's cause as in "for unit 9001 in the interval ending 15, PJM's RMCP is 30 and ours is 20"."""
    places = []
    if row.subject:
        places.append(f"for {row.subject}")
    if row.ending:
        places.append(f"in the {'interval' if ':' in row.ending else 'hour'} ending {row.ending}")
    return f"{' '.join(places)}, {row.cause}" if places else row.cause


def cell_cause(quantity: str, pjm: str, ours: str) -> str:
    """Words a cell on which the two sides differ."""
    return f"PJM's {quantity} is {trimmed(pjm)} and ours is {trimmed(ours)}"


def first_few(causes: Sequence[str]) -> str:
    """Joins the first causes of a row, and counts the others."""
    text = "; ".join(causes[:_CELLS_NAMED])
    if len(causes) > _CELLS_NAMED:
        text += f"; and {counted(len(causes) - _CELLS_NAMED, 'more cell')}"
    return text


def in_dollars(amount: Decimal) -> str:
    """Writes an amount for a sentence, as in -$1,250.00."""
    return f"-${dollars(-amount)}" if amount < 0 else f"${dollars(amount)}"
