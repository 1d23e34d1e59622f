"""An MSRS XML file as a sheet. Whatever the envelope, a row is an element whose children are known columns."""

from collections.abc import Container, Iterator
from pathlib import Path
from xml.parsers import expat

from settlement.errors import Refused
from settlement.inputs.formats import limits
from settlement.inputs.formats.sheets import Chunk, Complain, Sheet, SheetRow, header_score

_KEPT_PLAIN = 10_000


class XmlSheet(Sheet):
    def __init__(self, name: str, path: Path) -> None:
        super().__init__(name)
        self.path = path
        self.ends_properly = True  # XML that is cut off does not parse
        self._rows: list[tuple[int, dict[str, str]]] = []
        self._plain: list[SheetRow] = []  # as a bill's CSV would have it: its lines, and a label and value for all else
        self._has_lines = False

    def first_rows(self, count: int) -> list[SheetRow]:
        return self._plain[:count]

    def find_header(self, known: Container[str]) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text, last_tag = True, 0
        open_elements: list[tuple[int, dict[str, str], list[str]]] = [(0, {}, [])]  # line, leaves, text

        def end(tag: str) -> None:
            line, leaves, text = open_elements.pop()
            if not leaves:
                open_elements[-1][1][tag.rpartition(" ")[2]] = "".join(text)
            elif self._rows and leaves.keys() == self._rows[-1][1].keys() or header_score([*leaves], known) > 3:  # noqa: RUF021
                self._rows.append((line, leaves))
            else:
                self.titles.append((line, [*leaves.values()]))
            if len(self._plain) < _KEPT_PLAIN and leaves:
                is_row = any(name.upper() == "BILLING_LINE_ITEM_NAME" for name in leaves)
                self._plain += [(line, ["Billing Line Item"])] * (is_row and not self._has_lines)
                self._plain += [(line, [*leaves.values()])] if is_row else [(line, [*x]) for x in leaves.items()]
                self._has_lines |= is_row

        def refuse(*_: object) -> None:
            raise Refused(
                f"{self.name}, line {parser.CurrentLineNumber}: XML with a DTD or entities is refused, since those "
                "can reach other files. MSRS writes neither: download the report again."
            )

        def start(*_: object) -> None:
            nonlocal last_tag
            last_tag = parser.CurrentByteIndex
            open_elements.append((parser.CurrentLineNumber, {}, []))
            if len(open_elements) > limits.XML_DEPTH:
                raise too_much(f"elements nested more than {limits.XML_DEPTH} deep")

        def too_much(what: str) -> Refused:
            return Refused(
                f"{self.name}, line {parser.CurrentLineNumber}: no report has {what}. Download it again, or as CSV."
            )

        parser.StartElementHandler = start
        parser.CharacterDataHandler = lambda text: open_elements[-1][2].append(text)
        parser.EndElementHandler = end
        parser.StartDoctypeDeclHandler = parser.EntityDeclHandler = refuse
        try:
            with self.path.open("rb") as file:
                while block := file.read(limits.LINE_CHARACTERS):
                    parser.Parse(block)
                    if file.tell() - last_tag > 4 * limits.LINE_CHARACTERS:
                        raise too_much(f"a tag or a text of more than {limits.LINE_CHARACTERS:,} characters")
                parser.Parse(b"", True)
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise Refused(
                f"{self.name} is not well-formed XML ({error}). If it is cut off, download it again."
            ) from None
        self.head = [] if self._rows and not self._has_lines else self._plain
        self.header = [*{tag: None for _, leaves in self._rows for tag in leaves}]
        if len(self.header) > limits.COLUMNS:
            raise too_much(f"more than {limits.COLUMNS} columns")

    def chunks(self, complain: Complain) -> Iterator[Chunk]:
        if self._rows:
            rows = ((line, [leaves.get(tag, "") for tag in self.header]) for line, leaves in self._rows)
            yield from self._batches(rows, complain)
