"""Opens a file of any supported kind, by its content, and gives its sheets."""

import codecs
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from functools import cached_property
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from settlement.errors import Refused
from settlement.inputs.formats import limits
from settlement.inputs.formats.delimited import Delimited
from settlement.inputs.formats.json_sheets import JsonSheet
from settlement.inputs.formats.sheets import PassedOver, Sheet
from settlement.inputs.formats.workbooks import check_sizes, worksheets

_DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)
_DEEPEST = 2
# A member of an archive with one of the first endings has to be readable. One with any other may be no table.
_TABLES = (
    ".csv",
    ".tsv",
    ".txt",
    ".json",
    ".xml",
    ".xls",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".ods",
    ".parquet",
    ".gz",
    ".zip",
)
_DOCUMENTS = (".pdf", ".doc", ".docx", ".ppt", ".pptx", ".odt", ".rtf", ".htm", ".html", ".eml", ".msg", ".md")
_OTHERS = (".png", ".jpg", ".jpeg", ".gif", ".svg", ".db", ".ini", ".url", ".lnk", ".xsd", ".md5", ".sha256")
_JSON = re.compile(r'\{\s*["}]|\[\s*[{\[\]]')


def check_size(name: str, size: int, state: str = "") -> None:
    if size > limits.FILE_BYTES:
        raise Refused(f"{name} is larger{state} than the limit of {limits.FILE_BYTES >> 20:,} MiB. Split it.")


def sheets(path: Path, name: str) -> Generator[Sheet, None, None]:
    """Each sheet can be read until the next one is asked for."""
    check_size(name, path.stat().st_size)
    with ExitStack() as opened:
        yield from _Unpacker(name, path.stat().st_size, opened).sheets(path, name, 0)


class _Unpacker:
    def __init__(self, name: str, size: int, opened: ExitStack) -> None:
        self.name, self.size, self.opened, self.unpacked = name, size, opened, 0

    @cached_property
    def folder(self) -> Path:
        return Path(self.opened.enter_context(tempfile.TemporaryDirectory(prefix="settlement-")))

    def sheets(self, path: Path, name: str, depth: int) -> Iterator[Sheet]:
        with path.open("rb") as file:
            start = file.read(8)
        if depth > _DEEPEST:
            raise Refused(f"{name} is packed in too many layers. Unpack it.")
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise Refused(f"{name} is an old or password-protected workbook. Save it as plain .xlsx or CSV.")
        if start.startswith(b"%PDF"):
            raise Refused(f"{name} is a PDF, which cannot be read. Download it as CSV or XML.")
        if start.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                inner = self._unpack(packed, name, depth)
            yield from self.sheets(inner, name, depth + 1)
        elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from self._members(path, name, depth)
        else:
            text = Delimited(name, path)
            yield JsonSheet(name, path, text.encoding) if _JSON.match(text.start()) else text

    def _members(self, path: Path, name: str, depth: int) -> Iterator[Sheet]:
        try:
            archive = zipfile.ZipFile(path)
        except (*_DAMAGED, OSError) as error:
            raise _damaged(name, error) from error
        with archive:
            members = archive.infolist()
            check_size(name, self.unpacked + sum(member.file_size for member in members), " when unpacked")
            if len(members) > limits.SHEETS:
                raise Refused(f"{name} holds more than the {limits.SHEETS:,} files or sheets allowed. Split it.")
            if "xl/workbook.xml" in archive.namelist():
                try:
                    check_sizes(archive, name)
                except (*_DAMAGED, OSError) as error:
                    raise _damaged(name, error) from error
                unpacked = sum(member.file_size for member in members)
                self._check_growth(unpacked, limits.UNPACKED_ANYWAY_IN_A_WORKBOOK, "save the sheet as CSV")
                yield from worksheets(path, name)
                return
            for member in members:
                parts = PurePosixPath(member.filename).parts
                if not parts or member.is_dir() or any(part.startswith((".", "__MACOSX", "~$")) for part in parts[-2:]):
                    continue
                inner_name = f"{name}, file {member.filename}"
                no_table = PassedOver(inner_name, "is no table, and is passed over.")
                if member.filename.lower().endswith((*_DOCUMENTS, *_OTHERS)):
                    yield no_table
                    continue
                try:
                    packed = archive.open(member)
                except (*_DAMAGED, OSError) as error:
                    raise _damaged(name, error) from error
                with packed:
                    inner = self._unpack(packed, name, depth)
                if not member.filename.lower().endswith(_TABLES) and _is_other_binary(inner):
                    yield no_table
                else:
                    yield from self.sheets(inner, inner_name, depth + 1)

    def _unpack(self, packed: IO[bytes] | BufferedIOBase, name: str, depth: int) -> Path:
        target = self.folder / str(depth)
        with target.open("wb") as file:
            while True:
                try:
                    block = packed.read(1 << 22)
                except (*_DAMAGED, OSError) as error:
                    raise _damaged(name, error) from error
                if not block:
                    return target
                self.unpacked += len(block)
                check_size(self.name, self.unpacked, " when unpacked")
                self._check_growth(self.unpacked, limits.UNPACKED_ANYWAY, "unpack it and send what it holds")
                file.write(block)

    def _check_growth(self, unpacked: int, allowed_anyway: int, cure: str) -> None:
        if unpacked > max(self.size * limits.UNPACKED_TIMES, allowed_anyway):
            raise Refused(
                f"{self.name} unpacks to more than {limits.UNPACKED_TIMES} times its size, so it is mostly repeats or "
                f"padding. If it is real data, {cure}."
            )


def _is_other_binary(path: Path) -> bool:
    """Tells whether a file is neither packed nor text. UTF-16 has zeros too, but never four in a row."""
    with path.open("rb") as file:
        start = file.read(4096)
    is_ours = start.startswith((b"\x1f\x8b", b"PK", codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE))
    return start.startswith(b"%PDF") or (bytes(4) in start and not is_ours)


def _damaged(name: str, error: Exception) -> Refused:
    return Refused(f"{name} cannot be unpacked ({error}). It is cut off, damaged or encrypted: get it again.")
