"""Depth frames for the report: coloured, with the plan projected onto them, and as points in the world."""

import base64
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmppid.analysis.series import Series, places_of
from gmppid.camera.model import CameraModel
from gmppid.config.schema import Config
from gmppid.config.sensors import CameraConfig
from gmppid.depth import TOO_FAR, DepthFrame, PointCloud
from gmppid.flightlog import png
from gmppid.flightlog.messages import Json, preview_of
from gmppid.flightlog.reader import sensor_data_from, state_from
from gmppid.mapping.scan import sensor_pose
from gmppid.state import Array, State

VOXEL = 0.25  # m
CLOUD_RANGE = 15.0  # m; what a LiDAR sees beyond would shrink the path to a line
MAX_POINTS = 40_000
_NEAR_TO_FAR = np.array([(253, 231, 37), (94, 201, 98), (33, 145, 140), (59, 82, 139), (68, 1, 84)])
_SHADES = np.column_stack(
    [np.interp(np.linspace(0, 4, 255), range(5), channel) for channel in _NEAR_TO_FAR.T]
)
PALETTE = bytes([20, 22, 28]) + _SHADES.astype(np.uint8).tobytes()


def pictures_and_points(series: Series, config: Config) -> tuple[list[dict[str, Any]], Array]:
    """The pictures are those of the first camera; the points are every sensor's."""
    pictures: dict[str, list[dict[str, Any]]] = {}
    voxels: list[Array] = [np.zeros((0, 3))]
    for name, sensor in config.depth_sensors.items():
        for time, message, plan in series.pictures.get(name, []):
            data, state = sensor_data_from(message)
            if isinstance(data, PointCloud):
                points = _in_the_world(data, sensor, state, message["sweep"])
            else:
                frame, pose = preview_of(data), CameraModel.of(sensor).pose(state)
                points = pose.position + _readings(frame, sensor.max_range) @ pose.rotation.T
                if name == next(iter(pictures), name):
                    lines = _plan_lines(plan, frame, *pose, config) if plan else []
                    about = {"time": round(time, 2), "speed": round(state.speed, 1), "lines": lines}
                    pictures.setdefault(name, []).append(about | _coloured(frame, sensor.max_range))
            voxels.append(np.unique(np.round(points / VOXEL), axis=0))
    obstacles = _worth_showing(np.unique(np.vstack(voxels), axis=0) * VOXEL, series["position"])
    return next(iter(pictures.values()), []), obstacles


def _valid(frame: DepthFrame, max_range: float) -> NDArray[np.bool_]:
    return np.asarray((frame.image > 0) & (frame.image < TOO_FAR) & (frame.image * frame.scale <= max_range))


def _coloured(frame: DepthFrame, max_range: float) -> dict[str, Any]:
    shades = np.where(_valid(frame, max_range), 1 + 254 * frame.scale / max_range * frame.image, 0)
    image = "data:image/png;base64," + base64.b64encode(png.encode(shades, PALETTE)).decode()
    return {"size": frame.image.shape[::-1], "image": image, "range": max_range}


def _readings(frame: DepthFrame, max_range: float) -> Array:
    """In the optical frame."""
    fx, fy, cx, cy = frame.intrinsics.lens
    rows, columns = np.nonzero(_valid(frame, max_range))
    rays = np.column_stack([(columns - cx) / fx, (rows - cy) / fy, np.ones(rows.size)])
    return np.asarray(rays * frame.image[rows, columns, None] * frame.scale)


def _in_the_world(cloud: PointCloud, sensor: CameraConfig, state: State, sweep: list[Json]) -> Array:
    """Each point by the pose that is nearest to its time."""
    states = [state_from(moment) for moment in sweep] or [state]
    positions, rotations = map(np.array, zip(*(sensor_pose(CameraModel.of(sensor), one) for one in states)))
    times = np.zeros(len(cloud.points)) if cloud.times is None else cloud.times
    nearest = np.abs(times[:, None] - [one.time - state.time for one in states]).argmin(1)
    points = positions[nearest] + np.einsum("nij,nj->ni", rotations[nearest], cloud.points)
    ranges = np.linalg.norm(cloud.points, axis=1)
    return np.asarray(points[(ranges > sensor.min_range) & (ranges < min(sensor.max_range, CLOUD_RANGE))])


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
