"""Delimited text as people and spreadsheets save it: `open_table` finds the layout, and `Table` gives the numbers."""

from dld_cli.io.table.reader import Table, open_table, read_columns

__all__ = ["Table", "open_table", "read_columns"]
