"""The accounts that a report from PJM names, as far as the file alone tells."""

from settlement.engine import columns as c
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.outputs.document import Account


def accounts_in(file: MsrsFile) -> list[Account]:
    """Lists the accounts that have rows in a report. Its heading gives the name only if there is just one."""
    columns = [name for name in (c.CUSTOMER_ID.name, c.CUSTOMER_CODE.name) if name in file.values.column_names]
    rows = file.values.group_by(columns, use_threads=False).aggregate([]).to_pylist()
    codes = {row[c.CUSTOMER_ID.name]: row.get(c.CUSTOMER_CODE.name) for row in rows}
    name = file.account.name if len(codes) == 1 else ""
    return [Account(number, code or str(number), name) for number, code in codes.items()]
