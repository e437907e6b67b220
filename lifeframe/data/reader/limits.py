"""Sizes past which a file is refused, before memory is spent on it."""

from lifeframe.errors import DataError

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_WORKBOOK_BYTES = 500_000_000
MAX_UNPACKED_PARQUET_BYTES = 4_000_000_000
MAX_SHEET_CELLS = 20_000_000
MAX_TABLE_CELLS = 100_000_000
MAX_IRREGULAR_CELLS = 20_000_000  # such text is held cell by cell, at about ten times the memory
MAX_COLUMNS = 16_384


def check(size: int, limit: int, what: str, remedy: str = "Keep only the rows and columns that you need.") -> None:
    """Refuse a `size`, the number of `what`, that is past its limit."""
    if size > limit:
        raise DataError(f"Too many {what}: {size:,} or more, and the limit is {limit:,}. {remedy}")


def check_shape(rows: int, columns: int) -> None:
    check(columns, MAX_COLUMNS, "columns", "Put each unit on a line of its own.")
    check(rows * columns, MAX_TABLE_CELLS, "cells in the table")
