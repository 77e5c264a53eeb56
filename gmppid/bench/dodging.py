"""The obstacle benchmark's flights among things that move; docs/benchmarks.md states their protocol."""

import math

import numpy as np

from gmppid.bench.rows import MakeController, Outcome, Row, config_for, least_clearance, rate_change
from gmppid.camera.model import CameraModel
from gmppid.config.schema import Config
from gmppid.controller import Controller
from gmppid.sim.closed_loop import TICK, Track, already_flying, fly, seeing
from gmppid.sim.conditions import Conditions
from gmppid.sim.depth.render import intrinsics_of
from gmppid.sim.scenes.dynamic import THROWN_AT, DynamicScene, dynamic_scene
from gmppid.sim.scenes.scene import CONTACT, GROUND_CONTACT
from gmppid.sim.sensors import LIDAR
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.state import Array, State
from gmppid.trajectory.moves import MotionLimits, move_to
from gmppid.trajectory.trajectory import Reference, Trajectory

RUN_OUT = 40.0  # m that the line goes on for
BACK_WITHIN = 0.5  # m of its start, at the end of a hover
SETTLES_IN = 1.0  # s


def _requested(setting: DynamicScene, config: Config, speed: float) -> Trajectory:
    x, y, z = setting.start
    if setting.finish is None:
        return Trajectory.hover(setting.start)
    end = (setting.finish + RUN_OUT, y, z)
    if setting.from_hover:
        return move_to(Reference.at_rest(setting.start, 0.0), end, MotionLimits.of(config, speed))
    return Trajectory.from_samples([0, (end[0] - x) / speed], [setting.start, end])


def fly_dynamic(row: Row, seed: int, make: MakeController = Controller) -> tuple[Outcome, Track]:
    setting = dynamic_scene(row.scene, seed, row.speed, row.scans)
    config, conditions = config_for(row, **setting.safety), Conditions(row.conditions, seed)
    trajectory, controller = _requested(setting, config, row.speed), make(config)
    sensors = seeing(conditions.sensors(config), lambda time: setting.scene.among(setting.movers, time))
    contact = 1e-9 if setting.point else CONTACT
    dodged: list[float] = []

    def through(state: State) -> bool:
        return setting.finish is not None and state.values[0] >= setting.finish

    def over(state: State) -> bool:
        if setting.aim is not None and state.time < THROWN_AT:
            setting.aim[:] = state.position
        if state.time > SETTLES_IN and controller.plan and not controller.plan.straight:
            dodged.append(state.time)
        if round(state.time / TICK) % 10:
            return through(state)
        return (
            through(state)
            or setting.scene.among(setting.movers, state.time).clearance(state.position)[0] < contact
        )

    vehicle = already_flying(conditions.airframe(Airframe()), trajectory)
    estimate = conditions.estimate or (lambda state: state)
    start = estimate(vehicle.state).values[:3]
    if setting.finish is None:  # it holds the position where it believes itself to be
        trajectory = Trajectory.hover(start)
    track = fly(controller, vehicle, trajectory, setting.seconds, None, over, conditions.estimate, sensors)
    times, points = track.finely()
    to_movers = setting.movers.clearances(times, points)
    to_scene, touches = least_clearance(setting.scene, track), np.argwhere(to_movers < contact)
    checks = {
        "contact": to_scene < contact,
        "ground": track.positions[:, 2].min() < (0 if setting.point else GROUND_CONTACT),
        "left the field": np.abs(track.positions[:, 1]).max() > setting.half_width,
        "not through": setting.finish is not None and not through(vehicle.state),
        "not back": setting.finish is None
        and math.dist(estimate(vehicle.state).position, start) > BACK_WITHIN,
        "dodged nothing": bool(dodged) and not len(setting.movers.radii),
    }
    failure = next((name for name, failed in checks.items() if failed), None)
    if len(touches):
        failure = _what_hit(setting, config, track, times[touches[0, 0]], touches[0, 1])
    ended, entered = float(track.times[-1]), float(track.times[np.argmax(track.positions[:, 0] >= 0)])
    speed_share = (
        math.nan if setting.finish is None else setting.finish / row.speed / max(ended - entered, TICK)
    )
    clearance = min(to_scene, float(to_movers.min(initial=math.inf)))
    return Outcome(failure, clearance, speed_share, rate_change(track), ended), track


def _what_hit(setting: DynamicScene, config: Config, track: Track, time: float, mover: int) -> str:
    """In view is within the camera's field and range, whatever stood before it."""
    if config.sensors or config.camera.source == LIDAR:
        return "hit by a mover"
    before = track.times <= time
    times, states = track.times[before], track.states[before]
    points: Array = setting.movers.positions_at(times)[:, mover]
    points[:, 2] = np.clip(states[:, 2], points[:, 2], points[:, 2] + setting.movers.heights[mover])
    lens, last = intrinsics_of(config.camera), None
    for at, values, point in zip(times, states, points):
        position, rotation = CameraModel.of(config.camera).pose(State.from_values(at, values.tolist()))
        right, down, ahead = (point - position) @ rotation
        within = abs(right) * lens.fx < ahead * lens.cx and abs(down) * lens.fy < ahead * lens.cy
        last = at if within and ahead < config.camera.max_range else last
    return "hit by a mover " + (
        "never in view" if last is None else f"last in view {time - last:.1f} s before"
    )
