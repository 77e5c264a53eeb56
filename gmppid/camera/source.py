"""What a depth source offers. `gmppid.config.depth_sources` lists the sources by name."""

from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Protocol

from gmppid.config.depth_sources import DEPTH_SOURCES
from gmppid.config.sensors import CameraConfig, SensorConfig
from gmppid.depth import SensorData
from gmppid.errors import InputError
from gmppid.state import State


class DepthSource(Protocol):
    """Runs in the camera process, so it may block. If it raises RefusedError or OSError, the message
    becomes the `camera_lost` fault, and a new process tries again."""

    def open(self, config: SensorConfig) -> dict[str, str]:
        """Starts the stream. Returns facts to show and log, such as "name", "serial" and "usb"."""
        ...

    def read(self, timeout: float) -> SensorData | None:
        """The next frame or cloud, stamped by `time.monotonic`; None if none came in `timeout` s.

        A source that knows its time on PX4's clock also sets the attribute `pose_time` to that. A simulator's
        clock stutters on a busy host, so the stamp would pair it with the wrong pose."""
        ...


class SimulatedSource(DepthSource, Protocol):
    """A source that draws its frames from where the vehicle is."""

    def follow(self, newest_pose: Callable[[], State]) -> None: ...


class FedSource(DepthSource, Protocol):
    """A source that has a socket in the daemon's runtime folder."""

    def listen(self, folder: Path) -> None: ...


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
        if not (path and path.exists()):
            raise InputError(f"{config.key(entry.file_key)}: {path}: no such file")
    if entry.check:
        resolve_name(entry.check)(config)
