"""Whether a column that names no unit can be meant in seconds, or in radians."""

import math

import numpy as np
from numpy.typing import NDArray

from gmppid.errors import InputError
from gmppid.state import Array
from gmppid.trajectory.spline import travel_headings

CREEP, MOVES = 0.05, 0.5  # m/s at the most, over m
SPIN = 2.0  # rad/s on average


def check_seconds(times: Array, positions: Array, line: int) -> None:
    hops, steps = np.linalg.norm(np.diff(positions, axis=0), axis=1), np.diff(times)
    if hops.sum() > MOVES and steps.min() >= 1 and (hops / steps).max() < CREEP:
        raise InputError(
            f"line {line}: it takes {times[-1]:g} s over {hops.sum():.1f} m; for milliseconds, name the "
            "column 't [ms]', and if it is that slow, 't [s]'"
        )


def check_within_a_turn(times: Array, headings: Array, lines: NDArray[np.int64]) -> None:
    """Unwrapped radians may grow without bound, but they start within a turn and move gradually."""
    wild = np.abs(headings) > math.tau + 0.01
    wild[1:] &= np.abs(np.diff(headings)) > np.minimum(math.pi, 10 * np.diff(times))
    if (bad := np.flatnonzero(wild)).size:
        raise InputError(
            f"line {lines[bad[0]]}: heading {headings[bad[0]]:g} is not in radians; for "
            "degrees, name the column 'heading [deg]'"
        )


def check_radians(times: Array, positions: Array, headings: Array, line: int) -> list[str]:
    """Radians run past a full turn when the path itself does. Warns; or raises, if no vehicle spins so."""
    span = float(np.ptp(headings))
    if span <= math.tau + 0.01 or np.abs(headings).max() > 360:
        return []
    if np.ptp(np.unwrap(headings) - travel_headings(times, np.gradient(positions, times, axis=0))) < math.tau:
        return []
    message = (
        f"line {line}: the heading makes {span / math.tau:.0f} turns in {times[-1]:g} s; for degrees, name "
        "the column 'yaw [deg]', and for radians 'yaw [rad]'"
    )
    if span / times[-1] > SPIN:
        raise InputError(message)
    return [message]
