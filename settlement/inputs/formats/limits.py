"""How much a file may hold. A day of five-minute LMPs for all 13,000 nodes is 3.7 million rows and 450 MB."""

FILE_BYTES = 1 << 30  # as delivered, and again when unpacked
# Real data unpacks to 5 to 50 times its size. Past this, a small file would cost minutes and gigabytes.
UNPACKED_TIMES = 200
UNPACKED_ANYWAY, UNPACKED_ANYWAY_IN_A_WORKBOOK = 16 << 20, 1 << 20  # bytes; a workbook's are far slower to read
ROWS = 10_000_000
COLUMNS = 500
FIELD_CHARACTERS = 10_000
LINE_CHARACTERS = 1 << 20
SHEETS = 1_000  # of a workbook, or files of a zip archive
TITLE_ROWS = 50  # above the header
XML_DEPTH = 100
JSON_OBJECT_CHARACTERS = 32 << 20  # of one that is held whole: any but an envelope's rows
