"""The camera process: `python -m gmppid.camera.worker SOCKET`."""

import os
import select
import threading
from pathlib import Path
from typing import cast

from gmppid import helper
from gmppid.camera.shared_frames import SharedFrames
from gmppid.camera.source import FedSource, SimulatedSource, create_source
from gmppid.config.depth_sources import DEPTH_SOURCES, SourceEntry
from gmppid.config.sensors import SensorConfig
from gmppid.errors import Code, GmppidError, Reason
from gmppid.state import State

NO_POSE = -1e9  # s on PX4's clock
READ_TIMEOUT = 0.1  # s


def _exit_with(daemon: helper.Wire) -> None:
    """Without the library's shutdown, which can hang."""
    watch = select.poll()
    watch.register(daemon.socket, select.POLLHUP)
    watch.poll()
    os._exit(0)


class _PoseReceiver:
    def __init__(self, daemon: helper.Wire) -> None:
        self._daemon = daemon
        self._pose = State(NO_POSE, (0, 0, 0))

    def newest(self) -> State:
        """With no word of the vehicle, the camera keeps running where it last was."""
        if messages := self._daemon.receive():
            self._pose = State.from_values(messages[-1]["time"], messages[-1]["pose"])
        return self._pose


def _stream(daemon: helper.Wire, config: SensorConfig, frames: SharedFrames, folder: Path) -> None:
    source, entry = create_source(config), DEPTH_SOURCES[config.source]
    if entry.follows_pose:
        cast(SimulatedSource, source).follow(_PoseReceiver(daemon).newest)
    if entry.is_fed:
        cast(FedSource, source).listen(folder)
    daemon.send({"facts": source.open(config)})
    while True:
        if frame := source.read(READ_TIMEOUT):
            daemon.send({"frame": frames.write(frame) | {"pose_time": getattr(source, "pose_time", None)}})
        elif entry.may_idle:
            daemon.send({"idle": True})


def main() -> None:
    daemon = helper.parent()
    threading.Thread(target=_exit_with, args=(daemon,), daemon=True).start()
    first = daemon.receive()[0]
    # The parent's table may have a row that it added as it ran.
    DEPTH_SOURCES[first["camera"]["source"]] = SourceEntry(**first["entry"])
    try:
        _stream(
            daemon,
            SensorConfig.model_validate(first["camera"]),
            SharedFrames(first["descriptors"][0]),
            Path(first["folder"]),
        )
    except (RuntimeError, ValueError, OSError, ImportError) as error:
        reason = error.reason if isinstance(error, GmppidError) else Reason(Code.NO_CAMERA, str(error))
        daemon.send({"problem": {"text": reason.text, "short": reason.short, "remedy": reason.remedy}})
    os._exit(1)


if __name__ == "__main__":
    main()
