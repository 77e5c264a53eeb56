"""Keeping a resting vehicle off the surface that it faces, and off the ground, while the estimate drifts.

A still surface that comes nearer in the flight frame shows that frame to be drifting. The correction is
applied to the frame, as an estimator reset is, so the vehicle stays where it really is. Nothing tells that
from a surface which itself creeps up, and then the vehicle backs off blind: so it gives way late, and slowly.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from gmppid.camera.ground import find_ground, points_of
from gmppid.camera.model import CameraModel
from gmppid.config.schema import Config
from gmppid.depth import SensorData
from gmppid.geometry import Vector, heading_of, wrap
from gmppid.mapping.snapshot import margins
from gmppid.state import Array, State

SAMPLE_EVERY = 0.2  # s
SAMPLES = 5  # whose median counts
MOST_SCATTER = 0.15  # m among them; a surface that moves more is not still
MOST_RATE = 0.1  # m/s of correction; what comes faster is no drift
GAIN = 0.3  # of the error, a sample; the median lags
LOST_BEYOND = 0.3  # m that a surface may be from where it is expected, and still be the same one
RESTING_SPEED, RESTING_RADIUS, RESTING_TURN = 0.5, 0.5, math.radians(15)  # m/s; m and rad from where it began
NEAREST_POINTS = 12  # a hundredth of the image, so that no speck counts
FACED_WITHIN = 2.0  # m
PATCH_RADIUS, LEAST_PATCH_WIDTH = 0.5, 0.05  # m round the nearest points; m of spread across it, for a plane
FLATNESS = 0.2  # its thickness over that width, at most
BEYOND_MARGIN = 0.15  # m from that surface, at which a hover gives way
SURFACE_SLACK = 0.05  # m that it may always close in by, for noise
GROUND_SLACK, GROUND_SLACK_SHARE = 0.06, 0.04  # m, and share of the height, that it may sink by
STEEPEST_GROUND = math.radians(30)
LEAST_HEIGHT = 0.2  # m
WARN_FROM = 0.2  # m of correction


class Surface(NamedTuple):
    normal: Array  # toward the vehicle
    distance: float  # m from the camera
    slack: float  # m by which it may come nearer, for noise
    standoff: float = math.inf  # m from the camera, beyond which it may come as it likes


class _Standoff:
    """From one surface."""

    def __init__(self) -> None:
        self._normal: Array | None = None
        self._samples: deque[tuple[float, float]] = deque(maxlen=SAMPLES)  # place along it, and distance
        self._anchor: tuple[float, float] | None = None  # its place and distance at first

    def correction(self, camera: Array, surface: Surface | None) -> Array:
        """What to add to the vehicle's position."""
        if surface is None:
            return np.zeros(3)
        if self._normal is None:
            self._normal = surface.normal
        self._samples.append((float(self._normal @ camera) - surface.distance, surface.distance))
        if len(self._samples) < SAMPLES:
            return np.zeros(3)
        (place, distance), scatter = np.median(self._samples, axis=0), np.ptp(self._samples, axis=0)[0]
        if scatter > MOST_SCATTER:
            return np.zeros(3)
        if self._anchor is None:
            self._anchor = (place, distance)
        began_at, first_distance = self._anchor
        approach, kept = place - began_at, min(first_distance - surface.slack, surface.standoff)
        if not -LOST_BEYOND < approach < first_distance - kept + LOST_BEYOND:
            self._normal = self._anchor = None
            self._samples.clear()
            return np.zeros(3)
        # It must have come nearer to the camera too: what is stuck to the lens would be fled for ever.
        error = max(min(approach - surface.slack, kept - distance), 0.0)
        return np.asarray(-self._normal * min(GAIN * error, MOST_RATE * SAMPLE_EVERY))


class DriftCorrector:
    def __init__(self, config: Config) -> None:
        self._sensors, self._margins = config.depth_sensors, margins(config)
        self._sampled, self._followed = -math.inf, ""
        self.reset()

    def reset(self) -> None:
        """For a new flight."""
        self._total = np.zeros(3)
        self._rest: State | None = None
        self._faced, self._ground = _Standoff(), _Standoff()

    @property
    def warning(self) -> str | None:
        level, up = math.hypot(*self._total[:2]), -self._total[2]
        if max(level, abs(up)) < WARN_FROM:
            return None
        height = f"height has drifted {'up' if up > 0 else 'down'} by {abs(up):.1f} m"
        what = height if abs(up) > level else f"position has drifted by {level:.1f} m"
        return f"by what the camera sees, PX4's {what}; the hover makes up for it"

    def update(self, frame: SensorData, state: State, hovering: bool) -> Vector | None:
        """What to add to the positions from now on. `state` is the vehicle's at the capture. Give it the
        frames of one sensor."""
        if not self._rests(state) or frame.sensor != self._followed:
            self._followed = frame.sensor
            self._rest, self._faced, self._ground = state, _Standoff(), _Standoff()
            return None
        if abs(state.time - self._sampled) < SAMPLE_EVERY:
            return None
        self._sampled = state.time
        sensor = self._sensors[frame.sensor]
        camera, rotation = CameraModel.of(sensor).pose(state)
        points = points_of(frame, sensor.max_range)
        points = points[points[:, 2] > sensor.min_range]
        # Held up on its way, it keeps the soft margin: within that the planner would look for more room.
        standoff = self._margins[0] + BEYOND_MARGIN if hovering else self._margins[1]
        shift = self._faced.correction(camera, _nearest(points, rotation, standoff))
        shift = shift + self._ground.correction(camera, _ground(points, rotation))
        self._total += shift
        x, y, z = shift.tolist()
        return (x, y, z) if shift.any() else None

    def _rests(self, state: State) -> bool:
        if self._rest is None or state.speed > RESTING_SPEED:
            return False
        turned = wrap(heading_of(state.values[6:10]) - heading_of(self._rest.values[6:10]))
        moved = math.dist(state.values[:3], self._rest.values[:3])
        return moved < RESTING_RADIUS and abs(turned) < RESTING_TURN


def _nearest(points: Array, rotation: Array, standoff: float) -> Surface | None:
    ranges = np.linalg.norm(points, axis=1)
    nearest = np.argsort(ranges)[:NEAREST_POINTS]
    if len(nearest) < NEAREST_POINTS or (distance := float(ranges[nearest[-1]])) > FACED_WITHIN:
        return None
    toward = (points[nearest] / ranges[nearest, None]).mean(0)
    toward /= np.linalg.norm(toward)
    # The ray is no normal where the view cuts a plane off, as it does a ceiling.
    patch = points[np.linalg.norm(points - toward * distance, axis=1) < PATCH_RADIUS]
    if len(patch) >= NEAREST_POINTS:
        squares, axes = np.linalg.eigh(np.cov(patch.T))
        if squares[1] > max(LEAST_PATCH_WIDTH**2, squares[0] / FLATNESS**2):
            toward = axes[:, 0] * np.sign(axes[:, 0] @ toward)
            distance = float(toward @ patch.mean(0))
    return Surface(-rotation @ toward, distance, SURFACE_SLACK, standoff)


def _ground(points: Array, rotation: Array) -> Surface | None:
    """By a fitted plane, whose distance an error in the attitude does not change."""
    drops = -points @ rotation[2]
    if not (drops > LEAST_HEIGHT).any():
        return None
    height = float(np.percentile(drops[drops > LEAST_HEIGHT], 75))
    if (ground := find_ground(points, height, rotation[2], STEEPEST_GROUND)) is None:
        return None
    slack = GROUND_SLACK + GROUND_SLACK_SHARE * ground.distance
    return Surface(np.array([0.0, 0.0, 1.0]), ground.distance, slack)
