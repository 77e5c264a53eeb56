"""What a depth source offers. `gmppid.config.depth_sources` lists the sources by name."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Protocol

from gmppid.config.depth_sources import DEPTH_SOURCES
from gmppid.config.schema import CameraConfig
from gmppid.depth import DepthFrame
from gmppid.errors import InputError
from gmppid.state import State


class DepthSource(Protocol):
    """Runs in the camera process, so it may block. If it raises RefusedError or OSError, the message
    becomes the `camera_lost` fault, and a new process tries again."""

    def open(self, config: CameraConfig) -> dict[str, str]:
        """Starts the stream. Returns facts to show and log, such as "name", "serial" and "usb"."""
        ...

    def read(self, timeout: float) -> DepthFrame | None:
        """The next frame, its exposure stamped by `time.monotonic`; None if none came in `timeout` s."""
        ...


class SimulatedSource(DepthSource, Protocol):
    """A source that draws its frames from where the vehicle is."""

    # On PX4's clock, of the pose of the frame last read. A simulator's clock stutters on a busy host,
    # so the frame's stamp would pair it with the wrong pose.
    pose_time: float

    def follow(self, newest_pose: Callable[[], State]) -> None: ...


def create_source(config: CameraConfig) -> DepthSource:
    source: DepthSource = resolve_name(DEPTH_SOURCES[config.source].source)()
    return source


def check_files(config: CameraConfig) -> None:
    """Raises InputError for a file that the source could not use."""
    if not config.has_depth:
        return
    entry = DEPTH_SOURCES[config.source]
    if entry.file_key:
        path = getattr(config, entry.file_key)
        if not (path and path.is_file()):
            raise InputError(f"camera.{entry.file_key}: {path}: no such file")
    if entry.check:
        resolve_name(entry.check)(config)
