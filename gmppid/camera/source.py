"""Each camera source as an endless stream of frames, on the monotonic clock."""

import time
from collections.abc import Callable, Iterator

from gmppid.camera.realsense import RealSense
from gmppid.config.schema import CameraConfig
from gmppid.depth import DepthFrame
from gmppid.errors import RefusedError
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene
from gmppid.state import State

SILENCE = 1.5  # s without a frame after which a live camera is given up on

Announce = Callable[[dict[str, str]], None]


def live(config: CameraConfig, announce: Announce) -> Iterator[DepthFrame]:
    camera = RealSense.connected(config)
    announce(camera.facts)
    last, delivered = time.monotonic(), False
    while time.monotonic() - last < SILENCE * (1 if delivered else 2):
        if frame := camera.next_frame(0.1):
            last, delivered = time.monotonic(), True
            yield frame
    if not delivered:
        camera.reset_hardware()  # a camera that opens but never streams often needs this
    raise RefusedError(
        "the camera stopped sending frames" if delivered else "the camera sends no frames; it was reset"
    )


def recorded(config: CameraConfig, announce: Announce) -> Iterator[DepthFrame]:
    """In a loop. The last frame stands in while the file reopens, or for a file that has only one."""
    assert config.recording is not None
    camera = RealSense.recording(config.recording, config)
    announce(camera.facts)
    frame, opened = camera.next_frame(SILENCE), time.monotonic()
    if frame is None:
        raise RefusedError(f"{config.recording}: holds no depth frame")
    while True:
        yield DepthFrame(time.monotonic() - config.latency, frame.image, frame.scale, frame.intrinsics)
        if camera.ended and time.monotonic() - opened > 1:
            camera, opened = RealSense.recording(config.recording, config), time.monotonic()
        frame = camera.next_frame(1.2 / config.fps) or frame


def synthetic(
    config: CameraConfig, announce: Announce, newest_pose: Callable[[], tuple[State, float]]
) -> Iterator[DepthFrame]:
    """Renders the scene from the vehicle's pose, and delivers it as late as a real camera would. With
    the pose comes its time on PX4's clock, by which the scene's movers go."""
    scene = Scene.load(config.scene)
    announce({"name": f"synthetic, {config.scene or 'bare ground'}"})
    waiting: list[DepthFrame] = []
    due = time.monotonic()
    while True:
        now = time.monotonic()
        if now >= due:
            pose, scene_time = newest_pose()
            waiting.append(render(scene.at(scene_time), config, pose))
            due = max(due + 1 / config.fps, now)
        while waiting and now >= waiting[0].time + config.latency:
            yield waiting.pop(0)
        time.sleep(
            max(min([due] + [frame.time + config.latency for frame in waiting]) - time.monotonic(), 0.0)
        )
