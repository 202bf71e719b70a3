"""The one reader of tables: CSV and its relatives, gzip, zip and xlsx, as people really save them.

Start at `reader.py`, which takes a file through `sources.py`, `headers.py` and `rows.py`. To use it:

table = read_table(path, [Column("unit"), Column("value", "number")], options)
for row in table:
    if row["value"] < 0:
        raise row.error("the value is negative")
"""

from monitor.ingest.tables.cells import simplified
from monitor.ingest.tables.options import DEFAULT_OPTIONS, DateOrder, DecimalMark, TableOptions
from monitor.ingest.tables.reader import read_table
from monitor.ingest.tables.series import read_numbers
from monitor.ingest.tables.table import Column, ParsedRow, ParsedTable

__all__ = [
    "DEFAULT_OPTIONS",
    "Column",
    "DateOrder",
    "DecimalMark",
    "ParsedRow",
    "ParsedTable",
    "TableOptions",
    "read_numbers",
    "read_table",
    "simplified",
]
