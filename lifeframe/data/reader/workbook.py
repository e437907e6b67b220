"""Excel workbooks, through python-calamine."""

import io
import zipfile
import zlib
from datetime import date, timedelta
from xml.parsers.expat import ExpatError

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from lifeframe.data.reader import limits, xlsx
from lifeframe.data.reader.cells import Cell, is_value, tidy
from lifeframe.data.reader.columns import convert
from lifeframe.data.reader.header import HEAD_ROWS, Row
from lifeframe.data.reader.options import Options, option
from lifeframe.data.reader.table import report_bare_total, tabulate
from lifeframe.errors import DataError, suggest, warn

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, ExpatError, EOFError, OSError, LookupError, ValueError)


class _Hours(float):
    """A cell formatted as an elapsed time, such as 233:52."""


def read_workbook(content: bytes, options: Options) -> pd.DataFrame:
    try:
        package = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        if package:
            xlsx.check_package(package)
        else:
            limits.check(len(content), limits.MAX_UNPACKED_WORKBOOK_BYTES, "bytes in the workbook")
        rows = _chosen_rows(CalamineWorkbook.from_filelike(io.BytesIO(content)), package, options.sheet)
    except PasswordError:
        raise DataError("The workbook is protected by a password. Save a copy without one.") from None
    except (*_DAMAGE, StopIteration, RuntimeError) as error:
        raise DataError(
            f"The workbook is damaged, incomplete or protected by a password ({error}). "
            "Open it in a spreadsheet and save it again."
        ) from None
    table = convert(tabulate(rows, options.header), options)
    report_bare_total(table)
    if timed := next((row.line for row in rows if _Hours in map(type, row.cells)), None):
        warn(f"Cells formatted as durations, as on line {timed}, were read as numbers of hours.")
    if not package and (gaps := table.select_dtypes("number").isna().any(axis=1)).any():
        warn(
            f"Line {gaps.idxmax()} has an empty cell, and in an .xls file an error such as #DIV/0! reads as empty "
            "too. Save the workbook as .xlsx to have errors reported."
        )
    return table


def _chosen_rows(book: CalamineWorkbook, package: zipfile.ZipFile | None, sheet: str | int | None) -> list[Row]:
    sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    if sheet is not None:
        name = _find_sheet([entry.name for entry in sheets], sheet)
        if rows := _rows(book, package, name):
            return rows
        raise DataError(f"Sheet {name!r} is empty. The sheets are: {', '.join(book.sheet_names)}.")
    visible = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible]
    fallback: list[Row] = []
    for position, name in enumerate(visible):
        rows = _rows(book, package, name)
        if _holds_data(rows):
            other = next((other for other in visible[position + 1 :] if _is_rival(book, package, other)), None)
            if other is not None:
                warn(
                    f"Sheet {name!r} was read, but the workbook has data on other sheets too. "
                    f"Choose one, as in {option('sheet', other)}."
                )
            return rows
        fallback = fallback or rows
    return fallback


def _find_sheet(names: list[str], sheet: str | int) -> str:
    text = str(sheet).strip()
    if isinstance(sheet, str):
        for name in sorted(names, key=lambda name: name != sheet):
            if name.strip().casefold() == text.casefold():
                return name
    if text.isdecimal():
        if 1 <= int(text) <= len(names):
            return names[int(text) - 1]
        raise DataError(f"There is no sheet {text}. Sheets count from 1, and are: {', '.join(names)}.")
    raise DataError(f"There is no sheet {sheet!r}. {suggest(text, names)}")


def _holds_data(rows: list[Row]) -> bool:
    return sum(any(map(is_value, row.filled)) for row in rows[:HEAD_ROWS]) >= 2


def _is_rival(book: CalamineWorkbook, package: zipfile.ZipFile | None, name: str) -> bool:
    try:
        return _holds_data(_rows(book, package, name))
    except DataError:  # too large to look into, which must not stop the sheet that was read
        return True


def _rows(book: CalamineWorkbook, package: zipfile.ZipFile | None, name: str) -> list[Row]:
    survey = xlsx.Survey(package, name) if package else None
    grid = [[_cell(value) for value in row] for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)]
    if survey:
        for (row, column), error in survey.errors.items():
            grid += [[] for _ in range(row - len(grid))]
            grid[row - 1] += [""] * (column - len(grid[row - 1]))
            grid[row - 1][column - 1] = error
        # A cell merged downward shows its value beside each of those rows.
        for (top, column), (bottom, _) in survey.merged:
            for below in grid[top:bottom]:
                if column <= min(len(below), len(grid[top - 1])) and any(cell != "" for cell in below):
                    below[column - 1] = grid[top - 1][column - 1]
    return [Row(line, cells) for line, cells in enumerate(grid, 1) if any(cell != "" for cell in cells)]


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, timedelta):
        return _Hours(value / timedelta(hours=1))
    return value.isoformat() if isinstance(value, date) else tidy(str(value))
