"""The tracking benchmark: both presets, the paper's ablations, and two tuned baselines."""

from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from gmppid.bench.parallel import Progress, run_all
from gmppid.config.schema import Config
from gmppid.control.presets import Noise, PaperPreset
from gmppid.controller import Controller
from gmppid.sim.closed_loop import already_flying, fly, rms
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.trajectory.shapes import shape
from gmppid.trajectory.trajectory import Trajectory

HEIGHT = 20.0  # m; far from the ground, so that a poor controller is measured rather than stopped
SEEDS = 3

# The best that tools/tune_baselines.py found. Both keep our model, delay compensation and estimators.
SE3 = PaperPreset(gains=(59.1, 137.0, 7.58, 11.7, 24.4, 5.58), gain_spread=0.0)
PLAIN_MPPI = PaperPreset(
    geometric=0,
    scheduled=False,
    near_steps=0,
    far_dt=(0.0346, 0.0346),
    temperature=2.18,
    noise=Noise(thrust=1.38, tilt_rate=0.642, yaw_rate=0.371),
    weights={
        "position": 8.76,
        "velocity": 1.31,
        "attitude": 9.47,
        "rates": 0.198,
        "jerk": 0.0196,
        "nominal": 1.37,
        "obstacle": 1000.0,
    },
)

CONTROLLERS: dict[str, PaperPreset | None] = {
    "default": None,
    "paper": PaperPreset(),
    "se3": SE3,
    "plain_mppi": PLAIN_MPPI,
    "no_se3": PaperPreset(geometric=0),
    "constant_step": PaperPreset(near_steps=0),
    "constant_noise": PaperPreset(scheduled=False),
}


@dataclass(frozen=True)
class Trial:
    shape: str | None  # None hovers
    speed: float = 0.0
    size: float | None = None
    max_thrust: float = Airframe.max_thrust
    extra_mass: float = 0.0  # share that the controller is not told of
    skip: float = 0.0  # s left out at the start
    rotorpy: bool = False

    def trajectory(self) -> Trajectory:
        """With a third lap, which is not flown, so that no horizon sees the end."""
        if self.shape is None:
            return Trajectory.hover((0, 0, HEIGHT))
        return shape(self.shape, self.speed, self.size, laps=3).moved((0, 0, HEIGHT))


# At 10 m/s, a smaller figure-8 than 32 m asks for more yaw rate than the paper allows.
TRIALS = {
    "figure8": Trial("figure8", 10.0, 32.0),
    "hypotrochoid": Trial("hypotrochoid", 8.0),
    "hover": Trial(None),
}
PRESET_TRIALS = {
    "figure8_fast": Trial("figure8", 14.0, 15.9, max_thrust=45.0),
    "figure8_heavy": Trial("figure8", 10.0, 32.0, extra_mass=0.15, skip=5.0),
    "figure8_rotorpy": Trial("figure8", 8.0, rotorpy=True),
}


def measure(trial: Trial, preset: PaperPreset | None, seed: int = 0) -> dict[str, float]:
    trajectory = trial.trajectory()
    duration = 2 / 3 * trajectory.duration or 10.0
    only_geometric = preset is not None and preset.gain_spread == 0
    settings: dict[str, Any] = {
        "camera": {"source": "none"},
        "vehicle": {"max_thrust": trial.max_thrust},
        "controller": {"backend": "cpu", "seed": seed, "rollouts": 32 if only_geometric else 768},
    }
    airframe = replace(Airframe(), mass=Airframe.mass * (1 + trial.extra_mass), max_thrust=trial.max_thrust)
    vehicle = already_flying(airframe, trajectory)
    if trial.rotorpy:
        from gmppid.sim.vehicle.rotorpy_plant import SETTINGS, RotorPyPlant

        track = fly(
            Controller(Config.from_dict(settings | {"vehicle": SETTINGS}), preset=preset),
            RotorPyPlant(vehicle.state),
            trajectory,
            duration,
        )
    else:
        track = fly(Controller(Config.from_dict(settings), preset=preset), vehicle, trajectory, duration)
    counted = track.times >= trial.skip
    return {
        "position_rmse": rms(track.position_errors(trajectory)[counted]),
        "heading_rmse": rms(track.heading_errors(trajectory)[counted]),
        "peak_speed": float(track.speeds[counted].max()),
        "peak_acceleration": float(np.linalg.norm(track.accelerations[counted], axis=1).max()),
    }


def _measure(task: tuple[str, str, int]) -> dict[str, float]:
    trial, controller, seed = task
    return measure((TRIALS | PRESET_TRIALS)[trial], CONTROLLERS[controller], seed)


def run(progress: Progress | None = None) -> dict[str, Any]:
    """Each figure is the mean over the sampling's seeds."""
    skipped = [] if find_spec("rotorpy") else ["figure8_rotorpy"]
    pairs = [(trial, name) for trial in TRIALS for name in CONTROLLERS]
    pairs += [
        (trial, name) for trial in PRESET_TRIALS if trial not in skipped for name in ("default", "paper")
    ]
    results = run_all(_measure, [(*pair, seed) for pair in pairs for seed in range(SEEDS)], progress)
    rows = []
    for index, (trial, name) in enumerate(pairs):
        own = results[index * SEEDS : (index + 1) * SEEDS]
        rows.append(
            {"trajectory": trial, "controller": name}
            | {key: float(np.mean([one[key] for one in own])) for key in own[0]}
        )
    return {"rows": rows, "skipped": skipped}
