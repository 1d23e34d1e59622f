"""Units of measure as files write them, and the exact factors between them."""

import re
from datetime import timedelta
from decimal import Decimal

from settlement.engine.datatypes import Measure
from settlement.market import clock

QUANTITY_UNITS = ("MWh", "kWh", "MW", "kW")  # in which a quantity may be headed

_IN_MEGA = {"W": Decimal("0.000001"), "kW": Decimal("0.001"), "MW": Decimal(1), "GW": Decimal(1000)}
_SHORT = {"kilo": "k", "mega": "m", "giga": "g", "watts": "w", "watt": "w", "hours": "h", "hour": "h"}
_SPELT_OUT = re.compile(r"(kilo|mega|giga)?[ _-]?(watts?)(?:[ _-]?(hours?))?")
_UNIT = re.compile(
    r"(?P<per>(?:/|(?<![a-z])per|\$|usd)[\W_]*)?"
    r"(?P<unit>[kmg]wh|(?:[km]w|(?<![a-z])gw)(?:[-*]?h(?:rs?)?)?(?![a-z])|(?<![a-z])(?:wh|[km]va(?:rh?|h)?)(?![a-z]))"
    r"(?:[\W_]*(?:per[\W_]*)?(?P<period>day|mo(?:nth)?|y(?:ea)?r)(?![a-z])(?![\W_]*ahead))?"
)
# Where a unit is run into another word, as in kWDemand, EnergyWh and KWDEL.
_SEAM = re.compile(
    r"(?<=[Wh])(?=[A-Z][a-z]{2})|(?<=[a-z][a-jl-z])(?=Wh(?![a-z]))|(?i:(?<=[km]w)(?=del|rec|net|gen|dem|load))"
)
_CENTS = re.compile(r"¢|(?<![a-z])(cents?|c(?=\s*/))(?![a-z])")
_PERIODS = {"d": "-day", "m": "-month", "y": "-year"}


def named_in(text: str) -> str:
    """Finds the unit that a header or a cell names, as in "kWh" or "$/MW-day". It is empty if there is none."""
    words = _SEAM.sub(" ", text).lower()
    words = _SPELT_OUT.sub(lambda found: " " + "".join(_SHORT[part] for part in found.groups() if part), words)
    money = "cents" if _CENTS.search(words) else "$"
    names = []
    for found in _UNIT.finditer(words):
        name = re.sub(r"[-*]?h(rs?)?$", "h", found["unit"]).upper().replace("K", "k").replace("H", "h")
        if found["per"] or found["period"] or money == "cents":
            name = f"{money}/{name}{_PERIODS[found['period'][0]] if found['period'] else ''}"
        names.append(name)
    return " or ".join(dict.fromkeys(names))


def is_rate(unit: str) -> bool:
    return "/" in unit


def factor(unit: str, measure: Measure, length: timedelta) -> Decimal | None:
    """Gives what a value in this unit is multiplied by, on rows of this length. None means that nothing exact does it.

    Prices and dollars are never converted, so their factor is 1 or None.
    """
    if measure is Measure.DOLLARS:
        return None if is_rate(unit) else Decimal(1)
    if not measure.is_quantity:
        per = unit if is_rate(unit) else f"$/{unit}"
        return Decimal(1) if per in (measure.value, "$/MW") else None

    size = _IN_MEGA.get(unit.removesuffix("h"))
    if size is None:
        return None
    ratio = size / _IN_MEGA[measure.value.removesuffix("h")]
    is_energy, wants_energy = unit.endswith("h"), measure.value.endswith("h")
    if is_energy == wants_energy or length == clock.HOUR:
        return ratio
    if is_energy and length < clock.HOUR:
        return ratio * (clock.HOUR // length)
    return None


def as_steps(factor: Decimal) -> str:
    """Writes a factor as what follows a value, such as " * 12 / 1,000"."""
    in_an_hour = clock.HOUR // clock.FIVE_MINUTES
    steps = ""
    if factor.normalize().as_tuple().digits != (1,):  # it is more than a power of ten
        steps, factor = f" * {in_an_hour}", factor / in_an_hour
    if factor < 1:
        return f"{steps} / {1 / factor:,.0f}"
    if factor > 1:
        return f"{steps} * {factor:,.0f}"
    return steps or " over an hour"


def in_unit(header: str, measure: Measure | None, unit: str) -> str | None:
    """Gives a quantity's header as it is in another unit, as rt_energy_kwh for rt_energy_mwh."""
    if not measure or not measure.is_quantity or unit not in QUANTITY_UNITS:
        return None
    words = header.split("_")
    own = measure.value.lower()
    return "_".join(unit.lower() if word == own else word for word in words) if own in words else None
