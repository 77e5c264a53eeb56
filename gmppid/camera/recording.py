"""The `recording` depth source: a RealSense recording or a ROS 2 bag, played in a loop."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gmppid.camera.realsense import SILENCE, RealSense
from gmppid.camera.ros_bag import read_bag
from gmppid.config.sensors import CameraConfig
from gmppid.depth import DepthFrame, SensorData
from gmppid.errors import RefusedError
from gmppid.geometry import clamp

REOPEN_AFTER = 1.0  # s; a very short file is not opened more often
FRAME_WAIT = 1.2  # frame periods
LONGEST_GAP = 1.0  # s between a bag's messages, as it is played


class RecordingSource:
    def open(self, config: CameraConfig) -> dict[str, str]:
        assert config.recording is not None
        path, self._latency = config.recording, config.latency
        camera = _as_realsense(path, config)
        self._frames = _from_realsense(camera, path, config) if camera else _from_bag(path, config)
        return camera.facts if camera else {"name": f"ROS 2 bag, {path}"}

    def read(self, timeout: float) -> SensorData:
        """Keeps to the recording's pace, whatever the timeout."""
        return replace(next(self._frames), time=time.monotonic() - self._latency)


def _as_realsense(path: Path, config: CameraConfig) -> RealSense | None:
    """None for a ROS 2 bag. librealsense's own `.db3` files have no metadata.yaml beside them."""
    in_a_bag = path.suffix == ".db3" and (config.topic or path.with_name("metadata.yaml").exists())
    if path.is_dir() or path.suffix.lower() in (".mcap", ".yaml") or in_a_bag:
        return None
    return RealSense.recording(path, config)


def _from_realsense(camera: RealSense, path: Path, config: CameraConfig) -> Iterator[DepthFrame]:
    """The last frame stands in while the file reopens, and for a file that has only one."""
    frame, opened = camera.next_frame(SILENCE), time.monotonic()
    if frame is None:
        raise RefusedError(f"{path}: holds no depth frame")
    while True:
        yield frame
        if camera.ended and time.monotonic() - opened > REOPEN_AFTER:
            camera, opened = RealSense.recording(path, config), time.monotonic()
        frame = camera.next_frame(FRAME_WAIT / config.fps) or frame


def _from_bag(path: Path, config: CameraConfig) -> Iterator[SensorData]:
    due = time.monotonic()
    while True:
        last = None
        for data in read_bag(path, config.topic):
            gap = 1 / config.fps if last is None or data.time <= last else data.time - last
            due, last = max(due + clamp(gap, 0.0, LONGEST_GAP), time.monotonic()), data.time
            time.sleep(max(due - time.monotonic(), 0.0))
            yield data
