"""Tables of numbers as people and spreadsheets save them."""

import csv
import itertools
import math
import re
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from gmppid.errors import InputError
from gmppid.state import Array

MAX_ROWS = 2_000_000
TITLE_LINES = 50
DELIMITERS = (";", "\t", ",", "|", " ")
LENGTHS = {
    "": 1.0,
    "m": 1.0,
    "meters": 1.0,
    "metres": 1.0,
    "cm": 1e-2,
    "mm": 1e-3,
    "ft": 0.3048,
    "feet": 0.3048,
}
USUAL_UNITS = {*filter(None, LENGTHS), "s", "sec", "seconds", "ms", "rad", "deg", "degrees", "°"}

_LINE, _ROW_START = re.compile(r".*\n|.+"), re.compile(r'\n[ \t"]*[-+]?\.?\d')
_LABEL = re.compile(r"^([#% ]|//)*([a-z ]+[:=] *)?")
_UNIT = re.compile(r"(.*?)\s*(?:[\[(](.*)[\])]|[_ /](s|ms|us|ns|m|cm|mm|ft|rad|deg)|(°))")
_SPREADSHEET_ERROR = re.compile(r'[" ]*#([A-Z/0]+[!?]?|#+)"? *[,;|\t ] *"?[-+.]?\d')
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([.,' \u202f])\d{3})+(?!\1)[.,]\d*")


@dataclass(frozen=True)
class Header:
    line: int  # the data starts after it
    delimiter: str
    names: list[str]  # lower case, letters and digits only
    units: list[str]

    def column(self, *aliases: str) -> int | None:
        for alias in aliases:
            if self.names.count(alias) > 1:
                raise InputError(f"line {self.line}: the column '{alias}' appears twice")
            if alias in self.names:
                return self.names.index(alias)
        return None

    def scale(self, column: int, known: Mapping[str, float], unit: str = "") -> float:
        """Of that column's unit, unless another is given."""
        unit = unit or self.units[column]
        if unit not in known:
            raise InputError(
                f"line {self.line}: {self.names[column]} is in '{unit}'; use {', '.join(filter(None, known))}"
            )
        return known[unit]


@dataclass(frozen=True)
class Table:
    values: Array
    lines: NDArray[np.int64]


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " " and '"' not in line:
        return line.split()
    try:
        cells = (
            next(csv.reader([line.strip(" \n")], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )
    except csv.Error:
        return [line]
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    """A row that starts with a spreadsheet's #REF! is no comment: dropping it would change the path."""
    return line.lstrip('" ').startswith("#") and not _SPREADSHEET_ERROR.match(line)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Without a copy of the text, which may be large."""
    return enumerate(map(itemgetter(0), _LINE.finditer(text)), 1)


def check_row_count(text: str, most: int) -> None:
    """Before any of them is read."""
    if text.count("\n") > most and next(itertools.islice(_ROW_START.finditer(text), most, None), None):
        raise InputError(f"more rows than the limit of {most}")


def headers_in(number: int, line: str) -> Iterator[Header]:
    """The line, read as a header with each delimiter."""
    # "x [m]" is one name even where spaces separate the columns.
    tidy = re.sub(r" +(?=[\[(])", "", _LABEL.sub("", line.lower()))
    for delimiter in DELIMITERS:
        parts = [_name_and_unit(cell.strip()) for cell in split(tidy, delimiter)]
        yield Header(number, delimiter, [name for name, _ in parts], [unit for _, unit in parts])


def find_header(text: str, matches: Callable[[list[str]], bool]) -> Header | None:
    """The last before the data, since a comment may name the columns too; but no comment beats a real one."""
    found, real = None, False
    for number, line in itertools.islice(numbered_lines(text[: 1 << 16]), TITLE_LINES):
        if found and _ROW_START.match("\n" + line):
            break
        header = next((header for header in headers_in(number, line) if matches(header.names)), None)
        if header and not (real and is_comment(line)):
            found, real = header, not is_comment(line)
        elif found:
            found = _with_units(found, number, line)
    return found


def _with_units(header: Header, number: int, line: str) -> Header:
    """If that line under it is a row of units."""
    cells = split(_LABEL.sub("", line.lower()), header.delimiter)
    units = [cell.strip(" \n[]()-") for cell in cells]
    aligned = len(units) == len(header.names) or (header.delimiter != " " and len(units) < len(header.names))
    usual = [unit in USUAL_UNITS for unit in units if unit]
    if not (aligned and (all(usual) or sum(usual) >= 2)) or re.search(r"(^|\s)[\d.]", " ".join(units)):
        return header
    given = [unit or own for own, unit in itertools.zip_longest(header.units, units, fillvalue="")]
    return replace(header, line=number, units=given)


def _name_and_unit(cell: str) -> tuple[str, str]:
    found = _UNIT.fullmatch(cell[:200])
    name, unit = (found[1], found[2] or found[3] or found[4] or "") if found else (cell, "")
    return re.sub("[^a-z0-9]", "", name), unit.strip()


class Numbers:
    """Reads one file's numbers, with a decimal point or a decimal comma but never both."""

    def __init__(self) -> None:
        self._first_line: dict[str, int] = {}  # of each decimal mark

    def read(self, cell: str, line: int, what: str) -> float:
        text = cell.strip().replace("\u2212", "-")
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        for mark, other in (".,", ",."):
            if mark in text:
                self._first_line.setdefault(mark, line)
                if other in self._first_line:
                    raise InputError(
                        f"line {line}: {what} is '{text[:40]}', but line "
                        f"{self._first_line[other]} writes decimals with "
                        f"'{other}'; use one decimal mark and no thousands separator"
                    )
        try:
            value = math.nan if "_" in text else float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e19:
            raise InputError(
                f"line {line}: {what} is {repr(cell.strip()[:40]) if text else 'empty'}, not a finite number"
            )
        return value


def read_table(
    text: str, header: Header, columns: Sequence[int], most: int = MAX_ROWS, required: int | None = None
) -> Table:
    """Only the first so many columns are `required`; an empty cell of another is NaN."""
    check_row_count(text, most)
    values, lines, numbers = array("d"), array("q"), Numbers()
    width, needed, dots = len(header.names), max(columns[:required]) + 1, header.delimiter == ","
    # Spaces cannot mark an empty cell, so a word that names no column would shift all the others.
    may_shift = header.delimiter == " " and min(columns) > 0
    for number, line in itertools.islice(numbered_lines(text), header.line, None):
        cells = split(line, header.delimiter)
        if not cells or is_comment(line):
            continue
        if not needed <= len(cells) <= width:
            hint = "; with decimal commas, separate the columns with semicolons" * (
                dots and len(cells) > width
            )
            raise InputError(f"line {number}: {len(cells)} values where {width} are expected{hint}")
        if may_shift and len(cells) < width:
            raise InputError(
                f"line {number}: {len(cells)} values, but line {header.line} has {width} names; "
                "leave one word a column there"
            )
        try:
            row = [float(cells[column]) for column in columns] if dots and "_" not in line else [math.nan]
        except (ValueError, IndexError):
            row = [math.nan]
        if not sum(map(abs, row)) < 1e19:
            cells += [""] * (width - len(cells))
            row = [
                numbers.read(cells[column], number, header.names[column])
                if cells[column].strip() or column in columns[:required]
                else math.nan
                for column in columns
            ]
        values.extend(row)
        lines.append(number)
        if len(lines) > most:
            raise InputError(f"line {number}: more rows than the limit of {most}")
    if not lines:
        raise InputError(f"line {header.line}: no data follows the header")
    return Table(np.frombuffer(values).reshape(len(lines), -1), np.frombuffer(lines, np.int64))
