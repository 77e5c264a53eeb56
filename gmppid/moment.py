"""What the live page shows of one moment, and its form on the control socket."""

import io
import json
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from gmppid import native
from gmppid.depth import DepthFrame, SensorData
from gmppid.mapping.dynamic_obstacles import DynamicObstacle
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.state import Array

IMAGE_WIDTH, CLOUD_POINTS = 212, 8000  # at most
FREE_CELL = 2 * native.FIELD_CELL
DEPTH = "depth "  # before a sensor's name


def _no_points() -> Array:
    return np.zeros((0, 3))


@dataclass(frozen=True)
class Moment:
    """Points are rows of x, y and z."""

    status: dict[str, Any]  # as `gmppid status` has it, or a part of that
    depth: dict[str, Array] = field(default_factory=dict)  # by sensor: an image in metres, or points
    surface: Array = field(default_factory=_no_points)  # of the local map
    known_free: Array = field(default_factory=_no_points)  # the middles of cells at the vehicle's height
    plan: Array = field(default_factory=_no_points)
    backup: Array = field(default_factory=_no_points)
    route: Array = field(default_factory=_no_points)
    movers: Array = field(default_factory=lambda: np.zeros((0, 8)))  # position, velocity, radius, height

    def encoded(self) -> memoryview:
        """An .npz file."""
        arrays: dict[str, Any] = {one.name: getattr(self, one.name) for one in fields(self)[2:]}
        arrays |= {DEPTH + name: depth for name, depth in self.depth.items()}
        arrays = {name: values.astype(np.float32) for name, values in arrays.items()}
        file = io.BytesIO()
        np.savez(file, status=np.frombuffer(json.dumps(self.status).encode(), np.uint8), **arrays)
        return file.getbuffer()

    @classmethod
    def decoded(cls, data: bytes) -> "Moment":
        with np.load(io.BytesIO(data)) as file:
            arrays = dict(file)
        depth = {
            name.removeprefix(DEPTH): arrays.pop(name) for name in list(arrays) if name.startswith(DEPTH)
        }
        return cls(json.loads(arrays.pop("status").tobytes()), depth, **arrays)


def small_depth(data: SensorData) -> Array:
    if isinstance(data, DepthFrame):
        step = -(-data.image.shape[1] // IMAGE_WIDTH)
        return np.asarray(data.image[::step, ::step] * data.scale)
    return np.asarray(data.points[:: len(data.points) // CLOUD_POINTS + 1], np.float64)


def known_free_at(snapshot: MapSnapshot, z: float) -> Array:
    middles = FREE_CELL * (0.5 + np.arange(native.FIELD_SHAPE[0] // 2))
    xs, ys = np.meshgrid(snapshot.origin[0] + middles, snapshot.origin[1] + middles)
    points = np.column_stack([xs.ravel(), ys.ravel(), np.full(xs.size, z)])
    return np.asarray(points[snapshot.known_free(points)])


def mover_rows(movers: list[dict[str, Any]]) -> Array:
    """From those that `status` and the log describe."""
    named = (DynamicObstacle(**mover) for mover in movers)
    return np.reshape([(*one.position, *one.velocity, one.radius, one.height) for one in named], (-1, 8))
