"""Keeps users' text as text in CSV and XML."""

import re
from collections.abc import Iterable

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text


def defused(text: str) -> str:
    """With a leading apostrophe where a spreadsheet would take the text for a formula."""
    return "'" + text if text.startswith(FORMULA_STARTS) else text


def csv_text(text: str) -> str:
    return csv_quoted(defused(text))


def csv_line(cells: Iterable[str]) -> str:
    """The caller has defused any cell that is a user's text."""
    return ",".join(map(csv_quoted, cells)) + "\r\n"


def xml_text(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\r", "&#13;")


def xml_elements(elements: dict[str, str]) -> str:
    return "".join(f"<{name}>{xml_text(text)}</{name}>" for name, text in elements.items())
