"""Samples in named columns: t, x, y, z and perhaps a heading; also Agilicious and TOGT exports."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from gmppid.errors import InputError
from gmppid.mission.mission_file import Mission, Reading
from gmppid.mission.readers.table import LENGTHS, Header, read_table
from gmppid.mission.readers.unit_checks import check_radians, check_seconds, check_within_a_turn
from gmppid.state import Array
from gmppid.trajectory.trajectory import MAX_DURATION, Trajectory

TIME = ("t", "time", "timestamp", "stamp", "seconds")
AXES = [(f"p{axis}", axis, f"pos{axis}", f"position{axis}", f"t{axis}") for axis in "xyz"]
COMPASS_AXES = [("east",), ("north",), ("down", "up", "height")]
HEADING = ("heading", "yaw", "psi")
NAMED_UNITS = {f"{name}{unit}": unit for name in HEADING for unit in ("deg", "degrees", "rad", "radians")}
UNITS = {
    "time": {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "length": LENGTHS,
    "angle": {
        "": 1.0,
        "rad": 1.0,
        "radians": 1.0,
        "deg": math.pi / 180,
        "degrees": math.pi / 180,
        "°": math.pi / 180,
    },
}
FASTEST = 150.0  # m/s
FARTHEST = 1e6  # m


def _has(names: list[str], axes: Sequence[tuple[str, ...]]) -> bool:
    return all(any(alias in names for alias in aliases) for aliases in axes)


def is_header(names: list[str]) -> bool:
    return any(_has(names, axes) for axes in (AXES, COMPASS_AXES))


def read(text: str, header: Header, reading: Reading) -> Mission:
    axes = AXES if _has(header.names, AXES) else COMPASS_AXES
    wanted = {"time": header.column(*TIME)}
    wanted |= {axis: header.column(*aliases) for axis, aliases in zip("xyz", axes)}
    required = sum(column is not None for column in wanted.values())
    wanted |= {"heading": header.column(*HEADING, *NAMED_UNITS)}
    wanted |= {f"q{part}": header.column(f"q{part}") for part in "wxyz"}
    columns = {name: column for name, column in wanted.items() if column is not None}
    if "time" not in columns and reading.dt is None:
        raise InputError(
            f"line {header.line}: no time column; add one named t, or give the time step with --dt"
        )
    if "time" in columns and reading.dt is not None:
        raise InputError(f"line {header.line}: the file has its own times, so --dt does not apply")
    table = read_table(text, header, list(columns.values()), required=required)
    raw = {name: values for name, values in zip(columns, table.values.T) if not np.isnan(values).all()}
    columns = {name: columns[name] for name in raw}
    for name, values in raw.items():
        if (empty := np.flatnonzero(np.isnan(values))).size:
            column = header.names[columns[name]]
            raise InputError(
                f"line {table.lines[empty[0]]}: {column} is empty; fill it in every row or in none"
            )
    units = {name: header.units[at] or NAMED_UNITS.get(header.names[at], "") for name, at in columns.items()}

    def measured(name: str, kind: str) -> Array:
        scale = header.scale(columns[name], UNITS[kind], units[name])
        return np.asarray((raw[name] - raw[name][0] * (kind == "time")) * scale)

    times = (
        measured("time", "time") if "time" in columns else np.arange(len(table.lines)) * (reading.dt or 0.0)
    )
    headings = None
    if "heading" in columns:
        headings = measured("heading", "angle")
    elif all(f"q{part}" in columns for part in "wxyz"):
        w, x, y, z = (raw[f"q{part}"] for part in "wxyz")
        headings = np.arctan2(2 * (x * y + w * z), w * w + x * x - y * y - z * z)
    positions = np.column_stack([measured(axis, "length") for axis in "xyz"])
    if header.names[columns["z"]] == "down":  # and so headings run clockwise from north
        positions[:, 2], headings = -positions[:, 2], None if headings is None else math.pi / 2 - headings
    trajectory, warnings = checked_trajectory(times, positions, headings, table.lines), []
    if "time" in columns and not units["time"]:
        check_seconds(times, positions, header.line)
    if "heading" in columns and UNITS["angle"][units["heading"]] == 1:
        check_within_a_turn(times, raw["heading"], table.lines)
    if "heading" in columns and not units["heading"]:
        warnings = check_radians(times, positions, raw["heading"], header.line)
    return Mission("csv", trajectory, warnings=warnings)


def checked_trajectory(
    times: Array, positions: Array, headings: Array | None, lines: NDArray[np.int64]
) -> Trajectory:
    if len(times) < 2:
        raise InputError(f"line {lines[0]}: a trajectory needs at least two rows")
    steps, hops = np.diff(times), np.linalg.norm(np.diff(positions, axis=0), axis=1)
    if (bad := np.flatnonzero(steps < 1e-6)).size:
        fault = f"runs backwards by {-steps[bad[0]]:g} s" if steps[bad[0]] < 0 else "does not advance"
        raise InputError(f"line {lines[bad[0] + 1]}: time {fault}")
    if (bad := np.flatnonzero(times > MAX_DURATION)).size:
        raise InputError(
            f"line {lines[bad[0]]}: past the limit of {MAX_DURATION:g} s; for milliseconds, "
            "name the column 't [ms]'"
        )
    if (bad := np.flatnonzero(np.abs(positions).max(1) > FARTHEST)).size:
        raise InputError(f"line {lines[bad[0]]}: more than {FARTHEST:g} m from the origin")
    speeds = hops / steps
    usual = median_filter(speeds, 7, mode="mirror")
    sudden = (speeds > 2 * usual + 3) & (speeds - usual > 50 * steps)
    if (bad := np.flatnonzero(sudden | (speeds > FASTEST))).size:
        raise InputError(
            f"line {lines[bad[0] + 1]}: the position jumps {hops[bad[0]]:.2f} m in {steps[bad[0]]:g} s"
        )
    return Trajectory.from_samples(times, positions, headings)
