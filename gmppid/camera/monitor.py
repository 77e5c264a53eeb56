"""Which frames to trust, what is wrong with each sensor, and whether the rest will do without it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmppid.camera.mask import mask_advice
from gmppid.camera.model import CameraModel
from gmppid.camera.tilt_check import TiltCheck
from gmppid.config.schema import Config
from gmppid.config.sensors import SensorConfig
from gmppid.depth import TOO_FAR, DepthFrame, SensorData, SensorHealth
from gmppid.faults import LINGER, Fault, Faults

EMPTY_FOR = 3.0  # s
BLIND = "no depth where there must be some: a covered lens, glare, haze, water or a drop"
UNPROVEN = "not used before its first reading, since it may be covered"
WARM_UP_FRAMES = 8  # after which self-occlusion would have shown
FINGERPRINT_POINTS = 97


class Readings(NamedTuple):
    valid: float | None  # the share of its pixels that have a depth
    nearest: float | None  # m
    range: float | None  # m that it really sees


def _sample_of(data: SensorData) -> NDArray[Any]:
    return data.image[::7, ::13] if isinstance(data, DepthFrame) else data.points[::FINGERPRINT_POINTS]


class SensorMonitor:
    def __init__(self, config: Config, sensor: SensorConfig) -> None:
        self._sensor, self._timeout = sensor, config.depth_timeout_of(sensor)
        # A real sensor's noise never repeats; a rendered or recorded frame may.
        self._never_repeats = sensor.is_sensor and not config.follows_simulator_clock
        mount = CameraModel.of(sensor)
        self.looks_sideways = mount.looks_sideways
        self.looks_down = not mount.looks_sideways and mount.tilt < 0
        self.tilt_check = TiltCheck(sensor)
        self.process_faults: Faults = {}  # as its process tells them
        self._captured = self._fresh = self._repeated = -math.inf
        self._filled: float | None = None
        self._fingerprint = b""
        self._newest: SensorData | None = None
        self._health, self._blind_since = SensorHealth(), math.inf
        self._mapped_frames = self.frames = 0

    def accepts(self, data: SensorData, now: float) -> bool:
        """Its time is on the host's clock."""
        sample = _sample_of(data)
        self._newest = data
        fingerprint, empty = sample.tobytes(), not sample.any()
        if data.time <= self._captured or (
            self._never_repeats and not empty and fingerprint == self._fingerprint
        ):
            self._repeated = now
            return False
        self._captured, self._fingerprint = data.time, fingerprint
        if not empty or self._filled is None:
            self._filled = now
        if now - data.time > self._timeout:
            return False
        self.frames += 1
        return True

    def lives(self, now: float) -> None:
        self._fresh = now

    def frame_mapped(self, health: SensorHealth, arrived: float) -> None:
        self._health = health
        self._blind_since = min(self._blind_since, arrived) if health.blind else math.inf
        self._fresh = max(self._fresh, arrived)
        self._mapped_frames += 1

    @property
    def unready(self) -> str | None:
        if self._mapped_frames < WARM_UP_FRAMES:
            return "waiting for depth"
        return BLIND if self._health.blind else None

    @property
    def warnings(self) -> list[str]:
        doubt = BLIND if self._health.blind else None if self._health.proven else UNPROVEN
        return list(filter(None, (doubt, self.tilt_check.warning)))

    def readings(self) -> Readings:
        """Of a sample of the newest frame or cloud."""
        data, sensor = self._newest, self._sensor
        if data is None:
            return Readings(None, None, None)
        sample = _sample_of(data)
        if isinstance(data, DepthFrame):
            metres = sample[(sample > 0) & (sample < TOO_FAR)] * data.scale
            valid: float | None = metres.size / sample.size
        else:  # a cloud holds only its returns
            metres, valid = np.linalg.norm(sample, axis=1), None
        metres = metres[metres >= sensor.min_range]
        nearest = float(metres.min()) if metres.size else None
        return Readings(
            valid, nearest, sensor.max_range if self._health.range is None else self._health.range
        )

    def failure(self, now: float) -> str | None:
        """Why it cannot be flown by."""
        causes = [cause for fault, cause in self.faults(now).items() if fault.blocks_flight]
        return next(iter(causes), BLIND if now - self._blind_since > self._timeout else None)

    def faults(self, now: float) -> Faults:
        return self.process_faults | self._frame_faults(now)

    def _frame_faults(self, now: float) -> Faults:
        if now - self._fresh > self._timeout:
            if now - self._repeated < self._timeout:
                return {Fault.DEPTH_FROZEN: "the camera repeats one frame"}
            return {Fault.DEPTH_STALE: f"no usable frame for {self._timeout * 1000:.0f} ms"}
        if self._health.cluttered:
            return {Fault.AIR_CLUTTERED: "many specks close by: rain, snow, dust or a dirty lens"}
        if self._health.own_parts:
            return {Fault.CAMERA_OBSTRUCTED: mask_advice(self._sensor, self._health.own_parts)}
        # It passes, so that the vehicle can be sent back through what it knows.
        if 0 < now - self._blind_since - self._timeout < LINGER:
            return {Fault.DEPTH_BLIND: BLIND}
        if self._sensor.is_sensor and self._filled is not None and now - self._filled > EMPTY_FOR:
            return {Fault.DEPTH_EMPTY: "no pixel has depth: open sky, or a covered lens"}
        return {}


class SensorMonitors(dict[str, SensorMonitor]):
    """By name. Where there are several, each text names its sensor."""

    def __init__(self, config: Config) -> None:
        super().__init__(
            {name: SensorMonitor(config, sensor) for name, sensor in config.depth_sensors.items()}
        )

    @property
    def frames(self) -> int:
        return sum(monitor.frames for monitor in self.values())

    @property
    def warnings(self) -> list[str]:
        return [self._named(name, text) for name, monitor in self.items() for text in monitor.warnings]

    def main(self, now: float) -> str:
        """The first that works and looks ahead or aside, or else the first."""
        fit = (
            name
            for name, one in self.items()
            if len(self) > 1 and one.looks_sideways and not one.failure(now)
        )
        return next(fit, next(iter(self)))

    def unready(self, now: float, on_ground: bool) -> list[str]:
        """It takes off only with all of them. In the air, one that looks ahead or aside will do."""
        causes = {
            name: monitor.unready or (monitor.failure(now) if len(self) > 1 else None)
            for name, monitor in self.items()
        }
        if not on_ground and any(self[name].looks_sideways and not cause for name, cause in causes.items()):
            return []
        return [self._named(name, cause) for name, cause in causes.items() if cause]

    def faults(self, now: float, on_ground: bool = False, landing: bool = False) -> Faults:
        """Lift-off needs them all, and flight one that looks ahead or aside. A landing can look down."""
        lost = {name: cause for name, one in self.items() if len(self) > 1 and (cause := one.failure(now))}
        working = [one for name, one in self.items() if name not in lost]
        carries_on = (
            lost
            and not on_ground
            and any(one.looks_sideways or (landing and one.looks_down) for one in working)
        )
        faults: Faults = {}
        for name, monitor in self.items():
            for fault, cause in monitor.faults(now).items():
                if not (carries_on and name in lost):
                    faults.setdefault(fault, self._named(name, cause))
        if carries_on:
            causes = "; ".join(self._named(name, cause) for name, cause in lost.items())
            rest = ", ".join(name for name in self if name not in lost)
            faults[Fault.SENSOR_LOST] = f"{causes}; it carries on with {rest}"
        return faults

    def _named(self, name: str, text: str) -> str:
        return f"{name}: {text}" if len(self) > 1 else text
