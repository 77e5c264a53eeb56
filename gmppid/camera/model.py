"""The camera as the planners know it: its mount, field of view, range and latency."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gmppid.config.sensors import CameraConfig
from gmppid.geometry import Vector, axes, multiply, rotate, turn
from gmppid.state import Array, State

NOMINAL_HALF_HEIGHT = math.radians(29)  # a D435's, for what is planned without a frame
NOMINAL_HALF_WIDTH = math.radians(39)
UPRIGHT_TILT = math.radians(75)  # beyond it, a change of yaw shows nothing new


class Pose(NamedTuple):
    position: Array
    rotation: Array  # from the optical frame (right, down, ahead) to the world


class Slopes(NamedTuple):
    """Rise over run, neither below zero."""

    climb: float
    descent: float
    up: bool = False  # straight up is in view too
    down: bool = False


class ViewReserve(NamedTuple):
    """What a planner leaves unused of the vertical field of view, in radians."""

    top: float
    bottom: float
    steepest: float  # no slope is planned steeper, whatever is in view


@dataclass(frozen=True)
class CameraModel:
    position: Vector  # m forward, left and up of the body's origin
    yaw: float  # rad to the left
    tilt: float  # rad up
    roll: float  # rad about the optical axis
    max_range: float  # m
    latency: float  # s from exposure to arrival
    fps: float
    half_height: float = NOMINAL_HALF_HEIGHT  # rad from the optical axis to the top of the view
    half_width: float = NOMINAL_HALF_WIDTH  # and to its side

    @classmethod
    def of(cls, config: CameraConfig) -> "CameraModel":
        return cls(
            position=config.position,
            yaw=math.radians(config.yaw_deg),
            tilt=math.radians(config.tilt_deg),
            roll=math.radians(config.roll_deg),
            max_range=config.max_range,
            latency=config.latency,
            fps=config.fps,
        )

    def with_lens(self, half_height: float) -> "CameraModel":
        return replace(self, half_height=half_height)

    def with_image(self, across: float, up: float) -> "CameraModel":
        """With the half angles that its image has, in place of the nominal ones."""
        across, up = (up, across) if self.is_on_its_side else (across, up)
        return replace(self, half_width=across, half_height=up)

    @property
    def is_on_its_side(self) -> bool:
        return abs(math.sin(self.roll)) > abs(math.cos(self.roll))

    def as_image_edges(self, sides: tuple[bool, bool]) -> tuple[bool, bool]:
        """Flags for its left and right side, as those for its image's left and right edge."""
        if self.is_on_its_side:
            return (False, False)
        return sides if math.cos(self.roll) > 0 else (sides[1], sides[0])

    @property
    def level_half_width(self) -> float:
        """Radians of bearing to each side that it covers at the horizon."""
        return math.atan(math.tan(self.half_width) * math.cos(self.tilt))

    @property
    def looks_sideways(self) -> bool:
        """Rather than straight up or down, so that yaw chooses what it sees."""
        return abs(self.tilt) < UPRIGHT_TILT

    def frames_due(self, count: int) -> float:
        """Seconds until that many frames, all exposed from now on, have surely arrived."""
        return self.latency + count / self.fps

    def pose(self, state: State) -> Pose:
        attitude = state.values[6:10]
        mount = multiply(multiply(turn(0, 0, self.yaw), turn(0, -self.tilt, 0)), turn(self.roll, 0, 0))
        rows = [(-left, -up, ahead) for ahead, left, up in zip(*axes(multiply(attitude, mount)))]
        return Pose(state.position + rotate(attitude, self.position), np.array(rows))

    def visible_slopes(self, reserve: ViewReserve) -> Slopes:
        """The steepest climb and descent that a level vehicle has in view."""

        def slope(angle: float) -> float:
            return math.tan(min(angle, reserve.steepest)) if angle > 0 else 0.0

        return Slopes(
            climb=slope(self.half_height + self.tilt - reserve.top),
            descent=slope(self.half_height - self.tilt - reserve.bottom),
        )

    def yaw_to_see(self, bearing: float) -> float:
        """The vehicle's yaw that points the camera along `bearing`."""
        return bearing - self.yaw

    def bearing(self, vehicle_yaw: float) -> float:
        """Where the camera points at that yaw."""
        return vehicle_yaw + self.yaw
