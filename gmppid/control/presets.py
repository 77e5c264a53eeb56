"""The presets. docs/method.md explains each number's part."""

from dataclasses import dataclass, replace

import numpy as np

from gmppid.config.schema import Config
from gmppid.state import Array

Gains = tuple[float, float, float, float, float, float]  # position xy, z; velocity xy, z; tilt; yaw


@dataclass(frozen=True)
class Preset:
    """As it stands, the paper's method: Table II, and docs/method.md for what its figures held."""

    detours: bool = False  # sample offsets from the reference rather than commands
    geometric: int = 32
    gains: Gains = (6.0, 15.0, 4.0, 8.0, 5.0, 5.0)
    gain_spread: float = 0.15
    heading_gain: float = 2.0
    temperature: float = 1.0
    near_steps: int = 5
    near_dt: float = 0.02
    far_dt: tuple[float, float] = (0.02, 0.08)  # its least and most
    horizon_length: float = 10.0
    noise: tuple[float, float, float] = (
        2.0,
        2.0,
        0.0,
    )  # N; rad/s of tilt; of yaw, which replaces the yaw law
    scheduled: bool = True  # whether weights and noise change along the rollout
    weights: tuple[float, ...] = (10.0, 2.0, 5.0, 0.2, 0.02, 1.0, 1000.0, 0.0, 0.0)  # of layout.TERMS
    free_jerk: float = 1.4
    box_multiplier: float = 2.0
    thickness: float = 2.0

    def _along(self, steps: int) -> Array:
        return np.linspace(0, 1, steps) if self.scheduled else np.full(steps, 0.5)

    def weight_schedule(self, steps: int) -> Array:
        along = self._along(steps)
        schedule = np.tile(np.array(self.weights), (steps, 1))
        if not self.detours:
            schedule[:, [0, 2, 3]] *= (1 - 0.8 * along)[:, None]
            schedule[:, 1] *= 0.3 + 0.7 * along
            schedule[:, 6] *= steps - np.arange(steps)  # eq. 15
        return schedule

    def noise_schedule(self, steps: int) -> Array:
        shape = np.sin(np.pi * self._along(steps)) if self.scheduled else np.full(steps, 2 / np.pi)
        thrust, tilt, yaw = self.noise
        return np.outer(0.2 + 0.8 * shape, [thrust, tilt, tilt, yaw])


def tracking_gains(rate_lag: float, yaw_lag: float) -> Gains:
    """As stiff as the rate loop's lag allows."""
    tilt = min(12.0, 0.5 / rate_lag)
    return (0.08 * tilt**2 + 1.0, 15.0, 0.35 * tilt + 1.3, 7.0, tilt, min(2.5, 0.8 / yaw_lag))


def preset_for(config: Config) -> Preset:
    tuning = Preset()
    if config.controller.preset == "default":
        tuning = Preset(
            detours=True,
            gains=tracking_gains(config.vehicle.rate_lag, config.vehicle.yaw_lag),
            far_dt=(0.02, 0.06),
            horizon_length=config.camera.max_range,
            weights=(6.0, 2.0, 80.0, 2.0, 0.1, 2.0, 300.0, 15.0, 220.0),
        )
    return replace(tuning, gains=config.controller.gains or tuning.gains)
