"""What must be known of an .xlsx sheet before python-calamine reads it.

That library allocates the whole rectangle that the cells span, and gives an error such as #DIV/0! as an empty cell,
which here would mean an open interval end.
"""

import re
import zipfile
from functools import cache
from xml.parsers import expat

from lifeframe.data.reader import limits
from lifeframe.errors import DataError

_ADDRESS = re.compile(r"\$?([A-Za-z]+)\$?(\d+)")


def check_package(package: zipfile.ZipFile) -> None:
    if "xl/workbook.xml" not in package.namelist():
        raise DataError(
            "The file is a zip archive, or a spreadsheet in a format that is not read (.ods, .xlsb, .numbers). "
            "Unpack it, or save it as .xlsx or CSV."
        )
    unpacked = sum(part.file_size for part in package.infolist())
    limits.check(
        unpacked, limits.MAX_UNPACKED_WORKBOOK_BYTES, "bytes in the unpacked workbook", "Save the sheet as CSV."
    )


def _elements(package: zipfile.ZipFile, part: str, tag: str) -> list[dict[str, str]]:
    found = []

    def start(name: str, attributes: dict[str, str]) -> None:
        if name.rpartition(":")[2] == tag:
            found.append({key.rpartition(":")[2]: value for key, value in attributes.items()})

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with package.open(part) as file:
        parser.ParseFile(file)
    return found


@cache
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper()[:8])))


def _position(address: str) -> tuple[int, int]:
    match = _ADDRESS.fullmatch(address)
    if not match:
        raise ValueError(f"{address[:20]!r} is no cell address")
    return int(match[2]), _column_number(match[1])


class Survey:
    """One streamed pass over a sheet, which refuses it as soon as it spans too many cells. Positions count from 1."""

    def __init__(self, package: zipfile.ZipFile, sheet: str) -> None:
        self.errors: dict[tuple[int, int], str] = {}
        self.merged: list[tuple[tuple[int, int], tuple[int, int]]] = []
        self._sheet = sheet
        self._row = self._column = self._height = self._width = 0
        self._type, self._value, self._formula = "", "", False
        key = next(entry["id"] for entry in _elements(package, "xl/workbook.xml", "sheet") if entry["name"] == sheet)
        links = _elements(package, "xl/_rels/workbook.xml.rels", "Relationship")
        target = next(link["Target"] for link in links if link["Id"] == key)
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        with package.open("xl/" + target.removeprefix("/").removeprefix("xl/")) as file:
            self._parser.ParseFile(file)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            address = attributes.get("r")
            self._row, self._column = _position(address) if address else (self._row, self._column + 1)
            self._type, self._formula = attributes.get("t", "n"), False
        elif tag in ("v", "is", "f"):
            if self._row > self._height or self._column > self._width:
                self._grow()
            if tag == "f" or self._type == "e":
                self._formula |= tag == "f"
                self._value = ""
                self._parser.CharacterDataHandler = None
                self._parser.EndElementHandler = self._end
            if tag == "v" and (self._formula or self._type == "e"):
                self._parser.CharacterDataHandler = self._collect
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "mergeCell":
            first, _, last = attributes["ref"].partition(":")
            self.merged.append((_position(first), _position(last or first)))

    def _grow(self) -> None:
        self._height, self._width = max(self._height, self._row), max(self._width, self._column)
        limits.check(
            self._height * self._width,
            limits.MAX_SHEET_CELLS,
            f"cells in sheet {self._sheet!r}, which reaches row {self._height:,} and column {self._width:,}",
            "Delete stray cells far from the table, or save the sheet as CSV.",
        )

    def _collect(self, text: str) -> None:
        self._value += text

    def _end(self, tag: str) -> None:
        """Listens only inside a cell with an error or a formula, to keep the pass quick."""
        if tag.rpartition(":")[2] != "c":
            return
        if self._type == "e":
            self.errors[self._row, self._column] = self._value.strip() or "#ERROR!"
        elif self._type == "n" and not self._value:
            self.errors[self._row, self._column] = "#UNCALCULATED!"
        self._parser.CharacterDataHandler = self._parser.EndElementHandler = None
