"""The `synthetic` depth source: a scene, rendered from the vehicle's pose."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from gmppid.config.schema import CameraConfig
from gmppid.depth import DepthFrame
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene
from gmppid.state import State


def check_scene(config: CameraConfig) -> None:
    Scene.load(config.scene)


class _Rendered(NamedTuple):
    frame: DepthFrame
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

    def read(self, timeout: float) -> DepthFrame | None:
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
        frame = render(self._scene.at(pose.time), self._config, State.from_values(now, pose.values))
        self._waiting.append(_Rendered(frame, pose.time, now + self._config.latency))
        self._next_exposure = max(self._next_exposure + 1 / self._config.fps, now)
