"""Keeps one variance for each account, line item and trade month on which PJM's files and our settlement differ."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from settlement.audit.claims import BillLine, Claims, Key, ReportDay
from settlement.engine.declaration import is_charge
from settlement.errors import WrongCall
from settlement.market.calendar import month_of, spans, whole_month
from settlement.store import accounts, billing, loads, tables, variances
from settlement.store.billing import ZERO
from settlement.store.database import Store, Tx
from settlement.store.variances import ACCEPTED, OPEN, RESOLVED, STATES, Variance

ITSELF = "settlement"  # who made a change that nobody asked for
COLUMNS = (
    *("No.", "State", "Account", "Item", "Period", "Theirs", "Ours", "Difference", "Recovered", "First seen"),
    *("Reference", "Note", "Removed by", "Cause"),
)
HISTORY = ("When (UTC)", "Who", "State", "Difference", "Note", "Reference")
_LONGEST_TEXT = 2000


def rows(tx: Tx, found: Sequence[Variance]) -> list[tuple[object, ...]]:
    codes = {account.id: account.code for account in accounts.everyone(tx)} if found else {}
    return [
        (
            *(
                x.id,
                x.state,
                codes.get(x.customer_id, str(x.customer_id)),
                str(x.line_item),
                x.period,
                x.theirs,
                x.ours,
            ),
            *(
                x.difference,
                x.recovered,
                x.first_seen and x.first_seen.date(),
                x.reference,
                x.note,
                x.resolved_by,
                x.cause,
            ),
        )
        for x in found
    ]


def described(tx: Tx, variance: Variance) -> str:
    account = rows(tx, [variance])[0][2]
    subject = f"Variance {variance.id}, {account} {variance.line_item} of {variance.period}"
    if variance.resolved_by:
        return f"{subject}, is resolved by {variance.resolved_by}. Recovered: {variance.recovered:,}."
    figures = f"theirs {variance.theirs:,}, ours {variance.ours:,}, a difference of {variance.difference:,}"
    return f"{subject}, is {variance.state}: {figures}."


def change(
    store: Store, number: int, who: str, state: str | None, note: str | None = None, reference: str | None = None
) -> Variance:
    """What is None stays as it is."""
    if state not in (None, *STATES):
        raise WrongCall(f"{state!r} is no state. Choose from {', '.join(STATES)}.")
    for text in filter(None, (note, reference)):
        if len(text) > _LONGEST_TEXT or not "".join(text.split()).isprintable():
            raise WrongCall(f"A note or reference is plain text of at most {_LONGEST_TEXT:,} characters.")
    with store.write() as tx:
        was = variances.get(tx, number)
        now = replace(
            was, note=was.note if note is None else note, reference=was.reference if reference is None else reference
        )
        if state and state != was.state:
            now = replace(now, state=state, put_by=was.size, resolved_by="")
        return variances.save(tx, now, who, note or "") if now != was else was


def refresh(store: Store) -> list[Variance]:
    """Brings the variances in line with the stored reconciliations. Returns those whose state has changed."""
    threshold = store.home.settings.variance_threshold
    with store.read() as tx:
        if not _changes(tx, threshold):
            return []
    with store.write() as tx:
        saved = [(was, variances.save(tx, now, ITSELF, note)) for was, now, note in _changes(tx, threshold)]
    return [now for was, now in saved if not was or was.state != now.state]


def _changes(tx: Tx, threshold: Decimal) -> list[tuple[Variance | None, Variance, str | None]]:
    claims, known = Claims(tx), {x.key: x for x in variances.find(tx)}
    found: list[tuple[Variance | None, Variance, str | None]] = []
    for key in sorted({*claims.keys(), *known}):
        now, was = _standing(tx, claims, key, threshold), known.get(key)
        if not was:
            found += [(None, now, f"Found in {_named(tx, now.loads)}.")] if now.size > threshold else []
        elif (moved := _moved(tx, claims, was, now, threshold))[0] != was:
            found.append((was, *moved))
    return found


def _standing(tx: Tx, claims: Claims, key: Key, threshold: Decimal) -> Variance:
    """A bill is what is paid, so it comes first. The reports speak for the days that no bill covers, and for all days
    when they came after bills that agree.
    """
    month, lines, days = key[2], claims.lines(key), claims.days(key)
    own = [x for x in lines if month_of(x.period.first) == month]
    adjustments = [x for x in lines if x not in own]
    beyond = [x for x in days if not any(x.day in line.period for line in own)]
    causes = [x.cause for x in sorted(days, key=lambda x: -x.size) if x.size]
    causes = causes[:3] + [f"and {len(causes) - 3} more days"] * (len(causes) > 3)
    dates = [*(day for x in own for day in x.period.days()), *(x.day for x in beyond if x.size)]
    whole = not dates or len({*dates}) == len(whole_month(month).days())
    about = Variance(
        *key, f"{month:%Y-%m}" if whole else spans(dates), loads=sorted({x.load for x in _both(lines, days)})
    )

    def added(parts: Iterable[BillLine | ReportDay], theirs: Decimal = ZERO, ours: Decimal = ZERO) -> Variance:
        for part in parts:
            theirs, ours = theirs + part.theirs, ours + part.ours
        return replace(about, theirs=theirs, ours=ours, size=abs(theirs - ours))

    def by_rows(found: Variance, reported: list[ReportDay]) -> Variance:
        counts = found.size > threshold or any(x.largest > threshold for x in reported)
        return replace(found, size=max(found.size, sum((x.size for x in reported), ZERO) * counts))

    adjusted = sum((x.theirs for x in adjustments), ZERO)
    readings = [added(_both(lines, beyond)) if adjustments else by_rows(added(_both(lines, beyond)), beyond)]
    if readings[0].size and (waiting := _not_yet_billed(tx, key, claims)):
        readings.append(added(_both(lines, beyond), ours=waiting))
    if adjustments and days and not own:  # a report that came later may have the adjustment in it already
        readings.append(added(claims.days(key, first=True), theirs=adjusted))
    best = min(readings, key=lambda x: x.size)
    if own and best.size <= threshold:
        later = [x for x in days if x.load > max(line.load for line in lines)]
        reported = by_rows(added(later), later)
        if reported.size > threshold and (not adjusted or added(later, theirs=adjusted).size > threshold):
            best = replace(reported, period=spans([x.day for x in later if x.size]))
    remarks = [*dict.fromkeys(x.remarks for x in lines if x.remarks)]
    unexplained = "The detail reports here do not explain it." if days else "Reconcile PJM's detail report to find it."
    if not causes and best.size > threshold and (alike := _days_of(tx, key, abs(best.difference))):
        unexplained = f"It equals our amount of {spans(alike)}."
    return replace(best, cause=" ".join(["; ".join(causes) + "." if causes else unexplained, *remarks]))


def _days_of(tx: Tx, key: Key, amount: Decimal) -> list[date]:
    (customer, item, month), entry = key, tables.billed_line_items.c
    chosen = (entry.customer_id == customer, entry.line_item == item, entry.billing_month == month)
    return [
        day
        for day, ours in billing.totals(tx, ["trade_date"], *chosen, entry.trade_date >= month)
        if abs(ours) == amount
    ]


def _both(lines: list[BillLine], days: list[ReportDay]) -> list[BillLine | ReportDay]:
    return [*lines, *days]


def _not_yet_billed(tx: Tx, key: Key, claims: Claims) -> Decimal:
    """Our adjustments of that month on statements for which no bill has come. They may be our correction."""
    (customer, item, month), entry = key, tables.billed_line_items.c
    chosen = (entry.customer_id == customer, entry.line_item == item, entry.billing_month > month)
    found = billing.totals(tx, ["billing_month"], *chosen, entry.trade_date.between(month, whole_month(month).last))
    return sum((amount for later, amount in found if later not in claims.billed_months(customer)), ZERO)


def _moved(tx: Tx, claims: Claims, was: Variance, now: Variance, threshold: Decimal) -> tuple[Variance, str | None]:
    """The variance with today's figures, and what its history should say of that."""
    gone = now.size <= threshold and now.size < was.size
    words = {} if gone or (was.resolved_by and now.size <= threshold) else {"period": now.period, "cause": now.cause}
    result = replace(was, theirs=now.theirs, ours=now.ours, size=now.size, loads=now.loads, **words)  # type: ignore[arg-type]
    if (now.difference, now.size) == (was.difference, was.size):
        return result, None
    new = [load for load in now.loads if load not in was.loads]
    if not new:
        by = "our correction" if now.loads == was.loads else "the withdrawal of PJM's file"
    elif any(x.load in new and month_of(x.period.first) > was.month for x in claims.lines(was.key)):
        by = f"an adjustment on a later bill, {_named(tx, new)}"
    else:
        by = f"PJM's new file, {_named(tx, new)}"
    if new and not was.resolved_by and abs(now.difference) < abs(was.difference):
        change = now.difference - was.difference
        result = replace(result, recovered=was.recovered + (-change if is_charge(was.line_item) else change))
    if gone and not was.resolved_by:
        note = f"Removed by {by}. Recovered: {result.recovered:,}."
        return replace(result, state=RESOLVED, resolved_by=by, put_by=ZERO), note
    note = f"The difference went from {was.difference:,} to {now.difference:,} through {by}."
    grown = now.size > was.put_by or now.difference * was.difference < 0
    if was.state in (ACCEPTED, RESOLVED) and now.size > threshold and grown:
        result = replace(result, state=OPEN, resolved_by="")
    return result, note


def _named(tx: Tx, numbers: Collection[int]) -> str:
    return ", ".join(str(loads.get(tx, x)) for x in sorted(numbers)[-3:]) + " and others" * (len(numbers) > 3)
