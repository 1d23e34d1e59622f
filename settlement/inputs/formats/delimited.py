"""Delimited text: finds its encoding and separator, and reads it in chunks, through Arrow while it is regular."""

import codecs
import csv
import io
import re
from collections.abc import Container, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from settlement.errors import Refused
from settlement.inputs.faults import quoted
from settlement.inputs.formats import limits
from settlement.inputs.formats.sheets import Chunk, Complain, Sheet, SheetRow, header_score, too_many_rows

_CHUNK = 4 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}")


class Delimited(Sheet):
    def __init__(self, name: str, path: Path) -> None:
        super().__init__(name)
        self.path = path
        self.encoding = _encoding(path, name)
        self.separator = ","
        self._header_ends = 0

    def start(self) -> str:
        with self._open() as file:
            return file.read(2000).lstrip(" \t\r\n\ufeff")

    def find_header(self, known: Container[str]) -> None:
        with self._open() as file:
            lines = list(islice(self._lines(file), limits.TITLE_ROWS + 1))
        start = self.start().lower()
        if re.match(r"<(!doctype html|html|head|body|h1|title)|<[?!].*<html", start, re.DOTALL):
            raise Refused(f"{self.name} is an HTML page, not data: the download failed. Download it again.")
        if "\0" in start:
            raise Refused(f"{self.name} is not text, .xlsx, .gz or .zip. Save it as CSV or .xlsx.")
        told = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE) if lines else None
        separators = told[1] if told and told[1].isascii() and told[1] not in '"\r ' else ",;\t|"
        heads = {separator: _head(lines, separator) for separator in separators}
        self.separator = max(heads, key=lambda s: max((header_score(row, known) for _, row in heads[s]), default=0))
        self._choose_header(heads[self.separator], known)
        later = (line - 1 for line, _ in heads[self.separator] if line > self.header_line)
        self._header_ends = next(later, len(lines))

    def first_rows(self, count: int) -> list[SheetRow]:
        with self._open() as file:
            lines = list(islice(self._lines(file), count))
        self.separator = max(",;\t|", key=lambda mark: sum(mark in line for line in lines))
        return _head(lines, self.separator)

    def chunks(self, complain: Complain) -> Iterator[Chunk]:
        with self._open() as file:
            line = 1 + sum(1 for _ in islice(self._lines(file), self._header_ends))
            text = ""
            while block := self._block(file):
                text = block
                chunk = self._fast(text, line)
                if chunk is None:
                    rest = chain(io.StringIO(text, newline=""), self._lines(file))
                    yield from self._batches(self._rows(rest, line, complain), complain)
                    return
                line += len(chunk.lines)
                if line > limits.ROWS + self._header_ends + 1:
                    raise too_many_rows(self.name)
                yield chunk
            self._check_end(text.splitlines(keepends=True)[-20:] if text[-1:] not in "\r\n" else [], line - 1, complain)

    def _open(self) -> TextIO:
        return self.path.open(encoding=self.encoding, newline="")

    def _lines(self, file: TextIO) -> Iterator[str]:
        while line := file.readline(limits.LINE_CHARACTERS):
            if len(line) == limits.LINE_CHARACTERS:
                raise Refused(
                    f"{self.name} has a line longer than the {limits.LINE_CHARACTERS:,} characters allowed. "
                    "Export it again as CSV."
                )
            yield _without_seams(line)

    def _block(self, file: TextIO) -> str:
        return _without_seams(file.read(_CHUNK)) + next(self._lines(file), "")

    def _fast(self, text: str, first_line: int) -> Chunk | None:
        """None unless each line is exactly one row of the header's width, and none is the header again."""
        if '"' in text and (text.count('"') % 2 or ' "' in text):
            return None
        if max(self.header, key=len).lower() in text.lower():
            return None
        names = [str(position) for position in range(len(self.header))]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(text.encode()),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=8 * _CHUNK),
                arrow_csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        if '"' in text:
            breaks = text.count("\n") + text.count("\r") - text.count("\r\n")
            if len(table) != breaks + (text[-1] not in "\r\n"):
                return None
        lines = pa.array(np.arange(first_line, first_line + len(table), dtype=np.int32))
        return Chunk(lines, [column.combine_chunks() for column in table.columns])

    def _rows(self, lines: Iterable[str], first_line: int, complain: Complain) -> Iterator[SheetRow]:
        recent: list[str] = []

        def remembered() -> Iterator[str]:
            for line in lines:
                recent[:] = [*recent[-19:], line]
                yield line
            yield "\n"  # swallowed by a quote that is still open, which is how one shows
            yield "\0"

        reader = csv.reader(remembered(), delimiter=self.separator, skipinitialspace=True)
        at = first_line
        try:
            for cells in reader:
                if cells == ["\0"]:
                    self._check_end(recent, at - 2, complain)
                elif cells and cells[-1].endswith("\n\0"):
                    complain(at, "a quote is opened and never closed. If the file was cut off, export it again.")
                else:
                    yield at, cells
                at = first_line + reader.line_num
        except csv.Error:
            complain(
                at,
                f"a field is longer than the {limits.FIELD_CHARACTERS:,} characters allowed. "
                "Shorten it, or close its quote.",
            )

    def _check_end(self, last_lines: list[str], line: int, complain: Complain) -> None:
        """A cut inside the very last number leaves a whole row. It shows only as decimals missing at an open end."""
        if len(last_lines) < 4 or last_lines[-1][-1] in "\r\n":
            return
        *above, last = (text.rstrip("\r\n").rpartition(self.separator)[2] for text in last_lines)
        usual = {len(found[1]) if (found := re.fullmatch(r"-?\d*[.,](\d+)", cell)) else 0 for cell in above}
        own = re.fullmatch(r"-?\d*[.,]?(?<=[.,])(\d*)|-?\d+", last)
        if not last and all(above):
            self.warnings.add(
                f"{self.name}, line {line} ends in a blank with no line end. Check that it is not cut off."
            )
        elif own and len(usual) == 1 and len(own[1] or "") < min(usual):
            text = f"the file ends in {quoted(last)}, with fewer decimals than the rows above and no line end."
            if any(cell.endswith("0") for cell in above):  # so the program that wrote it drops no zeros
                complain(line, f"{text} It is cut off: export it again, or end the line if the value is whole.")
            else:
                self.warnings.add(f"{self.name}, line {line}: {text} Check that it is not cut off.")


def _without_seams(text: str) -> str:
    """Joining files leaves their byte-order marks inside, and Windows' `copy` adds a Ctrl-Z."""
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _head(lines: list[str], separator: str) -> list[SheetRow]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        rows.append((line, []))  # reading the rows reports it
    return rows


def _encoding(path: Path, name: str) -> str:
    with path.open("rb") as file:
        start = file.read(4096)
    marked = next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)
    if not marked and start.count(0) > len(start) // 3:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    line = (marked or not all(map(bytes.isascii, _blocks(path)))) and _undecodable(path, marked or "utf-8")
    if not line:
        return marked or "utf-8"
    if not marked and not _undecodable(path, "cp1252") and not any(map(_UTF8_LETTER.search, _blocks(path))):
        return "cp1252"
    raise Refused(
        f"{name}, line {line}: this is not text in one of UTF-8, UTF-16 and Windows-1252. Save the file as CSV UTF-8."
    )


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(_CHUNK), b"")


def _undecodable(path: Path, encoding: str) -> int:
    """The first line that is not in this encoding, or 0."""
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for block in _blocks(path):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    return 0
