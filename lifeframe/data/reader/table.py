"""From rows of cells to a table: the rows under the heading and above the totals, all of one width."""

import re

import numpy as np
import pandas as pd

from lifeframe.data.reader import limits
from lifeframe.data.reader.cells import as_text, is_missing, is_value, is_word, numbers
from lifeframe.data.reader.header import Heading, Row, column_names, find_heading
from lifeframe.data.reader.options import option
from lifeframe.errors import DataError, warn

_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|gesamt|mean|average|median|st\.? ?dev|المجموع|الإجمالي|итого|合计):?", re.I
)


def tabulate(rows: list[Row], header: int | None, delimiter: str = "") -> pd.DataFrame:
    """The cells by column name and line. `rows` has no empty row; a workbook has no `delimiter`."""
    if not rows:
        raise DataError("The file is empty. Check that the export finished and that it is the right file.")
    heading = find_heading(rows, header)
    body = _without_footer(rows[heading.start :], heading.notes)
    if delimiter and _is_list(body, heading):
        heading.names = heading.names or (rows[0] if heading.start == 1 else None)
        body = [Row(row.line, [cell]) for row in body for cell in row.filled]
    elif delimiter:
        _check_widths(body, heading, delimiter)
    width = max((len(row.cells) for row in [*body, heading.names] if row), default=1)
    limits.check_shape(len(body), width)
    names, notes = column_names(heading.names, width)
    heading.notes += notes
    heading.report()
    grid = np.full((len(body), width), "", dtype=object)
    for position, row in enumerate(body):
        grid[position, : len(row.cells)] = row.cells
    named = {column for column, cell in enumerate(heading.names.cells) if cell != ""} if heading.names else set()
    used = {name: grid[:, column] for column, name in enumerate(names) if column in named or any(grid[:, column] != "")}
    return pd.DataFrame(used, pd.Index([row.line for row in body], name="line"), dtype=object)


def may_be_footer(row: Row) -> bool:
    return bool(_SUMMARY.fullmatch(as_text(row.filled[0]))) or not any(map(is_value, row.filled))


def _without_footer(body: list[Row], notes: list[str]) -> list[Row]:
    end = len(body)
    while end > 1 and len(body) - end < 20 and may_be_footer(row := body[end - 1]):
        label = as_text(row.filled[0])
        if _SUMMARY.fullmatch(label):
            # A label that other rows share is a level of a factor.
            if len(row.filled) == 1 or any(row.filled[0] in above.cells for above in body[: end - 1]):
                break
            kind = "a summary"
        elif len(row.filled) == 1 and is_word(label) and _is_remark(row, body[end - 2], len(body[0].filled)):
            kind = "a footnote"
        else:
            break
        notes.append(f"Line {row.line} ({row}) was taken for {kind} and left out.")
        end -= 1
    return body[:end]


def _is_remark(row: Row, above: Row, width: int) -> bool:
    marked = re.match(r"[#*] |[^\W\d]+: ", as_text(row.filled[0]))
    return bool(marked) or (width > 1 and row.line > above.line + 1 and " " in as_text(row.filled[0]))


def _is_list(body: list[Row], heading: Heading) -> bool:
    """Numbers along one line, or wrapped over several long ones, are a single sample."""
    if not body or (heading.names and len(heading.names.filled) > 1):
        return False
    widths = [len(row.filled) for row in body[:1000]]
    if len(body) == 1:
        return widths[0] > 1 and 2 * sum(bool(numbers(cell)) for cell in body[0].filled) > widths[0]
    wrapped = widths[0] >= 5 and len(set(widths)) > 1 and all("" not in row.cells[:-1] for row in body)
    wrapped = wrapped and len(body[-1].cells) < len(body[0].cells)
    if wrapped and all(numbers(cell) or is_missing(cell) for row in body for cell in row.filled):
        heading.notes.append("The lines hold unequal counts of numbers and no column names, and were read as one list.")
        return True
    return False


def _check_widths(body: list[Row], heading: Heading, delimiter: str) -> None:
    """A row with too many cells has its values under the wrong names; one with too few may have."""
    if not body:
        return
    model = heading.names or body[0]
    width = len(model.cells)
    needed = max(position for position, cell in enumerate(model.cells, 1) if cell != "")
    for row in body:
        long = len(row.cells) > width and any(cell != "" for cell in row.cells[width:])
        if long or (delimiter == " " and len(row.cells) < width):
            raise DataError(
                f"Line {row.line} ({row}) has {len(row.cells)} cells, but line {model.line} has {width}. "
                f"Put quotes around a cell that contains {delimiter!r}, write NA for a missing one, or name the "
                f"right delimiter or line of column names, as in {option('delimiter', ';')} or {option('header', 2)}."
            )
    short = [row.line for row in body if len(row.cells) < needed]
    if short:
        more = f", as do {len(short) - 1:,} more" if len(short) > 1 else ""
        heading.notes.append(
            f"Line {short[0]} has fewer cells than line {model.line}{more}. The cells at the end were read as empty."
        )


def report_bare_total(table: pd.DataFrame) -> None:
    """A total with no label looks like a long life. It may also be one, so it stays."""
    for name in table.columns if len(table) > 5 else ():
        if table[name].dtype.kind in "iuf":
            values = table[name].to_numpy()
            if (
                10 < values[-1] < np.inf
                and not (values[-100:-1] >= values[-1]).any()
                and _is_sum(values[-1], values[:-1])
            ):
                warn(f"Column {name!r}, line {table.index[-1]} is the sum of those above. Remove it if it is a total.")
                return


def _is_sum(total: float, values: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        return bool(abs(np.nansum(values, dtype=float) - total) <= 1e-9 * total and (values > 0).sum() >= 5)
