"""The obstacle benchmark's flights among things that move; docs/benchmarks.md states their protocol."""

import math

import numpy as np

from gmppid.bench.rows import (
    CONTACT,
    GROUND_CONTACT,
    MakeController,
    Outcome,
    Row,
    config_for,
    least_clearance,
    rate_change,
)
from gmppid.camera.model import CameraModel
from gmppid.config.schema import Config
from gmppid.controller import Controller
from gmppid.depth import DepthFrame
from gmppid.sim.closed_loop import TICK, Track, already_flying, fly
from gmppid.sim.conditions import Conditions
from gmppid.sim.depth.render import intrinsics_of
from gmppid.sim.scenes.dynamic import THROWN_AT, DynamicScene, encounter
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.state import Array, State
from gmppid.trajectory.moves import MotionLimits, move_to
from gmppid.trajectory.trajectory import Reference, Trajectory

RUN_OUT = 40.0  # m that the line goes on for
BACK_WITHIN = 0.5  # m of its place, at the end of a hover
SETTLES_IN = 1.0  # s


def _requested(way: DynamicScene, config: Config, speed: float) -> Trajectory:
    x, y, z = way.start
    if way.finish is None:
        return Trajectory.hover(way.start)
    end = (way.finish + RUN_OUT, y, z)
    if way.from_hover:
        return move_to(Reference.at_rest(way.start, 0.0), end, MotionLimits.of(config, speed))
    return Trajectory.from_samples([0, (end[0] - x) / speed], [way.start, end])


def fly_encounter(row: Row, seed: int, make: MakeController = Controller) -> tuple[Outcome, Track]:
    way = encounter(row.scene, seed, row.speed, row.scans)
    config, conditions = config_for(row, **way.safety), Conditions(row.conditions, seed)
    trajectory, controller = _requested(way, config, row.speed), make(config)
    capture, contact = conditions.camera(config.camera), 1e-9 if way.point else CONTACT
    dodged: list[float] = []

    def camera(state: State) -> DepthFrame:
        return capture(way.scene.among(way.movers, state.time), state)

    def through(state: State) -> bool:
        return way.finish is not None and state.values[0] >= way.finish

    def over(state: State) -> bool:
        if way.aim is not None and state.time < THROWN_AT:
            way.aim[:] = state.position
        if state.time > SETTLES_IN and controller.plan and not controller.plan.straight:
            dodged.append(state.time)
        if round(state.time / TICK) % 10:
            return through(state)
        return (
            through(state) or way.scene.among(way.movers, state.time).clearance(state.position)[0] < contact
        )

    vehicle = already_flying(conditions.airframe(Airframe()), trajectory)
    told = conditions.estimate or (lambda state: state)
    start = told(vehicle.state).values[:3]
    if way.finish is None:  # it holds the place where it believes itself to be
        trajectory = Trajectory.hover(start)
    track = fly(controller, vehicle, trajectory, way.seconds, camera, over, conditions.estimate)
    times, places = track.finely()
    to_movers = way.movers.clearances(times, places)
    to_scene, touches = least_clearance(way.scene, track), np.argwhere(to_movers < contact)
    checks = {
        "contact": to_scene < contact,
        "ground": track.positions[:, 2].min() < (0 if way.point else GROUND_CONTACT),
        "left the field": np.abs(track.positions[:, 1]).max() > way.half_width,
        "not through": way.finish is not None and not through(vehicle.state),
        "not back": way.finish is None and math.dist(told(vehicle.state).position, start) > BACK_WITHIN,
        "dodged nothing": bool(dodged) and not len(way.movers.radii),
    }
    failure = next((name for name, failed in checks.items() if failed), None)
    if len(touches):
        failure = _what_hit(way, config, track, times[touches[0, 0]], touches[0, 1])
    ended, entered = float(track.times[-1]), float(track.times[np.argmax(track.positions[:, 0] >= 0)])
    pace = math.nan if way.finish is None else way.finish / row.speed / max(ended - entered, TICK)
    clearance = min(to_scene, float(to_movers.min(initial=math.inf)))
    return Outcome(failure, clearance, pace, rate_change(track), ended), track


def _what_hit(way: DynamicScene, config: Config, track: Track, time: float, mover: int) -> str:
    """In view is within the camera's field and range, whatever stood before it."""
    before = track.times <= time
    times, states = track.times[before], track.states[before]
    places: Array = way.movers.places(times)[:, mover]
    places[:, 2] = np.clip(states[:, 2], places[:, 2], places[:, 2] + way.movers.heights[mover])
    lens, last = intrinsics_of(config.camera), None
    for at, values, place in zip(times, states, places):
        position, rotation = CameraModel.of(config.camera).pose(State.from_values(at, values.tolist()))
        right, down, ahead = (place - position) @ rotation
        within = abs(right) * lens.fx < ahead * lens.cx and abs(down) * lens.fy < ahead * lens.cy
        last = at if within and ahead < config.camera.max_range else last
    return "hit by a mover " + (
        "never in view" if last is None else f"last in view {time - last:.1f} s before"
    )
