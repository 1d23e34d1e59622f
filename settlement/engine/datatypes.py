"""The data types of PJM's format documents."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto


class Kind(Enum):
    INTEGER = auto()
    DECIMAL = auto()
    TEXT = auto()
    DATE = auto()
    MONTH = auto()
    TIME = auto()


class Measure(Enum):
    """What a number counts."""

    DOLLARS = "$"
    PRICE = "$/MWh"
    MW = "MW"
    MWH = "MWh"
    KWH = "kWh"
    PER_MW_DAY = "$/MW-day"
    PER_MW_MONTH = "$/MW-month"
    PER_MW_YEAR = "$/MW-year"

    @property
    def is_quantity(self) -> bool:
        return self in (Measure.MW, Measure.MWH, Measure.KWH)


@dataclass(frozen=True)
class DataType:
    kind: Kind
    spec: str
    size: int = 0  # digits of a number, characters of a text
    scale: int = 0
    padded: bool = False  # prints its trailing zeros
    choices: tuple[str, ...] = ()
    fraction: bool = False  # may be written as a percentage
    ends: bool = False  # the last day of a period, which may be written with its last second
    spellings: tuple[tuple[str, ...], ...] = ()  # each a word, and the other ways in which it is written
    capitals: bool = False  # a text that is stored, printed and sorted in capitals

    @property
    def numeric(self) -> bool:
        return self.kind in (Kind.INTEGER, Kind.DECIMAL)


def number(precision: int, scale: int, *, fraction: bool = False) -> DataType:
    kind = Kind.DECIMAL if scale else Kind.INTEGER
    return DataType(kind, f"NUMBER({precision},{scale})", precision, scale, padded=True, fraction=fraction)


def varchar(length: int, *spellings: tuple[str, ...]) -> DataType:
    return DataType(Kind.TEXT, f"VARCHAR2({length})", length, spellings=spellings)


def capitals(length: int) -> DataType:
    """Declares a text that is read in any letter case, such as a zone's name."""
    return DataType(Kind.TEXT, f"VARCHAR2({length})", length, capitals=True)


def one_of(*choices: str, also: Mapping[str, str] | None = None) -> DataType:
    """Declares a word from a list, in lower case. `also` gives another spelling of some of them."""
    spellings = tuple((also or {}).items())
    return DataType(Kind.TEXT, " or ".join(choices), max(map(len, choices)), choices=choices, spellings=spellings)


INTEGER = DataType(Kind.INTEGER, "INTEGER", 18)
NUMBER = DataType(Kind.DECIMAL, "NUMBER", 26, 6)
FRACTION = DataType(Kind.DECIMAL, "NUMBER", 26, 6, fraction=True)
DOLLARS = number(22, 2)
FLAG = one_of("Y", "N")
DATE = DataType(Kind.DATE, "DATE")
LAST_DATE = DataType(Kind.DATE, "DATE", ends=True)
MONTH = DataType(Kind.MONTH, "DATE (month)")
TIME = DataType(Kind.TIME, "DATE (time)")
