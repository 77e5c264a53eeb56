"""The presets: each holds all that sets its method apart. docs/method.md explains the numbers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from gmppid import _native, native
from gmppid.camera.coverage import Coverage
from gmppid.config.schema import Config
from gmppid.control import sampling
from gmppid.control.costs import DEFAULT_WEIGHTS, PAPER_WEIGHTS, Weights, weight_table
from gmppid.mapping.depth_image import DepthImageTest
from gmppid.state import Array

Gains = tuple[float, float, float, float, float, float]  # position xy, z; velocity xy, z; tilt; yaw


@dataclass(frozen=True, kw_only=True)
class Preset(ABC):
    planner: ClassVar[type[_native.DetourPlanner | _native.PaperPlanner]]
    time_scalings: ClassVar[int]  # that one solve tries
    navigates: ClassVar[bool]  # whether the navigator may limit its speed, turn it and route it

    gains: Gains
    weights: Weights
    temperature: float = 1.0
    near_steps: int = 5
    near_dt: float = 0.02  # s
    far_dt: tuple[float, float]  # s, least and most
    horizon_length: float  # m
    free_jerk: float = 1.4  # times the reference's, that cost nothing

    @property
    def image_test(self) -> DepthImageTest | None:
        """What takes the place of the map, if anything does."""
        return None

    def weight_schedule(self, steps: int) -> Array:
        return weight_table(self.weights, steps)

    @abstractmethod
    def draws(self, random: Generator, count: int) -> Array:
        """The table of random numbers that its rollouts read, `count` columns wide."""

    @abstractmethod
    def set_sampling(self, problem: Any) -> None:
        """Fills in the fields of the kernel's problem that only its own rollouts read."""


@dataclass(frozen=True, kw_only=True)
class DefaultPreset(Preset):
    """Rollouts sample detours from the reference, and how fast that moves. They are priced on the map."""

    planner = _native.DetourPlanner
    time_scalings = len(native.TIME_SCALINGS)
    navigates = True

    weights: Weights = field(default_factory=lambda: DEFAULT_WEIGHTS)
    far_dt: tuple[float, float] = (0.02, 0.06)

    def draws(self, random: Generator, count: int) -> Array:
        return sampling.draw_detours(random, count)

    def set_sampling(self, problem: Any) -> None:
        head = problem["head"]
        head["samples"] = native.SAMPLE_DETOURS
        head["scaling_of_slot"] = [native.TIME_SCALINGS[name] for name in sampling.TIME_SCALING_PATTERN]
        head["offset_min"], head["offset_max"] = sampling.MIN_OFFSET, sampling.MAX_OFFSET


class Noise(NamedTuple):
    """The standard deviations of the sampled commands."""

    thrust: float  # N
    tilt_rate: float  # rad/s
    yaw_rate: float  # rad/s; any at all replaces the yaw law


PAPER_NOISE = Noise(thrust=2.0, tilt_rate=2.0, yaw_rate=0.0)


@dataclass(frozen=True, kw_only=True)
class PaperPreset(Preset):
    """Rollouts sample commands, and are tested against one depth image. The numbers are from Table II of
    the paper; docs/method.md says what its figures held."""

    planner = _native.PaperPlanner
    time_scalings = 1
    navigates = False

    gains: Gains = (6.0, 15.0, 4.0, 8.0, 5.0, 5.0)
    weights: Weights = field(default_factory=lambda: PAPER_WEIGHTS)
    far_dt: tuple[float, float] = (0.02, 0.08)
    horizon_length: float = 10.0
    geometric: int = 32  # rollouts that follow the SE(3) law
    gain_spread: float = 0.15  # share of each gain by which theirs vary
    heading_gain: float = 2.0  # 1/s
    noise: Noise = PAPER_NOISE
    scheduled: bool = True  # whether weights and noise change along the rollout
    box_multiplier: float = 2.0  # times the vehicle's size, that the test points span
    thickness: float = 2.0  # m behind each pixel that count as solid

    @property
    def image_test(self) -> DepthImageTest:
        return DepthImageTest(self.box_multiplier, self.thickness)

    def weight_schedule(self, steps: int) -> Array:
        along = np.linspace(0, 1, steps) if self.scheduled else np.full(steps, 0.5)
        fading = 1 - 0.8 * along
        factors = {
            "position": fading,
            "velocity": 0.3 + 0.7 * along,
            "attitude": fading,
            "rates": fading,
            "obstacle": np.arange(steps, 0.0, -1),  # eq. 15
        }
        return weight_table(
            {term: weight * factors.get(term, 1.0) for term, weight in self.weights.items()}, steps
        )

    def draws(self, random: Generator, count: int) -> Array:
        return random.standard_normal((1, count))

    def set_sampling(self, problem: Any) -> None:
        head, steps, noise = problem["head"], len(problem["steps"]), self.noise
        head["samples"] = native.SAMPLE_COMMANDS
        head["geometric"] = self.geometric
        head["gain_spread"] = self.gain_spread
        head["heading_gain"] = self.heading_gain
        head["sample_yaw"] = noise.yaw_rate > 0
        shape = np.sin(np.pi * np.linspace(0, 1, steps)) if self.scheduled else np.full(steps, 2 / np.pi)
        problem["steps"]["noise"] = np.outer(
            0.2 + 0.8 * shape, [noise.thrust, noise.tilt_rate, noise.tilt_rate, noise.yaw_rate]
        )


def tracking_gains(rate_lag: float, yaw_lag: float) -> Gains:
    """As stiff as the rate loop's lag allows."""
    tilt = min(12.0, 0.5 / rate_lag)
    return (0.08 * tilt**2 + 1.0, 15.0, 0.35 * tilt + 1.3, 7.0, tilt, min(2.5, 0.8 / yaw_lag))


def preset_for(config: Config) -> Preset:
    gains, weights = config.controller.gains, config.controller.weights.model_dump(exclude_none=True)
    if config.controller.preset == "paper":
        return PaperPreset(gains=gains or PaperPreset.gains, weights={**PAPER_WEIGHTS, **weights})
    return DefaultPreset(
        weights={**DEFAULT_WEIGHTS, **weights},
        gains=gains or tracking_gains(config.vehicle.rate_lag, config.vehicle.yaw_lag),
        horizon_length=Coverage.of(config).main.max_range,
    )
