"""JSON as a sheet: Data Miner's envelope, a bare array of rows, or several of those end to end."""

import json
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

from settlement.errors import Refused
from settlement.inputs.formats import limits
from settlement.inputs.formats.sheets import Chunk, Complain, Sheet, too_many_rows

# A number stays the text that was sent.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_SPACE = re.compile("[ \t\r\n\ufeff]*")
_PAGE = re.compile(r'\{\s*"(links|items|totalRows|searchSpecification)"', re.IGNORECASE)

NumberedObject = tuple[int, dict[str, Any]]


class JsonSheet(Sheet):
    def __init__(self, name: str, path: Path, encoding: str) -> None:
        super().__init__(name)
        self.path, self.encoding = path, encoding
        self._by_line = True

    def find_header(self, known: Container[str]) -> None:
        names: dict[str, Any] = {}
        last = 0
        for line, item in self._items():
            names |= item
            self._by_line, last = self._by_line and line > last, line
            if len(names) > limits.COLUMNS:
                break
        self._choose_header([(1, list(names))], known)
        self._keys = list(names)
        self.label = self.name + " (each row counted as a line)" * (not self._by_line)

    def chunks(self, complain: Complain) -> Iterator[Chunk]:
        rows = (
            (line if self._by_line else number, [_text(item.get(key)) for key in self._keys])
            for number, (line, item) in enumerate(self._items(), 1)
        )
        return self._batches(rows, complain)

    def _items(self) -> Iterator[NumberedObject]:
        with self.path.open(encoding=self.encoding, newline="") as file:
            scanner, promised = _Scanner(file, self.name), 0
            for _ in scanner.objects():
                if scanner.is_at_a_row():
                    yield scanner.counted(scanner.line, scanner.value())
                    continue
                found = _JsonObject(scanner.line)
                yield from self._rows_in_envelope(scanner, found)
                self._refuse_an_error_message(found)
                if re.fullmatch(r"\d{1,12}", str(found.members.get("totalRows"))):
                    promised = max(promised, int(found.members["totalRows"]))
                else:
                    yield from (scanner.counted(found.line, row) for row in found.own_rows())
            if scanner.count < promised:
                self.warnings.add(
                    f"{self.name} has {scanner.count:,} of its {promised:,} rows (totalRows). Send the other pages too."
                )

    def _rows_in_envelope(self, scanner: "_Scanner", found: "_JsonObject") -> Iterator[NumberedObject]:
        """Reads one object. The rows in it are given as they come, and its other members are kept in `found`."""
        held = 0
        for _ in scanner.elements("{", "}"):
            name = re.sub("(?i)^totalrows$", "totalRows", str(scanner.value()))
            scanner.take(":")
            if name.lower() in ("items", "data") and scanner.peek() == "[":
                found.is_envelope = True
                yield from scanner.rows()
            else:
                found.members[name] = scanner.value()
                held += scanner.length
            if len(found.members) > limits.COLUMNS or held > limits.JSON_OBJECT_CHARACTERS:
                raise Refused(
                    f"{self.name}, line {found.line}: this object has more than the {limits.COLUMNS} names or "
                    f"{limits.JSON_OBJECT_CHARACTERS:,} characters allowed. Send an array of rows, or CSV."
                )

    def _refuse_an_error_message(self, found: "_JsonObject") -> None:
        members = found.members
        if members.get("errors") or (not found.is_envelope and members.keys() & {"error", "message", "statusCode"}):
            said = " ".join(json.dumps(members).split())[:200]
            raise Refused(
                f"{self.name} is an error message, not data: the download failed ({said}). Download it again."
            )


@dataclass
class _JsonObject:
    """An object at the top of a file, without the rows that it is an envelope for."""

    line: int
    members: dict[str, Any] = field(default_factory=dict)
    is_envelope: bool = False

    def own_rows(self) -> Iterator[dict[str, Any]]:
        """Gives the rows that its members make: a table by columns, as pandas writes one, or else a single row."""
        columns = self.members
        if columns and all(isinstance(column, dict) for column in columns.values()):
            for index in dict.fromkeys(index for column in columns.values() for index in column):
                yield {name: column.get(index) for name, column in columns.items()}
        elif not self.is_envelope:
            yield self.members


def _text(value: object) -> str:
    text = "" if value is None else value if isinstance(value, str) else json.dumps(value)
    return text if text.isascii() else text.encode(errors="replace").decode()  # JSON may spell half a character


class _Scanner:
    """Reads one value at a time, so that memory does not grow with the file."""

    def __init__(self, file: TextIO, name: str) -> None:
        self.file, self.name, self.text, self.at, self.line, self.count = file, name, "", 0, 1, 0
        self.length = 0  # of the last value's text
        self._in_array = False

    def peek(self) -> str:
        while True:
            if len(self.text) - self.at < limits.LINE_CHARACTERS and (
                more := self.file.read(4 * limits.LINE_CHARACTERS)
            ):
                self.text, self.at = self.text[self.at :] + more, 0
            space = _SPACE.match(self.text, self.at)
            if not space or space.end() == self.at:
                return self.text[self.at : self.at + 1]
            self._advance(space.end())

    def take(self, mark: str) -> None:
        if self.peek() != mark:
            raise self._broken(f"{mark!r} is expected")
        self.at += 1

    def value(self) -> Any:
        self.peek()
        try:
            found, end = _DECODER.raw_decode(self.text, self.at)
        except (ValueError, RecursionError) as error:
            raise self._broken(getattr(error, "msg", "it is nested too deeply")) from None
        self.length = end - self.at
        self._advance(end)
        return found

    def elements(self, opening: str, closing: str) -> Iterator[None]:
        self.take(opening)
        first = True
        while self.peek() != closing:
            if not first:
                self.take(",")
            first = False
            yield
        self.take(closing)

    def is_at_a_row(self) -> bool:
        return self._in_array and not _PAGE.match(self.text, self.at)

    def objects(self) -> Iterator[None]:
        """Stops before each that stands alone or in an outer array: a row or a page."""
        while start := self.peek():
            self._in_array = start == "["
            for _ in self.elements("[", "]") if self._in_array else [None]:
                if self.peek() != "{":
                    raise self._broken("each row must be an object, with its columns' names")
                yield

    def rows(self) -> Iterator[NumberedObject]:
        for _ in self.elements("[", "]"):
            if self.peek() != "{":
                raise self._broken("each row must be an object, with its columns' names")
            yield self.counted(self.line, self.value())

    def counted(self, line: int, item: dict[str, Any]) -> NumberedObject:
        self.count += 1
        if self.count > limits.ROWS:
            raise too_many_rows(self.name)
        return line, item

    def _advance(self, end: int) -> None:
        self.line += self.text.count("\n", self.at, end)
        self.at = end

    def _broken(self, why: str) -> Refused:
        return Refused(
            f"{self.name}, line {self.line}: this is not JSON that can be read ({why}). If it is cut off, or a value is "
            f"longer than {limits.LINE_CHARACTERS:,} characters, download it again."
        )
