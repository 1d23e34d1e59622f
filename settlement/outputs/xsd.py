"""An XML schema for each layout, and for the statement."""

from collections.abc import Iterable

from settlement.engine import columns as c
from settlement.engine.datatypes import DATE, DOLLARS, INTEGER, TIME, DataType, Kind, varchar
from settlement.engine.declaration import Layout
from settlement.outputs import statement
from settlement.outputs.msrs_text import XML_DECLARATION

_BASES = {
    Kind.INTEGER: "integer",
    Kind.DECIMAL: "decimal",
    Kind.TEXT: "string",
    Kind.DATE: "date",
    Kind.MONTH: "gYearMonth",
    Kind.TIME: "dateTime",
}
_HEADER = {
    "REPORT_NAME": varchar(100),
    "CUSTOMER_ACCOUNT": c.CUSTOMER_NAME.type,
    "CREATION_TIMESTAMP": TIME,
    "START_DATE": DATE,
    "END_DATE": DATE,
}

Lines = list[str]


def of_layout(layout: Layout) -> str:
    return _schema({}, [_element(x.xml, x.type, may_be_empty=x.may_be_empty) for x in layout.columns], [])


def of_statement() -> str:
    header = {"CUSTOMER_CODE": varchar(25), "CUSTOMER_ID": INTEGER, "VERSION": c.VERSION.type}
    header["DAYS_NOT_SETTLED"] = varchar(1_000_000)
    types = (INTEGER, varchar(1), varchar(100), DATE, DOLLARS)
    row = [_element(name, x, may_be_empty=x is DATE) for name, x in zip(statement.COLUMNS, types, strict=True)]
    return _schema(header, row, [_parent("TOTALS", (_element(name, DOLLARS) for name in statement.TOTALS))])


def _schema(more_header: dict[str, DataType], row: list[Lines], after: list[Lines]) -> str:
    header = _parent("HEADER", (_element(name, datatype) for name, datatype in (_HEADER | more_header).items()))
    rows = _parent("ROWSET", [_parent("ROW", row, ' minOccurs="0" maxOccurs="unbounded"')])
    whole = _within('schema xmlns:xs="http://www.w3.org/2001/XMLSchema"', _parent("REPORT", [header, rows, *after]))
    return XML_DECLARATION + "\n".join(whole) + "\n"


def _within(tag: str, lines: Lines) -> Lines:
    return [f"<xs:{tag}>", *(f"  {line}" for line in lines), f"</xs:{tag.split()[0]}>"]


def _parent(name: str, children: Iterable[Lines], occurs: str = "") -> Lines:
    sequence = _within("sequence", [line for child in children for line in child])
    return _within(f'element name="{name}"{occurs}', _within("complexType", sequence))


def _element(name: str, datatype: DataType, *, may_be_empty: bool = False) -> Lines:
    facets: list[tuple[str, object]] = [("enumeration", choice) for choice in datatype.choices]
    if datatype.numeric:
        facets = [("totalDigits", datatype.size), ("fractionDigits", datatype.scale)]
    elif datatype.kind is Kind.TEXT and not facets:
        facets = [("maxLength", datatype.size)]
    simple = _restricted(_BASES[datatype.kind], facets)
    if may_be_empty:
        simple = _within("simpleType", _within("union", simple + _restricted("string", [("length", 0)])))
    return _within(f'element name="{name}"', simple)


def _restricted(base: str, facets: list[tuple[str, object]]) -> Lines:
    lines = [f'<xs:{facet} value="{value}"/>' for facet, value in facets]
    return _within("simpleType", _within(f'restriction base="xs:{base}"', lines))
