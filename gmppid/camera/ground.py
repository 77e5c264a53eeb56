"""The ground in a depth frame, found without knowing how the camera is mounted."""

import math
from typing import NamedTuple

import numpy as np

from gmppid.depth import PointCloud, SensorData
from gmppid.state import Array

SAMPLES = 1200  # pixels
WIDEST = 2.0  # tangent of the angle off its forward axis, of a cloud's points that count
HYPOTHESES = 60  # planes that RANSAC tries
LEAST_POINTS = 30
THICKNESS, THICKNESS_A_METRE = 0.02, 0.008  # m, and more of it with range
HEIGHT_SLACK, HEIGHT_SHARE = 0.4, 0.15  # m, and share of the height, by which the estimate may be off
LEAST_SPREAD = 0.1  # of the range, along the patch's narrower side; a strip could lie in any plane


class Ground(NamedTuple):
    up: Array  # its normal, in the optical frame: right, down, ahead
    distance: float  # m
    spread: float  # as LEAST_SPREAD
    share: float  # of all that the frame shows


def points_of(frame: SensorData, max_range: float) -> Array:
    """An even sample, in the optical frame. Of a cloud, only what a wide camera would see."""
    if isinstance(frame, PointCloud):
        forward, left, up = frame.points[:: len(frame.points) // (3 * SAMPLES) + 1].astype(np.float64).T
        ahead = (np.hypot(left, up) < WIDEST * forward) & (forward < max_range)
        return np.asarray(np.column_stack([-left, -up, forward])[ahead])
    step = max(1, round(math.sqrt(frame.image.size / SAMPLES)))
    counts = frame.image[step // 2 :: step, step // 2 :: step]
    rows, columns = np.nonzero((counts > 0) & (counts < 65535) & (counts * frame.scale < max_range))
    fx, fy, cx, cy = frame.intrinsics.lens
    right, down = (columns * step + step // 2 - cx) / fx, (rows * step + step // 2 - cy) / fy
    rays = np.column_stack([right, down, np.ones(rows.size)])
    return np.asarray(rays * (counts[rows, columns] * frame.scale)[:, None])


def find_ground(
    points: Array, height: float, near: Array | None = None, within: float = math.pi
) -> Ground | None:
    """The largest plane that lies `height` from the camera, its normal `within` an angle of `near`."""
    if len(points) < LEAST_POINTS:
        return None
    first, second, third = points[np.random.default_rng(0).integers(len(points), size=(3, HYPOTHESES))]
    normals = np.cross(second - first, third - first)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-9)
    offsets = (normals * first).sum(1)
    normals, distances = -normals * np.sign(offsets)[:, None], np.abs(offsets)
    ranges = np.linalg.norm(points, axis=1)
    slack, thickness = HEIGHT_SLACK + HEIGHT_SHARE * height, THICKNESS + THICKNESS_A_METRE * ranges
    fits = (np.abs(distances - height) < slack) & (distances > 0.01)
    if near is not None:
        fits &= normals @ near > math.cos(within)
    inside = (np.abs(normals @ points.T + distances[:, None]) < thickness) & fits[:, None]
    on_it = inside[inside.sum(1).argmax()]
    for _ in range(2):
        if on_it.sum() < LEAST_POINTS:
            return None
        # Noise lies in a point's disparity, which on a plane is linear in its direction.
        plane = np.linalg.lstsq(points[on_it] / points[on_it, 2:], -1 / points[on_it, 2], rcond=None)[0]
        distance = 1 / float(np.linalg.norm(plane))
        on_it = np.abs(points @ plane + 1) * distance < thickness
    if on_it.sum() < LEAST_POINTS or abs(distance - height) > slack:
        return None
    spread = math.sqrt(max(np.linalg.eigvalsh(np.cov(points[on_it].T))[1], 0.0)) / float(ranges[on_it].mean())
    return Ground(plane * distance, distance, spread, float(on_it.mean())) if spread > LEAST_SPREAD else None
