"""The accounts that a report from PJM names, as far as the file alone tells."""

from settlement.engine import columns as c
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.outputs.document import Account


def accounts_in(file: MsrsFile) -> list[Account]:
    """Lists the accounts that have rows in a report. Its heading gives the name only if there is just one."""
    columns = [name for name in (c.CUSTOMER_ID.name, c.CUSTOMER_CODE.name) if name in file.values.column_names]
    rows = file.values.group_by(columns, use_threads=False).aggregate([]).to_pylist()
    codes = {row[c.CUSTOMER_ID.name]: row.get(c.CUSTOMER_CODE.name) for row in rows}
    name = _name_in_heading(file) if len(codes) == 1 else ""
    return [Account(number, code or str(number), name) for number, code in codes.items()]


def _name_in_heading(file: MsrsFile) -> str:
    """It follows the report's title, in CSV after a label."""
    cells = [cell.strip() for cell in file.titles if cell.strip()]
    if "Customer Account:" in cells[:-1]:
        return cells[cells.index("Customer Account:") + 1]
    return cells[1] if len(cells) > 1 and cells[0] == file.report.title and not cells[1].endswith(":") else ""
