"""Field conditions: what a real camera, estimator, wind and aircraft do to a flight.
docs/benchmarks.md states each model."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.config.schema import Config
from gmppid.config.sensors import CameraConfig
from gmppid.depth import DepthFrame
from gmppid.geometry import Vector, multiply, turn
from gmppid.sim.depth.lidar import Lidar
from gmppid.sim.depth.real import RealCamera
from gmppid.sim.depth.render import render
from gmppid.sim.depth.stereo import Stereo
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.sensors import LIDAR, Capture, SimulatedSensor
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.state import State

Camera = Callable[[Scene, State], DepthFrame]

KIT_SLOWER = 2.2
KIT = Airframe(
    mass=2.0,
    max_thrust=36.0,
    arm=0.2,
    inertia=(0.018, 0.018, 0.033),
    torque_per_thrust=0.016,
    motor_lag=KIT_SLOWER * Airframe.motor_lag,
    rate_gains=(25 / KIT_SLOWER, 25 / KIT_SLOWER, 6 / KIT_SLOWER),
    delay=0.03,
)
KIT_SETTINGS: dict[str, Any] = {
    "mass": 2.0,
    "max_thrust": 36.0,
    "max_rate": 6.0,
    "max_tilt_deg": 50,
    "delay": 0.045,
    "rate_lag": 0.08,
    "yaw_lag": 0.36,
    "thrust_lag": 0.044,
}


class Wander:
    """Smooth random signals of a given RMS, as sums of sines."""

    def __init__(self, random: Generator, sizes: list[float], periods: tuple[float, float]) -> None:
        shape = (len(sizes), 3)
        self._rates, self._phases = (
            math.tau / random.uniform(*periods, shape),
            random.uniform(0, math.tau, shape),
        )
        self._sizes = np.array(sizes) * math.sqrt(2 / 3)

    def at(self, time: float) -> list[float]:
        values: list[float] = (np.sin(self._rates * time + self._phases).sum(1) * self._sizes).tolist()
        return values


class Estimate:
    """The state as an estimator would report it. Each size is an RMS length, spread over its axes."""

    def __init__(self, random: Generator) -> None:
        position, velocity, tilt = 0.15 / math.sqrt(3), 0.08 / math.sqrt(3), math.radians(0.7) / math.sqrt(2)
        self._errors = Wander(
            random, [*[position] * 3, *[velocity] * 3, tilt, tilt, math.radians(2)], (6, 25)
        )
        self._random = random

    def __call__(self, truth: State) -> State:
        errors = self._errors.at(truth.time)
        return State(
            truth.time,
            truth.position + errors[:3],
            truth.velocity + errors[3:6],
            multiply(turn(*errors[6:]), truth.values[6:10]),
            truth.body_rates + self._random.normal(0, 0.06, 3),
        )


class Gusts:
    """4 m/s toward `bearing`, which varies by 2 m/s within a second."""

    def __init__(self, random: Generator, bearing: float) -> None:
        self._bearing, self._change = bearing, Wander(random, [1.0], (1.3, 3.5))

    def __call__(self, time: float) -> Vector:
        speed = 4 + self._change.at(time)[0]
        return (speed * math.cos(self._bearing), speed * math.sin(self._bearing), 0.0)


class Conditions:
    """`names` are any of stereo, speckle, real, estimate, gusts and kit."""

    def __init__(self, names: Collection[str], seed: int, wind_bearing: float = math.pi / 2) -> None:
        self._names, self._seed = names, seed
        self._optics, errors, wind = map(np.random.default_rng, np.random.SeedSequence([seed, 1]).spawn(3))
        self.estimate = Estimate(errors) if "estimate" in names else None
        self._gusts = Gusts(wind, wind_bearing) if "gusts" in names else None
        self.is_water: Callable[[float, float], bool] = lambda x, y: False  # as its `sensors` have it

    def airframe(self, calm: Airframe) -> Airframe:
        return replace(KIT if "kit" in self._names else calm, gusts=self._gusts)

    def sensors(self, config: Config) -> dict[str, SimulatedSensor]:
        """By name. They share the weather."""
        first = self.camera(config.camera)
        real, sensors = first if isinstance(first, RealCamera) else None, {}
        for number, (name, settings) in enumerate(config.depth_sensors.items()):
            random = np.random.default_rng([self._seed, 4, number])
            capture: Capture
            if settings.source == LIDAR:
                capture = Lidar(random, settings, real.on_water if real else None)
            else:
                capture = first if name == FIRST_SENSOR else self._camera(random, settings, real)
            sensors[name] = SimulatedSensor(settings, capture)
        self.is_water = real.is_water if real else self.is_water
        return sensors

    def camera(self, config: CameraConfig) -> Camera:
        return self._camera(self._optics, config, None)

    def _camera(self, random: Generator, config: CameraConfig, beside: RealCamera | None) -> Camera:
        if "real" in self._names:
            return RealCamera(random, config, beside)
        if "stereo" in self._names or "speckle" in self._names:
            return Stereo(random, config, "speckle" in self._names)
        return lambda scene, state: render(scene, config, state)
