"""Holds a back end against the NumPy oracle, on a problem with obstacles in view."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmppid.config.schema import Config, SafetyConfig
from gmppid.control.backends.base import Backend, Job, Wrapped
from gmppid.control.backends.oracle import OracleBackend
from gmppid.controller import Controller
from gmppid.geometry import Vector
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.sim.closed_loop import FRAME_PERIOD, TICK, already_flying
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.movers import Movers
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.state import State
from gmppid.trajectory.trajectory import Trajectory

SPEED = 8.0
TREES = Scene.of([(x, y, 0, x, y, 20, 0.3) for x, y in [(6, 0.25), (8, -1.6), (9, 2), (11, 0.5)]])
COST_TOLERANCE, CONTROL_TOLERANCE = 2e-3, 0.05
WATCHED_FRAMES = 24


def flock(velocity: Vector = (0.0, 2.5, 0.0)) -> Movers:
    """Sixteen balls abreast, at x = 4 when the time is 0; none hides another."""
    points = np.array([(4, y, z) for y in (-2.2, -0.7, 0.8, 2.3) for z in (0.7, 1.6, 2.5, 3.4)])
    return Movers(np.full(16, 0.2), np.zeros(16), lambda times: points + np.outer(times, velocity)[:, None])


def among_trees(
    config: Config, wrap: Callable[[Backend], Backend] | None = None, with_flock: bool = False
) -> tuple[Controller, State, Trajectory]:
    """A controller that has just seen trees ahead, one of them on its path."""
    camera = config.camera.model_copy(
        update={"source": "synthetic", "mask": (), "tilt_deg": 15.0, "yaw_deg": 0.0}
    )
    controller = Controller(
        config.model_copy(update={"camera": camera, "safety": SafetyConfig(ceiling=3.2)}), wrap=wrap
    )
    trajectory = Trajectory([[time, SPEED * time, 0, 2, 0, SPEED, *[0] * 7] for time in (0, 1000)])
    state = already_flying(Airframe(), trajectory).state
    for time in np.arange(-WATCHED_FRAMES * with_flock, 1) * FRAME_PERIOD:
        then = State(time, state.position + state.velocity * time, state.velocity, state.attitude)
        scene = TREES.among(flock(), time) if with_flock else TREES
        controller.observe(render(scene, camera, then), then)
    return controller, state, trajectory


class Difference(NamedTuple):
    """Of one solve, from the oracle's."""

    matching_costs: float  # share of the rollouts
    control_error: float


def difference_of(backend: Backend, oracle: Backend) -> Difference:
    matching = np.isclose(backend.costs(), oracle.costs(), rtol=COST_TOLERANCE, atol=COST_TOLERANCE).mean()
    error = np.abs(backend.outcome["average"] - oracle.outcome["average"]).max()
    return Difference(float(matching), float(np.nan_to_num(error, nan=np.inf)))


@dataclass
class Agreement:
    matching_costs: float = 1.0  # the least share of rollouts; a point on a pixel's edge may round either way
    control_error: float = 0.0  # of the averaged controls, in their own units
    obstructed: float = 0.0  # the greatest share of rollouts that met an obstacle

    @property
    def good(self) -> bool:
        return self.matching_costs > 0.97 and self.control_error < CONTROL_TOLERANCE

    def __str__(self) -> str:
        return (
            f"{self.matching_costs:.1%} of costs match the oracle's, controls within {self.control_error:.1g}"
        )


class _Checked(Wrapped):
    def __init__(self, inner: Backend, agreement: Agreement) -> None:
        super().__init__(inner)
        self._oracle, self._agreement = OracleBackend(inner.job), agreement

    def solve(self, snapshot: MapSnapshot) -> None:
        agreement = self._agreement
        so_far = agreement.matching_costs
        agreement.matching_costs = 0.0  # if the solve raises, nothing has matched
        self.inner.solve(snapshot)
        self._oracle.solve(snapshot)
        expected, difference = self._oracle.costs(), difference_of(self.inner, self._oracle)
        agreement.matching_costs = min(so_far, difference.matching_costs)
        agreement.control_error = max(agreement.control_error, difference.control_error)
        agreement.obstructed = max(agreement.obstructed, float((expected > expected.min() + 1000).mean()))


def compare(config: Config, make: Callable[[Job], Backend] | None = None, ticks: int = 3) -> Agreement:
    """`make` builds the back end to test; by default it is the configured one."""
    agreement = Agreement()
    controller, state, trajectory = among_trees(
        config,
        lambda backend: _Checked(make(backend.job) if make else backend, agreement),
        config.controller.movers and config.controller.preset == "default",
    )
    for tick in range(ticks):
        controller.step(
            State(tick * TICK, state.position + state.velocity * tick * TICK, state.velocity, state.attitude),
            trajectory,
        )
    return agreement
