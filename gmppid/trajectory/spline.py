"""From sampled positions to a trajectory's nodes."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import BSpline, CubicSpline
from scipy.linalg import solveh_banded

from gmppid.errors import InputError
from gmppid.state import Array
from gmppid.trajectory.overshoot import without_overshoot

Knots = slice | NDArray[np.intp]

DENSE = 0.03  # s; closer samples are fitted, since their rounding would come back as acceleration
DEGREE = 5
KNOT_SPACING = 0.05  # s, and at least four samples
TURN_RATE = 1.5  # rad/s at which the yaw, with no headings given, swings round a reversal


def nodes_through(
    times: ArrayLike, positions: ArrayLike, headings: ArrayLike | None, max_nodes: int
) -> Array:
    stamps, points = _numbers("times", times), _numbers("positions", positions)
    if stamps.ndim != 1 or not stamps.size or points.shape != (stamps.size, 3):
        raise InputError(f"n times need n x 3 positions, not shapes {stamps.shape} and {points.shape}")
    if (backwards := np.flatnonzero(np.diff(stamps) < 1e-6)).size:
        raise InputError(
            f"times must increase, but sample {backwards[0] + 1} is at {stamps[backwards[0] + 1]:g} s"
        )
    stamps = stamps - stamps[0]
    kept = _knots(stamps, max_nodes)
    motion = without_overshoot(stamps[kept], *_derivatives(stamps, points, kept))
    if headings is None:
        yaw = _derivatives(stamps[kept], travel_headings(stamps[kept], motion[1])[:, None], slice(None))
    else:
        angles = _numbers("headings", headings)
        if angles.ndim and angles.shape != stamps.shape:
            raise InputError(f"{stamps.size} times need as many headings, not shape {angles.shape}")
        turned = np.unwrap(np.broadcast_to(angles, stamps.shape))[:, None]
        yaw = without_overshoot(stamps[kept], *_derivatives(stamps, turned, kept))
    return np.column_stack([stamps[kept], motion[0], yaw[0], motion[1], yaw[1], motion[2], yaw[2]])


def travel_headings(times: Array, velocities: Array) -> Array:
    """Along the level velocity; held through pauses and climbs, and turning no faster than TURN_RATE."""
    moving = np.hypot(velocities[:, 0], velocities[:, 1]) > 0.2
    if not moving.any():
        return np.zeros(times.size)
    directions = np.unwrap(np.arctan2(velocities[moving, 1], velocities[moving, 0]))
    wanted = np.interp(times, times[moving], directions)
    if (np.abs(np.diff(wanted)) <= TURN_RATE * np.diff(times)).all():
        return wanted
    headings = [float(wanted[0])]
    for target, most in zip(wanted[1:].tolist(), (TURN_RATE * np.diff(times)).tolist()):
        headings.append(headings[-1] + max(-most, min(most, math.remainder(target - headings[-1], math.tau))))
    return np.array(headings)


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0][0]
        raise InputError(f"{name} must be finite, but sample {where} is not")
    return array


def _knots(times: Array, max_nodes: int) -> Knots:
    """The samples at which pieces join: all of them, unless they are dense, or too many."""
    spacing = float(np.median(np.diff(times))) if times.size > 1 else math.inf
    stride = max(4, round(KNOT_SPACING / spacing))
    if (spacing >= DENSE and times.size <= max_nodes) or times.size <= 6 * stride:
        return slice(None)
    return np.array([0, *range(2 * stride, times.size - 2 * stride, stride), times.size - 1], np.intp)


def _derivatives(times: Array, values: Array, knots: Knots) -> list[Array]:
    if times.size == 1:
        return [values, np.zeros_like(values), np.zeros_like(values)]
    spline = CubicSpline(times, values) if isinstance(knots, slice) else _smoothest_fit(times, values, knots)
    return [np.asarray(spline(times[knots], order)) for order in range(3)]


def _least_squares(times: Array, values: Array, knots: Array) -> BSpline:
    """SciPy's own fit looks for each sample's piece from the start, which is quadratic."""
    basis = BSpline.design_matrix(times, knots, DEGREE)
    normal = basis.T @ basis
    bands = [np.pad(normal.diagonal(offset), (0, offset)) for offset in range(DEGREE + 1)]
    return BSpline(knots, solveh_banded(bands, basis.T @ values, lower=True), DEGREE)


def _smoothest_fit(times: Array, values: Array, knots: NDArray[np.intp]) -> BSpline:
    """Halves the knots for as long as what is left over stays the samples' own rounding."""

    def fitted(chosen: NDArray[np.intp]) -> tuple[BSpline, Array]:
        spline = _least_squares(times, values, np.pad(times[chosen], DEGREE, "edge"))
        misses = np.abs(spline(times) - values)
        return spline, np.array([misses.mean(), misses.max()])

    best, rounding = fitted(knots)
    for _ in range(3):
        knots = np.r_[knots[0], knots[2:-2:2], knots[-1]]
        spline, misses = fitted(knots)
        if (misses > 1.5 * rounding).any():
            break
        best = spline
    return best
