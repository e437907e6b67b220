import io
import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pytest

from lifeframe.data.reader import limits
from lifeframe.errors import DataError, LifeframeWarning

FANS = [["hours", "failed"], [450.5, 1], [1.234, 0]]


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_elapsed_times_are_hours(parse):
    rows = [["run time"], [timedelta(hours=233, minutes=30)], [timedelta(minutes=15)]]
    with pytest.warns(LifeframeWarning, match="line 2, were read as numbers of hours"):
        assert list(parse(workbook(Data=rows))["run time"]) == [233.5, 0.25]


def test_types_and_row_numbers(parse):
    rows = [
        [],
        [None, "Fan test"],
        [None, "hours", "failed", "on", "lot"],
        [None, 1.234, True, date(2024, 3, 4), "A"],
        [],
        [None, " 12,5 ", False, datetime(2024, 3, 5, 6), "B"],
        [None, 0, False, "25/03/2024", 7],
    ]
    table = parse(workbook(Data=rows))
    assert list(table.index) == [4, 6, 7]
    assert table.to_dict("list") == {
        "hours": [1.234, 12.5, 0],
        "failed": [True, False, False],
        "on": [datetime(2024, 3, 4), datetime(2024, 3, 5, 6), datetime(2024, 3, 25)],
        "lot": ["A", "B", "7"],
    }


def test_choice_of_sheet(parse):
    assert list(parse(workbook(Notes=[["Read me"]], Empty=[], Fans=FANS))) == ["hours", "failed"]
    content = workbook(Fans=FANS, Pumps=[["t"], [1], [2]])
    with pytest.warns(LifeframeWarning, match="Sheet 'Fans' was read.*--sheet Pumps"):
        assert list(parse(content)) == ["hours", "failed"]
    for sheet in ("Pumps", "pumps", 2, "2"):
        assert list(parse(content, sheet=sheet)) == ["t"]
    for sheet, message in [("Pump", "Did you mean 'Pumps'"), (0, "count from 1")]:
        with pytest.raises(DataError, match=message):
            parse(content, sheet=sheet)


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=A2+1", "#UNCALCULATED!")])
def test_error_cell_is_not_an_open_end(parse, cell, shown):
    with pytest.warns(LifeframeWarning, match=f"'before', line 4: '{shown}' is not a number"):
        parse(workbook(Data=[["after", "before"], [1, 2], [2, 3], [3, cell]]))
    with pytest.raises(DataError, match=f"line 4: '{shown}'"):
        parse(workbook(Data=[["t"], [1], [2], [cell]]))


def test_not_available_is_missing(parse):
    np.testing.assert_array_equal(parse(workbook(Data=[["t"], [1], ["#N/A"], [2]]))["t"], [1, np.nan, 2])


def test_cell_merged_downward_fills_its_rows(parse):
    content = workbook(lambda book: book["Data"].merge_cells("A2:A3"), Data=[["volts", "t"], [200, 1], [None, 2]])
    assert list(parse(content)["volts"]) == [200, 200]


def test_far_cell_is_refused_before_the_rectangle_is_allocated(parse):
    def stray(book):
        book["Far"]["XFD1048576"] = 1

    content = workbook(stray, Fans=FANS, Far=FANS)
    with pytest.raises(DataError, match="sheet 'Far', which reaches row 1,048,576"):
        parse(content, sheet="Far")
    assert len(parse(content, sheet="Fans")) == 2


def test_unpacked_size_is_limited(parse, monkeypatch):
    content = workbook(Fans=FANS)
    monkeypatch.setattr(limits, "MAX_UNPACKED_WORKBOOK_BYTES", len(content))
    with pytest.raises(DataError, match="unpacked workbook"):
        parse(content)


def test_damaged_and_foreign_archives(parse):
    for content in (workbook(Fans=FANS)[:-100], b"\xd0\xcf\x11\xe0" + bytes(600)):
        with pytest.raises(DataError, match="damaged"):
            parse(content)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("fans.csv", "1\n2\n")
    with pytest.raises(DataError, match="zip archive"):
        parse(file.getvalue())
