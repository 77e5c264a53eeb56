"""The MRS UAV system's files: `x y z heading` at a fixed time step, with no header."""

import itertools
import re

import numpy as np

from gmppid.errors import InputError
from gmppid.mission.mission_file import Mission, Reading
from gmppid.mission.readers.sampled import HEADING, TIME, checked_trajectory
from gmppid.mission.readers.table import (
    TITLE_LINES,
    Header,
    headers_in,
    is_comment,
    numbered_lines,
    read_table,
    split,
)
from gmppid.mission.readers.unit_checks import check_within_a_turn

USUAL_DT = 0.2
COLUMN_WORDS = {*TIME, *HEADING, *"xyzned", "north", "east", "down", "up", "alt", "altitude", "height"}
_NUMBER = re.compile(r"\s*[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*")
UNKNOWN = (
    "not a mission that gmppid knows. It reads CSV with a header such as t,x,y,z; MRS 'x y z heading' rows; "
    "Crazyswarm polynomials; QGroundControl .plan and .waypoints; KML, GPX and Litchi's CSV; "
    "and YAML waypoints"
)


def read(text: str, reading: Reading) -> Mission:
    table = read_table(text, _layout(text), range(4))
    if reading.dt is None and (np.diff(table.values[:, 0]) > 0).all() and (table.values[:, 3] > 0).any():
        raise InputError(
            f"line {table.lines[0]}: four columns without a header could be t,x,y,z or x,y,z,heading; "
            "add a header for the first, or give --dt for the second"
        )
    times = np.arange(len(table.lines)) * (reading.dt or USUAL_DT)
    warnings = [] if reading.dt else [f"the file has no times; took {USUAL_DT} s a row (--dt changes it)"]
    trajectory = checked_trajectory(times, table.values[:, :3], table.values[:, 3], table.lines)
    check_within_a_turn(times, table.values[:, 3], table.lines)
    return Mission("mrs", trajectory, warnings=warnings)


def _layout(text: str) -> Header:
    """From the first row of numbers; what stands above it is a title."""
    above = (0, "")
    for number, line in itertools.islice(numbered_lines(text[: 1 << 16]), TITLE_LINES):
        rows = {delimiter: split(line, delimiter) for delimiter in (";", "\t", " ", "|", ",")}
        for delimiter, cells in rows.items():
            if len(cells) == 4 and all(_NUMBER.fullmatch(cell) and not cell.endswith(",") for cell in cells):
                _check_title(*above, delimiter)
                return Header(number - 1, delimiter, ["x", "y", "z", "heading"], [""] * 4)
        if any(
            len(cells) > 1 and _NUMBER.fullmatch(cells[0]) and _NUMBER.fullmatch(cells[-1])
            for cells in rows.values()
        ):
            raise InputError(
                f"line {number}: without a header, a row must be four numbers: x y z heading. "
                "Else add one, such as t,x,y,z"
            )
        if any(
            len(cells) == 4 and sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > 1
            for cells in rows.values()
        ):
            raise InputError(f"line {number}: x y z heading must be four finite numbers")
        above = (number, line) if line.strip(" \t\n;,") else above
    raise InputError(UNKNOWN)


def _check_title(number: int, line: str, delimiter: str) -> None:
    """Four names over four columns are no title, and must not be flown as x, y, z and heading."""
    for header in headers_in(number, line):
        known = len(COLUMN_WORDS.intersection(header.names))
        if len(header.names) == 4 and (
            known > 1 or (header.delimiter == delimiter != " " and not is_comment(line))
        ):
            raise InputError(
                f"line {number}: the columns {', '.join(header.names)} are not ones that gmppid knows; "
                "name them t, x, y, z in metres, or t, north, east, down"
            )
