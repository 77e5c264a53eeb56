"""The obstacle benchmark's flight along a facade; docs/benchmarks.md states its protocol."""

import math

import numpy as np

from gmppid.bench.rows import Outcome, Row, config_for, least_clearance, rate_change
from gmppid.controller import Controller
from gmppid.sim.closed_loop import Track, already_flying, fly, seeing
from gmppid.sim.conditions import Conditions
from gmppid.sim.scenes.scene import CONTACT, GROUND_CONTACT, Scene
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.trajectory.moves import MotionLimits, from_rest_to_rest
from gmppid.trajectory.trajectory import Trajectory

FACADE = "facade"
STANDOFF, LENGTH, HEIGHT = 4.0, 40.0, 3.0  # m
POLES, POLE_RADIUS, POLE_SCATTER = 6, 0.08, (0.6, 1.0)  # m across the line, and along it
NOSE_WITHIN, ARRIVED = math.radians(5), 0.5


def fly_facade(row: Row, seed: int) -> tuple[Outcome, Track]:
    """To its left, from a hover to a hover, with its nose on the wall."""
    places = np.random.default_rng(seed).uniform(-1, 1, (POLES, 2)) * POLE_SCATTER
    places[:, 1] += np.linspace(0, LENGTH, POLES + 2)[1:-1]
    poles = [(x, y, 0, x, y, 12, POLE_RADIUS) for x, y in places]
    scene = Scene.of(poles, [STANDOFF, -10, 0, STANDOFF + 1, LENGTH + 10, 12])
    config, conditions = config_for(row), Conditions(row.conditions, seed)
    line = Trajectory.from_samples([0, LENGTH / row.speed], [(0, 0, HEIGHT), (0, LENGTH, HEIGHT)], [0, 0])
    path = from_rest_to_rest(line, MotionLimits.of(config))
    controller, sensors = Controller(config), seeing(conditions.sensors(config), lambda _: scene)

    def arrived(*_: object) -> bool:
        return (
            controller.progress >= path.duration
            and math.dist(vehicle.state.position, path.nodes[-1, 1:4]) < 0.1
        )

    vehicle = already_flying(conditions.airframe(Airframe()), path)
    track = fly(controller, vehicle, path, 3 * path.duration, None, arrived, conditions.estimate, sensors)
    clearance, ended = least_clearance(scene, track), float(track.times[-1])
    checks = {
        "contact": clearance < CONTACT,
        "ground": track.positions[:, 2].min() < GROUND_CONTACT,
        "not through": math.dist(track.positions[-1], path.nodes[-1, 1:4]) > ARRIVED,
        "nose off": np.abs(track.heading_errors(path)).max() > NOSE_WITHIN,
    }
    failure = next((name for name, failed in checks.items() if failed), None)
    return Outcome(failure, clearance, path.duration / ended, rate_change(track), ended), track
