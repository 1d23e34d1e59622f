"""How much a file may hold. A day of five-minute LMPs for all 13,000 nodes is 3.7 million rows and 450 MB."""

FILE_BYTES = 1 << 30  # as delivered, and again when unpacked
ROWS = 10_000_000
COLUMNS = 500
FIELD_CHARACTERS = 10_000
LINE_CHARACTERS = 1 << 20
SHEETS = 1_000  # of a workbook, or files of a zip archive
TITLE_ROWS = 50  # above the header
