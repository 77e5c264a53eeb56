"""Keeps a spline from swinging beyond what its samples mean, as it does where their speed changes."""

import numpy as np
from numpy.typing import NDArray

from gmppid.state import Array

TOLERATED = 0.02  # m or rad beyond both ends of a piece
AT_A_PEAK = 0.25  # of the rise to a peak that lies between two samples
ROUNDS = 8  # after which every node is made cautious
SHARES = np.linspace(0, 1, 9)[1:-1]


def without_overshoot(times: Array, values: Array, rates: Array, accelerations: Array) -> list[Array]:
    """Each column by itself. Nodes that are not next to a straying piece stay as they are."""
    if len(times) < 3:
        return [values, rates, accelerations]
    spans, changes = np.diff(times)[:, None], np.diff(values, axis=0)
    allowed, cautious = _allowed(changes), np.zeros(values.shape, np.bool_)
    for round_number in range(ROUNDS + 1):
        strays = _overshoot(spans, changes, rates, accelerations) > allowed
        if not strays.any():
            break
        cautious[:-1] |= strays
        cautious[1:] |= strays
        cautious |= strays.any(0) * (round_number == ROUNDS)
        rates, accelerations = (
            np.where(cautious, _monotone_rates(changes / spans), rates),
            accelerations * ~cautious,
        )
    return [values, rates, accelerations]


def _allowed(changes: Array) -> Array:
    before, after = np.vstack([changes[:1], changes[:-1]]), np.vstack([changes[1:], changes[-1:]])
    peak: NDArray[np.bool_] = (before * after < 0) & changes.any(1, keepdims=True)
    return np.asarray(TOLERATED + AT_A_PEAK * np.minimum(np.abs(before), np.abs(after)) * peak)


def _monotone_rates(slopes: Array) -> Array:
    """The harmonic mean of the slopes on both sides, which is under twice the lesser; zero at a turn."""
    before, after = np.vstack([slopes[:1], slopes]), np.vstack([slopes, slopes[-1:]])
    onward = before * after > 0
    return np.asarray(2 * before * after * onward / np.where(onward, before + after, 1.0))


def _overshoot(spans: Array, changes: Array, rates: Array, accelerations: Array) -> Array:
    """Of each quintic piece, by Hermite's basis."""
    worst, low, high = np.zeros_like(changes), np.minimum(changes, 0), np.maximum(changes, 0)
    for gone in SHARES:
        left = 1 - gone
        by_rates = rates[:-1] * (gone * left**3 * (1 + 3 * gone)) - rates[1:] * (
            left * gone**3 * (1 + 3 * left)
        )
        by_accelerations = (accelerations[:-1] * left + accelerations[1:] * gone) * ((gone * left) ** 2 / 2)
        at = changes * (gone**3 * (10 - 15 * gone + 6 * gone**2)) + spans * (
            by_rates + spans * by_accelerations
        )
        worst = np.maximum(worst, np.maximum(low - at, at - high))
    return worst
