"""The `synthetic` depth sources: a scene, rendered from the vehicle's pose."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gmppid.config.sensors import CameraConfig
from gmppid.depth import SensorData
from gmppid.sim.depth.lidar import Lidar
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene
from gmppid.state import State

SLICE = 0.01  # s of a LiDAR's scan that are cast from one pose


def check_scene(config: CameraConfig) -> None:
    Scene.load(config.scene)


class _Rendered(NamedTuple):
    frame: SensorData
    pose_time: float  # s on PX4's clock
    due: float  # s on the monotonic clock


class SyntheticSource:
    """Delivers each frame as late as a real camera would. The scene's movers go by PX4's clock."""

    pose_time = math.nan

    def follow(self, newest_pose: Callable[[], State]) -> None:
        self._newest_pose = newest_pose

    def open(self, config: CameraConfig) -> dict[str, str]:
        self._config = config
        self._scene = Scene.load(config.scene)
        self._waiting: deque[_Rendered] = deque()
        self._next_exposure = time.monotonic()
        return {"name": f"synthetic, {config.scene or 'bare ground'}"}

    def read(self, timeout: float) -> SensorData | None:
        deadline = time.monotonic() + timeout
        while True:
            now = time.monotonic()
            next_delivery = self._waiting[0].due if self._waiting else math.inf
            if now >= next_delivery:
                rendered = self._waiting.popleft()
                self.pose_time = rendered.pose_time
                return rendered.frame
            if now >= self._next_exposure:
                self._expose(now)
            elif now >= deadline:
                return None
            else:
                time.sleep(min(next_delivery, self._next_exposure, deadline) - now)

    def _expose(self, now: float) -> None:
        pose = self._newest_pose()
        if data := self._draw(self._scene.at(pose.time), pose):
            self._waiting.append(_Rendered(replace(data, time=now), pose.time, now + self._config.latency))
        self._next_exposure = max(self._next_exposure + self._period(), now)

    def _draw(self, scene: Scene, pose: State) -> SensorData | None:
        return render(scene, self._config, pose)

    def _period(self) -> float:
        return 1 / self._config.fps


class SyntheticLidarSource(SyntheticSource):
    """It scans by PX4's clock, so it gives nothing until there are poses."""

    def open(self, config: CameraConfig) -> dict[str, str]:
        self._lidar = Lidar(np.random.default_rng(), config)
        return super().open(config)

    def _draw(self, scene: Scene, pose: State) -> SensorData | None:
        return self._lidar(scene, pose)

    def _period(self) -> float:
        return SLICE
