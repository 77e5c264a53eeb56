"""A mesh's faces as points, so close together that their cubes leave no gap."""

import math

import numpy as np
from numpy.typing import NDArray

from gmppid.errors import InputError
from gmppid.state import Array, voxel_keys

FINEST, COARSEST = 0.05, 0.5  # m between them
USUAL_POINTS, MOST_POINTS = 1_000_000, 20_000_000  # that set the spacing; that a mesh may make
STEP = 0.7  # of the spacing, between two samples
AT_ONCE = 1_000_000  # samples


def spacing_for(triangles: Array) -> float:
    return round(min(max(math.sqrt(_area(triangles) / USUAL_POINTS), FINEST), COARSEST), 3)


def surface_points(triangles: Array, spacing: float) -> Array:
    """One in each cube of that size that a face passes through."""
    longest = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(1)
    if (area := _area(triangles)) / spacing**2 + longest.sum() / spacing / 10 > MOST_POINTS:
        raise InputError(
            f"its faces cover {area:.3g} m^2, too much to fill every {spacing:g} m. It must be in metres; "
            "in a scene file, 'scale: 0.001' reads millimetres"
        )
    return _one_a_cube(np.vstack(_samples(triangles, longest, spacing)), spacing)


def _samples(triangles: Array, longest: Array, spacing: float) -> list[Array]:
    """In rows along each one's longest side, so that a sliver needs few."""
    step = STEP * spacing
    sides = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
    order = (sides.argmax(1)[:, None] + np.arange(3)) % 3
    first, second, apex = np.take_along_axis(triangles, order[..., None], axis=1).transpose(1, 0, 2)
    heights = np.linalg.norm(np.cross(second - first, apex - first), axis=1) / np.maximum(longest, 1e-12)
    owners, ups = _spread(np.ceil(heights / step).astype(np.int64) + 1)
    starts = first[owners] + ups[:, None] * (apex - first)[owners]
    spans = (1 - ups[:, None]) * (second - first)[owners]
    counts = np.ceil(np.linalg.norm(spans, axis=1) / step).astype(np.int64) + 1
    batches = np.split(
        np.arange(len(counts)), counts.cumsum().searchsorted(np.arange(AT_ONCE, counts.sum(), AT_ONCE))
    )
    samples = []
    for batch in batches:
        rows, shares = _spread(counts[batch])
        samples.append(_one_a_cube(starts[batch][rows] + shares[:, None] * spans[batch][rows], spacing))
    return samples


def _spread(counts: NDArray[np.int64]) -> tuple[NDArray[np.int64], Array]:
    """For each index, so many shares from 0 to 1."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, (np.arange(len(owners)) - (counts.cumsum() - counts)[owners]) / np.maximum(counts - 1, 1)[
        owners
    ]


def _one_a_cube(points: Array, spacing: float) -> Array:
    cubes = np.round(points / spacing).astype(np.int64)
    return np.asarray(cubes[np.unique(voxel_keys(cubes), return_index=True)[1]] * spacing)


def _area(triangles: Array) -> float:
    first, second, third = triangles.transpose(1, 0, 2)
    return float(np.linalg.norm(np.cross(second - first, third - first), axis=1).sum()) / 2
