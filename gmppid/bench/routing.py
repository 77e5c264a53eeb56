"""The obstacle benchmark's flights that take a route; docs/benchmarks.md states their protocol."""

import math
import time

import numpy as np

from gmppid.bench.rows import Outcome, Row, config_for, least_clearance, rate_change
from gmppid.config.schema import Config
from gmppid.controller import Controller
from gmppid.navigation.route_request import RouteResult
from gmppid.sim.closed_loop import TICK, Track, already_flying, fly, seeing
from gmppid.sim.conditions import Conditions
from gmppid.sim.scenes.routes import RouteScene, route_scene
from gmppid.sim.scenes.scene import CONTACT, GROUND_CONTACT
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.state import State
from gmppid.trajectory.moves import MotionLimits, move_to
from gmppid.trajectory.trajectory import Reference, Trajectory

WITHIN, BLOCKED_FOR = 90.0, 3.0  # s
RUN_OUT = 40.0  # m that the line goes on for
ARRIVED, ON_THE_LINE = 0.5, 3.0  # m from a goal to stop at; and from one to fly through, as a swerve may be


class TimedController(Controller):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.searches: list[float] = []

    def search(self) -> RouteResult | None:
        started = time.thread_time()
        result = super().search()
        if result and result.searched:
            self.searches.append(time.thread_time() - started)
        return result


def _requested(setting: RouteScene, config: Config, speed: float) -> Trajectory:
    if not setting.run_in:
        return move_to(Reference.at_rest(setting.start, 0.0), setting.goal, MotionLimits.of(config, speed))
    first, last = np.subtract(setting.start, (setting.run_in, 0, 0)), np.add(setting.goal, (RUN_OUT, 0, 0))
    return Trajectory.from_samples([0, math.dist(first, last) / speed], [first, last])


def fly_route(row: Row, seed: int) -> tuple[Outcome, Track]:
    setting = route_scene(row.scene, np.random.default_rng(seed), row.scans)
    config, conditions = config_for(row, ceiling=setting.ceiling), Conditions(row.conditions, seed)
    trajectory, controller = _requested(setting, config, row.speed), TimedController(config)
    sensors = seeing(conditions.sensors(config), lambda _: setting.scene)
    last_unblocked = 0.0  # s

    def arrived(state: State) -> bool:
        if not setting.run_in:
            return math.dist(state.values[:3], setting.goal) < ARRIVED
        return (
            state.values[0] >= setting.goal[0]
            and math.dist(state.values[1:3], setting.goal[1:]) < ON_THE_LINE
        )

    def over(state: State) -> bool:
        nonlocal last_unblocked
        if not controller.blocked:
            last_unblocked = state.time
        touched = round(state.time / TICK) % 10 == 0 and setting.scene.clearance(state.position)[0] < CONTACT
        return arrived(state) or bool(touched) or state.time - last_unblocked > BLOCKED_FOR

    vehicle = already_flying(conditions.airframe(Airframe()), trajectory)
    track = fly(
        controller,
        vehicle,
        trajectory,
        WITHIN + BLOCKED_FOR,
        done=over,
        estimate=conditions.estimate,
        sensors=sensors,
    )
    line = np.subtract(setting.goal, setting.start) / math.dist(setting.goal, setting.start)
    clearance, ended = least_clearance(setting.scene, track), float(track.times[-1])
    checks = {
        "contact": clearance < CONTACT,
        "ground": track.positions[:, 2].min() < GROUND_CONTACT,
        "too far off": np.linalg.norm(np.cross(track.positions - setting.start, line), axis=1).max()
        > row.max_detour,
        "not through": setting.reachable and not arrived(vehicle.state),
        "not blocked": not setting.reachable and ended - last_unblocked < BLOCKED_FOR - 2 * TICK,
    }
    failure = next((name for name, failed in checks.items() if failed), None)
    entered = (
        float(track.times[np.argmax(track.positions[:, 0] >= setting.start[0])]) if setting.run_in else 0.0
    )
    speed_share = (
        math.dist(setting.start, setting.goal) / row.speed / max(ended - entered, TICK)
        if setting.reachable
        else math.nan
    )
    return Outcome(
        failure, clearance, speed_share, rate_change(track), last_unblocked, tuple(controller.searches)
    ), track
