"""Crazyswarm's piecewise polynomials: a duration, then eight coefficients each for x, y, z and yaw."""

import numpy as np

from gmppid.errors import InputError
from gmppid.mission.mission_file import Mission
from gmppid.mission.readers.table import Header, read_table
from gmppid.state import Array
from gmppid.trajectory.trajectory import MAX_DURATION, MAX_NODES, Trajectory

COLUMNS = ["duration", *(f"{axis}{power}" for axis in ("x", "y", "z", "yaw") for power in range(8))]
NODE_STEP = 0.1  # s
MAX_GAP = 0.05  # m between one piece's end and the next one's start


def is_header(names: list[str]) -> bool:
    return "duration" in names and "x0" in names


def read(text: str, header: Header) -> Mission:
    columns = [header.column(name) for name in COLUMNS]
    if None in columns:
        raise InputError(f"line {header.line}: the column '{COLUMNS[columns.index(None)]}' is missing")
    table = read_table(text, header, [column for column in columns if column is not None], MAX_NODES)
    durations, coefficients = table.values[:, 0], table.values[:, 1:].reshape(-1, 4, 8)
    if (bad := np.flatnonzero((durations < 1e-4) | (durations.cumsum() > MAX_DURATION))).size:
        raise InputError(
            f"line {table.lines[bad[0]]}: a duration must be positive, and all of them within "
            f"{MAX_DURATION:g} s"
        )
    ends = _evaluate(coefficients, durations)[:, :3]
    gaps = np.linalg.norm(ends[:-1] - coefficients[1:, :3, 0], axis=1)
    if (bad := np.flatnonzero(gaps > MAX_GAP)).size:
        raise InputError(
            f"line {table.lines[bad[0] + 1]}: the position jumps {gaps[bad[0]]:.2f} m from "
            "the last piece's end"
        )

    counts = np.ceil(durations / NODE_STEP).astype(int)
    if counts.sum() >= MAX_NODES:
        raise InputError(f"more pieces than fit in {MAX_NODES} nodes")
    pieces = np.append(np.repeat(np.arange(len(counts)), counts), len(counts) - 1)
    local = (np.arange(len(pieces)) - (counts.cumsum() - counts)[pieces]) * (durations / counts)[pieces]
    nodes = np.column_stack(
        [(durations.cumsum() - durations)[pieces] + local, _evaluate(coefficients[pieces], local)]
    )
    nodes[:, 4] = np.unwrap(nodes[:, 4])
    return Mission("crazyswarm", Trajectory(nodes), anchor="vehicle")


def _evaluate(coefficients: Array, times: Array) -> Array:
    """Value, rate and acceleration of each of the four axes."""
    orders = [np.polynomial.polynomial.polyder(coefficients, order, axis=2) for order in range(3)]
    return np.hstack(
        [np.einsum("nap,np->na", own, times[:, None] ** np.arange(own.shape[2])) for own in orders]
    )
