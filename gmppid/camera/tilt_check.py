"""Whether the ground that the camera sees lies where its configured tilt would have it."""

import math
from collections import deque

import numpy as np

from gmppid.camera.ground import find_ground, points_of
from gmppid.camera.model import CameraModel
from gmppid.config.sensors import CameraConfig
from gmppid.depth import SensorData
from gmppid.state import Array, State

SAMPLE_EVERY = 0.5  # s
SAMPLES, LEAST_SAMPLES = 20, 4
TOLERANCE = 4.0  # degrees; fields slope too
AGREEING_SHARE = 0.8  # of the samples
MOST_ERROR = math.radians(50)  # beyond it a wall is likelier than the ground
STEADY = 0.3  # rad/s; faster, a wrong latency would pass for a wrong tilt


def _elevation(up: Array) -> float:
    """Degrees of the optical axis, given the up direction in the optical frame."""
    return math.degrees(math.atan2(up[2], math.hypot(up[0], up[1])))


class TiltCheck:
    def __init__(self, camera: CameraConfig) -> None:
        self._camera, self._sampled = camera, -math.inf
        self._errors: deque[float] = deque(maxlen=SAMPLES)

    def update(self, frame: SensorData, state: State, height: float | None) -> None:
        """`state` is the vehicle's at the capture, and `height` above the ground."""
        if (
            height is None
            or not CameraModel.of(self._camera).looks_sideways
            or abs(state.time - self._sampled) < SAMPLE_EVERY
            or math.hypot(*state.values[10:12]) > STEADY
        ):
            return
        self._sampled = state.time
        position, rotation = CameraModel.of(self._camera).pose(state)
        height = max(height + position[2] - state.values[2], 0.0)
        ground = find_ground(points_of(frame, self._camera.max_range), height, rotation[2], MOST_ERROR)
        if ground is not None:
            self._errors.append(_elevation(ground.up) - _elevation(rotation[2]))

    @property
    def warning(self) -> str | None:
        if len(self._errors) < LEAST_SAMPLES or abs(error := float(np.median(self._errors))) < TOLERANCE:
            return None
        # Indoors, planes through furniture can lie at the ground's distance, but each at another angle.
        if np.mean(np.abs(np.subtract(self._errors, error)) < TOLERANCE) < AGREEING_SHARE:
            return None
        configured = self._camera.tilt_deg
        return (
            f"by the ground that it sees, the camera's tilt is {configured + error:.0f} degrees, but "
            f"{self._camera.key('tilt_deg')} is {configured:g}; unless the ground slopes, "
            "fit it with a shadow flight"
        )
