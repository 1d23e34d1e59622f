"""The home folder and the settings."""

import difflib
import os
import re
import tomllib
from dataclasses import dataclass, field, fields
from decimal import Decimal
from pathlib import Path
from typing import Any, Self

from settlement.errors import WrongCall

DEMO_MARK = ".demo"
REPORTS_FOLDER = "reports"  # of the user's own
EVENTS = ("failure", "blocked", "missed", "close", "approval", "variance")
_CHOICES = {"close": ("automatic", "approve")}
_TRUTH = dict.fromkeys(("1", "true", "yes", "y", "on"), True) | dict.fromkeys(("0", "false", "no", "n", "off"), False)


@dataclass(frozen=True)
class Settings:
    """Each comes from SETTLEMENT_<NAME> in the environment, or else from settlement.toml."""

    database_url: str = field(default="", repr=False)
    expect: tuple[str, ...] = ()
    close: str = "automatic"
    headers: tuple[tuple[str, str, str], ...] = ()  # each a feed or "" for all, the user's header, and ours
    portfolio_nodes_only: bool = False
    variance_threshold: Decimal = Decimal(1)
    notify_url: str = field(default="", repr=False)
    notify_on: tuple[str, ...] = ("failure",)
    airflow_url: str = ""
    dataminer_key: str = field(default="", repr=False)
    dataminer_url: str = "https://api.pjm.com/api/v1"
    dataminer_requests_per_minute: int = 6
    lookback_days: int = 7
    price_wait_minutes: int = 480
    retry_seconds: int = 120


@dataclass(frozen=True)
class Home:
    path: Path
    settings: Settings

    @classmethod
    def at(cls, path: Path | str | None = None) -> Self:
        folder = home_folder(path)
        if folder.exists() and not folder.is_dir():
            raise WrongCall(f"The home {folder} is a file. Name a folder.")
        values = _settings(folder / "settlement.toml")
        if (folder / DEMO_MARK).exists():
            # Made-up data must never reach the real database, service or pager that the environment names.
            for name in ("database_url", "dataminer_key", "notify_url", "expect"):
                values.pop(name, None)
        return cls(folder, Settings(**values))

    @property
    def inbox(self) -> Path:
        return self.path / "inbox"

    @property
    def archive(self) -> Path:
        return self.path / "archive"

    @property
    def out(self) -> Path:
        return self.path / "out"

    @property
    def identity(self) -> Path:
        """Names the database that this home belongs to."""
        return self.path / ".identity"


def home_folder(path: Path | str | None = None) -> Path:
    """Finds the home without reading its settings."""
    return Path(path or os.environ.get("SETTLEMENT_HOME") or ".").expanduser().resolve()


def _settings(path: Path) -> dict[str, Any]:
    try:
        written = tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.exists() else {}
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise WrongCall(f"{path} is not valid UTF-8 TOML: {error}.") from None
    defaults = {setting.name: setting.default for setting in fields(Settings)}
    values: dict[str, Any] = {}
    for name, value in written.items():
        if name not in defaults:
            nearest = difflib.get_close_matches(name, defaults, n=1, cutoff=0)[0]
            raise WrongCall(f"{path}: there is no setting {name!r}. Did you mean {nearest!r}?")
        values[name] = _typed(name, value, defaults[name], f"{path}: {name}")
    for name, default in defaults.items():
        variable = f"SETTLEMENT_{name.upper()}"
        if os.environ.get(variable):
            values[name] = _typed(name, os.environ[variable], default, variable)
    for name, choices in _CHOICES.items():
        if values.get(name, choices[0]) not in choices:
            raise WrongCall(f"The setting `{name}` must be {' or '.join(choices)}, not {values[name]!r}.")
    for event in values.get("notify_on", ()):
        if event not in (*EVENTS, "all"):
            raise WrongCall(f"The setting `notify_on` has no event {event!r}. Choose from {', '.join(EVENTS)}, or all.")
    return values


def _headers(value: object, where: str) -> tuple[tuple[str, str, str], ...]:
    """A table, which may hold one for each feed. In the environment it is written as mine=ours,other=ignore."""
    if isinstance(value, str) and all("=" in pair for pair in value.split(",")):
        value = {theirs.strip(): ours.strip() for theirs, _, ours in (x.rpartition("=") for x in value.split(","))}
    found: list[tuple[str, str, object]] = []
    for name, entry in value.items() if isinstance(value, dict) else [("", None)]:
        found += [(name, *pair) for pair in entry.items()] if isinstance(entry, dict) else [("", name, entry)]
    if not all(isinstance(ours, str) for _, _, ours in found):
        raise WrongCall(f'{where} must map your headers to ours: {{ node = "pnode_id", remarks = "ignore" }}.')
    return tuple((feed, theirs, str(ours)) for feed, theirs, ours in found)


def _typed(name: str, value: object, default: object, where: str) -> object:
    if name == "headers":
        return _headers(value, where)
    if isinstance(default, bool):
        if str(value).lower() not in _TRUTH:
            raise WrongCall(f"{where} must be true or false, not {value!r}.")
        return _TRUTH[str(value).lower()]
    if isinstance(default, Decimal):
        if not re.fullmatch(r"\d{1,12}(\.\d+)?", str(value)):
            raise WrongCall(f"{where} must be dollars, such as 0.50, not {value!r}.")
        return Decimal(str(value))
    if isinstance(default, int):
        if not str(value).isdecimal():
            raise WrongCall(f"{where} must be a whole number, 0 or more, not {value!r}.")
        return int(str(value))
    if isinstance(default, tuple):
        words = value if isinstance(value, list) else str(value).strip("[]").replace(",", " ").split()
        return tuple(str(word).strip("\"'") for word in words)
    if not isinstance(value, str):
        raise WrongCall(f"{where} must be text in quotes.")
    return value.strip()
