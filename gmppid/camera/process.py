"""Keeps one sensor's process running, and takes the newest frame from it."""

import math
import select
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from gmppid.camera.shared_frames import SharedFrames
from gmppid.camera.source import check_files
from gmppid.config.depth_sources import DEPTH_SOURCES
from gmppid.config.sensors import SensorConfig
from gmppid.depth import SensorData
from gmppid.errors import Code, Reason, RefusedError
from gmppid.faults import Fault, Faults
from gmppid.helper import Helper
from gmppid.state import State

RETRY_AFTER = 1.0  # s
START_WITHIN = 20.0  # s; on a busy computer, loading NumPy alone takes several
SILENT_FOR = 2.5  # s without a frame after which the process is taken to hang


class CameraProcess:
    def __init__(self, config: SensorConfig, runtime_dir: Path) -> None:
        check_files(config)
        self._config, self._runtime_dir = config, runtime_dir
        self._entry = DEPTH_SOURCES[config.source]
        self._frames = SharedFrames()
        self.facts: dict[str, str] = {}
        self.problem: Reason | None = None
        # On PX4's clock, of the pose that the newest frame was rendered from.
        self.pose_time: float | None = None
        self.helper: Helper | None = None
        self._deadline = -math.inf
        self.update(time.monotonic())

    @property
    def faults(self) -> Faults:
        if self.problem:
            return {Fault.CAMERA_LOST: self.problem.text}
        if self.facts.get("usb", "3").startswith("2") and self._entry.is_sensor:
            return {
                Fault.CAMERA_USB2: f"the camera is on USB {self.facts['usb']}; use a USB 3 port and cable"
            }
        return {}

    def next_frame(self, within: float = math.inf) -> SensorData | None:
        """Waits for it. Raises RefusedError if the process fails."""
        give_up = time.monotonic() + within
        return self._wait(lambda: time.monotonic() > give_up)

    def wait_until_ready(self) -> SensorData | None:
        """With its first frame; but one that may start after the daemon need only have opened."""
        return self._wait(lambda: self._entry.starts_late and bool(self.facts))

    def _wait(self, enough: Callable[[], bool]) -> SensorData | None:
        while self.helper is not None:
            select.select([self.helper.socket], [], [], 0.1)
            if (frame := self.newest_frame(time.monotonic())) or enough():
                return frame
            if self.helper.closed or time.monotonic() > self._deadline:
                break
        raise RefusedError(self.problem or "the camera sent no frame")

    def newest_frame(self, now: float) -> SensorData | None:
        notice = None
        for message in self.helper.receive() if self.helper else ():
            self.facts = message.get("facts", self.facts)
            if "problem" in message:
                self.problem = Reason(Code.NO_CAMERA, **message["problem"])
            if "idle" in message:
                self._deadline = now + SILENT_FOR
            notice = message.get("frame", notice)
        if notice is None:
            return None
        self.problem, self._deadline = None, now + SILENT_FOR
        self.pose_time = notice["pose_time"]
        return self._frames.read(notice, self._config.name)

    def show_pose(self, state: State, height: float | None) -> None:
        """A simulated scene stands on home's ground, which can be metres from PX4's z = 0."""
        if self.helper and self._entry.follows_pose:
            x, y, z, *motion = state.values
            self.helper.send({"time": state.time, "pose": (x, y, z if height is None else height, *motion)})

    def update(self, now: float) -> None:
        if self.helper is None:
            if now >= self._deadline:
                settings = {
                    "camera": self._config.model_dump(mode="json"),
                    "entry": asdict(self._entry),
                    "folder": str(self._runtime_dir),
                }
                self.helper = Helper("gmppid.camera.worker", settings, [self._frames.descriptor])
                self._deadline = now + START_WITHIN
        elif self.helper.closed or now > self._deadline:
            self.problem = self.problem or Reason(
                Code.NO_CAMERA,
                "the camera process died" if self.helper.closed else "the camera process hangs",
            )
            self.helper.kill()
            self.helper, self._deadline = None, now + RETRY_AFTER

    def close(self) -> None:
        if self.helper:
            self.helper.kill()
            self.helper.reap(1.0)
