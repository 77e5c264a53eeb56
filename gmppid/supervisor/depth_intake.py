"""Which depth frames to trust, and the vehicle's pose when each was captured."""

import math
from dataclasses import dataclass, replace

from gmppid.config.schema import Config
from gmppid.control.perception import Perception, View
from gmppid.depth import DepthFrame
from gmppid.px4.autopilot import Autopilot
from gmppid.state import State

EMPTY_FOR = 3.0  # s


@dataclass(frozen=True, eq=False)
class Sighting:
    """A frame on PX4's clock, with the state at its capture."""

    frame: DepthFrame
    state: State
    number: int
    perception: Perception  # of the flight that it belongs to
    arrived: float

    def prepare(self) -> View:
        """The slow part; any thread may run it, one frame at a time."""
        return self.perception.view(self.frame, self.state)


class DepthIntake:
    def __init__(self, config: Config, autopilot: Autopilot) -> None:
        self._source, self._timeout, self._autopilot = (
            config.camera.source,
            config.safety.depth_timeout,
            autopilot,
        )
        self._captured = self._fresh = self._repeated = -math.inf
        self._filled: float | None = None
        self._fingerprint = b""
        self.frames = 0

    def arrived(self, frame: DepthFrame, now: float, perception: Perception | None) -> Sighting | None:
        """`frame.time` is on the host's clock. With no flight under way, the frame only shows that
        the camera lives."""
        sample = frame.image[::7, ::13]
        fingerprint, empty = sample.tobytes(), not sample.any()
        # A real sensor's noise never repeats; a rendered or recorded frame may.
        if frame.time <= self._captured or (
            self._source == "realsense" and not empty and fingerprint == self._fingerprint
        ):
            self._repeated = now
            return None
        self._captured, self._fingerprint = frame.time, fingerprint
        if not empty or self._filled is None:
            self._filled = now
        if now - frame.time > self._timeout:
            return None
        self.frames += 1
        if perception is None:
            self._fresh = now
            return None
        reports = self._autopilot.reports
        state = reports.odometry.at(reports.clock.to_px4(frame.time))
        return (
            None
            if state is None
            else Sighting(replace(frame, time=state.time), state, self.frames, perception, now)
        )

    def adopted(self, sighting: Sighting) -> None:
        """In flight, depth is fresh only once the controller has it."""
        self._fresh = sighting.arrived

    def faults(self, now: float) -> dict[str, str]:
        if self._source == "none":
            return {}
        if now - self._fresh > self._timeout:
            if now - self._repeated < self._timeout:
                return {"depth_frozen": "the camera repeats one frame"}
            return {"depth_stale": f"no usable frame for {self._timeout * 1000:.0f} ms"}
        if self._source == "realsense" and self._filled is not None and now - self._filled > EMPTY_FOR:
            return {"depth_empty": "no pixel has depth: open sky, or a covered lens"}
        return {}
