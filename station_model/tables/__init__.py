"""One way to open a table, for maps and histories: text as anyone saves it, xlsx and Parquet.

Importing this loads pyarrow, so the rest of station_model imports it only when it reads a table.
"""

from station_model.tables.header import split_title
from station_model.tables.source import TableOptions
from station_model.tables.table import Chunk, Table, open_table
from station_model.tables.write import write_csv

__all__ = ["Chunk", "Table", "TableOptions", "open_table", "split_title", "write_csv"]
