"""The camera process: `python -m gmppid.camera.worker SOCKET`."""

import os
import select
import threading
import time
from collections.abc import Iterator

from gmppid import helper
from gmppid.camera import source as sources
from gmppid.camera.shared_frames import SharedFrames
from gmppid.config.schema import CameraConfig
from gmppid.state import State

NO_POSE = -1e9  # s on PX4's clock


def _leave_with(daemon: helper.Wire) -> None:
    """Without the library's shutdown, which can hang."""
    watch = select.poll()
    watch.register(daemon.socket, select.POLLHUP)
    watch.poll()
    os._exit(0)


def _notices(daemon: helper.Wire, config: CameraConfig, ring: SharedFrames) -> Iterator[helper.Message]:
    def announce(facts: dict[str, str]) -> None:
        daemon.send({"facts": facts})

    if config.source != "synthetic":
        frames = (sources.live if config.source == "realsense" else sources.recorded)(config, announce)
        yield from map(ring.write, frames)
        return

    pose, pose_times = State(NO_POSE, (0, 0, 0)), {}

    def newest_pose() -> tuple[State, float]:
        """With no word of the vehicle, the camera keeps running where it last was."""
        nonlocal pose
        for message in daemon.receive()[-1:]:
            pose = State.from_values(message["time"], message["pose"])
        now = time.monotonic()
        pose_times[now] = pose.time
        return State.from_values(now, pose.values), pose.time

    # A simulator's clock stutters on a busy host, so a stamp would pair the frame with the wrong pose.
    for frame in sources.synthetic(config, announce, newest_pose):
        yield ring.write(frame) | {"pose_time": pose_times.pop(frame.time)}


def main() -> None:
    daemon = helper.parent()
    threading.Thread(target=_leave_with, args=(daemon,), daemon=True).start()
    first = daemon.receive()[0]
    try:
        ring = SharedFrames(first["descriptors"][0])
        for notice in _notices(daemon, CameraConfig.model_validate(first["camera"]), ring):
            daemon.send({"frame": notice})
    except (RuntimeError, ValueError) as error:
        daemon.send({"problem": str(error)})
    os._exit(1)


if __name__ == "__main__":
    main()
