"""Depth frames for the report: coloured, with the plan projected onto them, and as points in the world."""

import base64
import itertools
from typing import Any

import numpy as np

from gmppid.analysis.series import Series, places_of
from gmppid.camera.model import CameraModel
from gmppid.config.schema import Config
from gmppid.depth import DepthFrame
from gmppid.flightlog import png
from gmppid.flightlog.messages import Json, preview_of
from gmppid.flightlog.reader import frame_from
from gmppid.state import Array

VOXEL = 0.25  # m
MAX_POINTS = 40_000
_NEAR_TO_FAR = np.array([(253, 231, 37), (94, 201, 98), (33, 145, 140), (59, 82, 139), (68, 1, 84)])
_SHADES = np.column_stack(
    [np.interp(np.linspace(0, 4, 255), range(5), channel) for channel in _NEAR_TO_FAR.T]
)
PALETTE = bytes([20, 22, 28]) + _SHADES.astype(np.uint8).tobytes()


def pictures_and_points(series: Series, config: Config) -> tuple[list[dict[str, Any]], Array]:
    pictures, voxels = [], [np.zeros((0, 3))]
    for time, message, plan in series.pictures:
        frame, state = frame_from(message)
        frame = preview_of(frame)
        position, rotation = CameraModel.of(config.camera).pose(state)
        metres = frame.image * frame.scale
        valid = (frame.image > 0) & (frame.image < 65535) & (metres <= config.camera.max_range)
        shades = np.where(valid, 1 + 254 * metres / config.camera.max_range, 0)
        pictures.append(
            {
                "time": round(time, 2),
                "speed": round(state.speed, 1),
                "size": frame.image.shape[::-1],
                "image": "data:image/png;base64," + base64.b64encode(png.encode(shades, PALETTE)).decode(),
                "lines": _plan_lines(plan, frame, position, rotation, config) if plan else [],
            }
        )
        fx, fy, cx, cy = frame.intrinsics.lens
        rows, columns = np.nonzero(valid)
        rays = np.column_stack([(columns - cx) / fx, (rows - cy) / fy, np.ones(rows.size)])
        voxels.append(
            np.unique(np.round((position + rays * metres[valid][:, None] @ rotation.T) / VOXEL), axis=0)
        )
    return pictures, _worth_showing(np.unique(np.vstack(voxels), axis=0) * VOXEL, series["position"])


def _worth_showing(points: Array, path: Array) -> Array:
    """Without the ground, and without the treetops that would hide the path."""
    if not len(points) or not len(path):
        return points
    levels, counts = np.unique(points[:, 2], return_counts=True)
    ground = levels[counts.argmax()]
    if ground < np.median(path[:, 2]) and counts.max() > 2 * np.median(counts):
        points = points[points[:, 2] > ground + 1.5 * VOXEL]
    points = points[points[:, 2] < path[:, 2].max() + 2]
    return np.asarray(np.random.default_rng(0).permutation(points)[:MAX_POINTS])


def _plan_lines(
    plan: Json, frame: DepthFrame, position: Array, rotation: Array, config: Config
) -> list[list[list[float]]]:
    """The plan's centre line, then the vehicle's outline at every third state, as in the paper's Fig. 2."""
    fx, fy, cx, cy = frame.intrinsics.lens
    path = (places_of(plan) - position) @ rotation
    path = path[path[:, 2] > 0.6]
    _, width, height = config.vehicle.size
    corners = np.array(
        [
            (x * width / 2, y * height / 2, 0)
            for x, y in itertools.islice(itertools.cycle([(-1, -1), (1, -1), (1, 1), (-1, 1)]), 5)
        ]
    )
    lines = [path, *(point + corners for point in path[::3])]
    return [(line[:, :2] / line[:, 2:] * (fx, fy) + (cx + 0.5, cy + 0.5)).round(1).tolist() for line in lines]
