"""Which depth frames to trust, and what is wrong with the camera."""

import math
from collections.abc import Sequence

from gmppid.camera.mask import mask_advice
from gmppid.config.schema import Config
from gmppid.depth import DepthFrame, Rectangle
from gmppid.faults import LINGER, Fault, Faults

EMPTY_FOR = 3.0  # s
BLIND = "no depth where there must be some: a covered lens, glare, haze, water or a drop"
WARM_UP_FRAMES = 8  # after which self-occlusion would have shown


class CameraMonitor:
    def __init__(self, config: Config) -> None:
        self._camera = config.camera
        self._timeout = config.safety.depth_timeout
        self._captured = self._fresh = self._repeated = -math.inf
        self._filled: float | None = None
        self._fingerprint = b""
        self._obstruction: str | None = None
        self._mapped_frames = 0
        self._blind_since, self._cluttered = math.inf, False
        self.frames = 0

    def accepts(self, frame: DepthFrame, now: float) -> bool:
        """`frame.time` is on the host's clock."""
        sample = frame.image[::7, ::13]
        fingerprint, empty = sample.tobytes(), not sample.any()
        # A real sensor's noise never repeats; a rendered or recorded frame may.
        if frame.time <= self._captured or (
            self._camera.is_sensor and not empty and fingerprint == self._fingerprint
        ):
            self._repeated = now
            return False
        self._captured, self._fingerprint = frame.time, fingerprint
        if not empty or self._filled is None:
            self._filled = now
        if now - frame.time > self._timeout:
            return False
        self.frames += 1
        return True

    def camera_lives(self, now: float) -> None:
        self._fresh = now

    def frame_mapped(
        self, self_occlusions: Sequence[Rectangle], blind: bool, cluttered: bool, arrived: float
    ) -> None:
        self._cluttered = cluttered
        self._blind_since = min(self._blind_since, arrived) if blind else math.inf
        self._fresh = max(self._fresh, arrived)
        self._mapped_frames += 1
        self._obstruction = mask_advice(self._camera.mask, self_occlusions) if self_occlusions else None

    def unready(self) -> list[str]:
        if self._camera.has_depth and self._mapped_frames < WARM_UP_FRAMES:
            return ["waiting for depth"]
        return [self.warning] if self.warning else []

    @property
    def warning(self) -> str | None:
        return BLIND if self._blind_since < math.inf else None

    def faults(self, now: float) -> Faults:
        if not self._camera.has_depth:
            return {}
        if now - self._fresh > self._timeout:
            if now - self._repeated < self._timeout:
                return {Fault.DEPTH_FROZEN: "the camera repeats one frame"}
            return {Fault.DEPTH_STALE: f"no usable frame for {self._timeout * 1000:.0f} ms"}
        if self._cluttered:
            return {Fault.AIR_CLUTTERED: "many specks close by: rain, snow, dust or a dirty lens"}
        if self._obstruction:
            return {Fault.CAMERA_OBSTRUCTED: self._obstruction}
        # It passes, so that the vehicle can be sent back through what it knows.
        if 0 < now - self._blind_since - self._timeout < LINGER:
            return {Fault.DEPTH_BLIND: BLIND}
        if self._camera.is_sensor and self._filled is not None and now - self._filled > EMPTY_FOR:
            return {Fault.DEPTH_EMPTY: "no pixel has depth: open sky, or a covered lens"}
        return {}
