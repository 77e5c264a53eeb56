"""The camera process: `python -m gmppid.camera.worker SOCKET`."""

import os
import select
import threading
import time
from collections.abc import Iterator

from gmppid import helper
from gmppid.camera import sources
from gmppid.camera.ring import Ring
from gmppid.config.schema import CameraConfig
from gmppid.depth import DepthFrame
from gmppid.state import State

POSE_LASTS = 0.15  # s


def _leave_with(daemon: helper.Wire) -> None:
    """Without the library's shutdown, which can hang."""
    watch = select.poll()
    watch.register(daemon.socket, select.POLLHUP)
    watch.poll()
    os._exit(0)


def _frames(daemon: helper.Wire, config: CameraConfig) -> Iterator[DepthFrame]:
    def announce(facts: dict[str, str]) -> None:
        daemon.send({"facts": facts})

    pose = State(0.0, (0, 0, 0))

    def newest_pose() -> State:
        """With no word of the vehicle for a while, the camera keeps running where it last was."""
        nonlocal pose
        for message in daemon.receive()[-1:]:
            pose = State.from_values(message["time"], message["pose"])
        now = time.monotonic()
        return pose if now - pose.time < POSE_LASTS else State.from_values(now, pose.values)

    if config.source == "synthetic":
        return sources.synthetic(config, announce, newest_pose)
    return (sources.live if config.source == "realsense" else sources.recorded)(config, announce)


def main() -> None:
    daemon = helper.parent()
    threading.Thread(target=_leave_with, args=(daemon,), daemon=True).start()
    first = daemon.receive()[0]
    try:
        ring = Ring(first["descriptors"][0])
        for frame in _frames(daemon, CameraConfig.model_validate(first["camera"])):
            daemon.send({"frame": ring.write(frame)})
    except (RuntimeError, ValueError) as error:
        daemon.send({"problem": str(error)})
    os._exit(1)


if __name__ == "__main__":
    main()
