"""A LiDAR like the Livox Mid-360. docs/benchmarks.md states the model."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from gmppid import _render
from gmppid.camera.model import CameraModel
from gmppid.config.sensors import CameraConfig
from gmppid.depth import PointCloud
from gmppid.sim.scenes.scene import Scene
from gmppid.state import Array, State

RATE = 200_000  # rays a second
LOWEST, HIGHEST = math.radians(-7), math.radians(52)
NEAREST = 0.1  # m
NOISE, DROPPED = 0.02, 0.03  # m of range; share of the returns
GRAZING = math.radians(4)  # under which the ground gives no return


class Lidar:
    """Its rays go in random directions, so no scan repeats another, and each leaves holes."""

    def __init__(
        self,
        random: Generator,
        config: CameraConfig,
        is_water: Callable[[Array], NDArray[np.bool_]] | None = None,
    ) -> None:
        self._random, self._config, self._is_water = random, config, is_water
        self._mount = CameraModel.of(config)
        self._slices: list[tuple[float, Array]] = []
        self._began = self._last = math.nan

    def __call__(self, scene: Scene, state: State) -> PointCloud | None:
        """Casts the rays that are due since the last call, from where the vehicle is now. Gives a cloud at
        the end of each scan."""
        period, elapsed = 1 / self._config.fps, state.time - self._last
        self._last = state.time
        if not 0 <= elapsed <= period:
            self._began, self._slices = state.time, []
            return None
        self._slices.append((state.time, self._returns(scene, state, round(RATE * elapsed))))
        if state.time - self._began < period - elapsed / 2:
            return None
        times = np.concatenate([np.full(len(points), time - state.time) for time, points in self._slices])
        cloud = PointCloud(state.time, np.vstack([points for _, points in self._slices]), times=times)
        self._began, self._slices = state.time, []
        return cloud

    def _returns(self, scene: Scene, state: State, count: int) -> Array:
        azimuth, share, chance = self._random.random((3, count), np.float32)
        azimuth, elevation = azimuth * math.tau, LOWEST + share * (HIGHEST - LOWEST)
        level = np.cos(elevation)
        rays = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
        origin, rotation = self._mount.pose(state)
        right, down, ahead = rotation.T
        in_world, ranges = rays @ np.array([ahead, -right, -down], np.float32), np.empty(count, np.float32)
        _render.cast(*scene.drawn, origin.tolist(), in_world, self._config.max_range, ranges)
        kept = (ranges > NEAREST) & (chance > DROPPED)
        on_ground = origin[2] + in_world[:, 2] * ranges < 0.01
        kept &= ~(on_ground & (-in_world[:, 2] < math.sin(GRAZING)))
        if self._is_water:
            kept &= ~self._is_water(origin + in_world * ranges[:, None])
        noise = NOISE * self._random.standard_normal(int(kept.sum()), np.float32)
        return np.asarray(rays[kept] * (ranges[kept] + noise)[:, None])
