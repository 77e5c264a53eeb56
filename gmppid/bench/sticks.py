"""`gmppid bench sticks`; docs/benchmarks.md states the protocol."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from gmppid.autopilot.interface import Sticks
from gmppid.bench.parallel import Progress, run_all
from gmppid.bench.rows import Row, config_for
from gmppid.bench.sorties.draw import draw_setting
from gmppid.bench.sorties.judge import Judge, SortieEnded
from gmppid.config.schema import Config, OffboardConfig
from gmppid.geometry import heading_of
from gmppid.sim.closed_loop import TICK
from gmppid.sim.conditions import Conditions
from gmppid.sim.lockstep import Lockstep
from gmppid.sim.scenes.scene import CONTACT, GROUND_CONTACT
from gmppid.sim.scenes.static import HEIGHT, LENGTH, static_scene
from gmppid.sim.vehicle.quadrotor import Airframe

SPEED, RUN_UP, FIELD = 8.0, 22.0, ("speckle", "estimate", "gusts")  # m/s; m
RECKLESS_FOR = 15.0  # s
NOTICEABLE = (0.1, 0.2)  # rad/s and N by which a command has changed


class Crossing(NamedTuple):
    clearance: float
    pace: float  # zero if it did not get through
    off_course: float  # degrees


class Spree(NamedTuple):
    seed: int
    setting: str
    ended_by: str | None
    detail: str
    metres: float


def with_sticks(config: Config, speed: float) -> Config:
    return config.model_copy(update={"offboard": OffboardConfig(sticks=True, stick_speed=speed)})


def _engaged(rig: Lockstep, place: tuple[float, float, float], heading: float = 0.0) -> Lockstep:
    rig.set_up_px4()
    rig.px4.transmitter.sticks = Sticks()
    rig.engage(place, heading)
    return rig


def cross_forest(seed: int) -> Crossing:
    config, conditions = with_sticks(config_for(Row("forest", SPEED)), SPEED), Conditions(FIELD, seed)
    rig = Lockstep(
        config,
        static_scene("forest", seed).scene,
        seed,
        airframe=conditions.airframe(Airframe()),
        conditions=conditions,
    )
    _engaged(rig, (-RUN_UP, 0.0, HEIGHT))
    rig.px4.transmitter.sticks, began = Sticks(forward=1.0), rig.now
    while rig.px4.vehicle.position[0] < LENGTH and rig.now - began < 3 * (RUN_UP + LENGTH) / SPEED:
        rig.tick()
    times, places = (truth := rig.truth(began))[:, 0], truth[:, 1:4]
    east, north, up = places[-1] - places[0]
    pace = LENGTH / SPEED / (times[-1] - times[np.argmax(places[:, 0] >= 0)]) * (places[-1, 0] >= LENGTH)
    clearance = rig.scene.clearance(places).min() * (places[:, 2].min() > GROUND_CONTACT)
    return Crossing(float(clearance), float(pace), math.degrees(math.atan2(math.hypot(north, up), east)))


def _whim(random: Generator, rig: Lockstep) -> Sticks | None:
    """Anything at all, a corner of both sticks, straight at the nearest thing, nothing, or no signal."""
    kind = random.choice(
        ["any", "corner", "ahead", "ram", "centred", "lost"], p=[0.25, 0.2, 0.2, 0.2, 0.1, 0.05]
    )
    if kind == "ram":
        state, bearings = rig.px4.vehicle.state, np.linspace(-math.pi, math.pi, 24, endpoint=False)
        ways = np.column_stack([np.cos(bearings), np.sin(bearings), 0 * bearings])
        off_yaw = bearings[rig.scene.clearance(state.position + 0.3 * ways).argmin()] - heading_of(
            state.values[6:10]
        )
        return Sticks(math.cos(off_yaw), math.sin(off_yaw))
    if kind == "ahead":
        return Sticks(1.0, 0.0, 0.0, float(random.choice([-1, 0, 0, 1])))
    axes = random.uniform(-1, 1, 4) if kind == "any" else random.integers(-1, 2, 4) * float(kind == "corner")
    return None if kind == "lost" else Sticks(*axes.tolist())


def fly_recklessly(seed: int) -> Spree:
    random = np.random.default_rng(seed)
    setting = draw_setting(random, seed)
    config = with_sticks(setting.config, float(random.choice([2, 3, 5, 8])))
    rig = Lockstep(config, setting.scene, seed, airframe=setting.airframe, conditions=setting.conditions)
    judge, began = Judge(_engaged(rig, setting.start, setting.heading)), rig.now
    rig.px4.estimator.drift = setting.drift
    ended_by, detail = None, ""
    try:
        while rig.now - began < RECKLESS_FOR:
            rig.px4.transmitter.sticks = _whim(random, rig)
            for _ in range(round(random.choice([0.1, 0.3, 1, 2, 3]) / TICK)):
                rig.tick()
                judge.watch()
    except SortieEnded as ending:
        ended_by, detail = ending.kind, ending.detail
    metres = np.linalg.norm(np.diff(rig.truth(began)[:, 1:4], axis=0), axis=1).sum()
    return Spree(seed, setting.description, ended_by, detail, float(metres))


def answer_time(sticks: Sticks, phase: int) -> float:
    """From a step of the sticks at PX4 until a setpoint differs from that of the same hover without it."""
    commands = []
    for moved in (Sticks(), sticks):
        rig = _engaged(Lockstep(with_sticks(config_for(Row("forest", SPEED)), SPEED)), (0.0, 0.0, HEIGHT))
        rig.run(0.5 + phase * TICK)
        rig.px4.transmitter.sticks, own = moved, []
        for _ in range(20):
            rig.tick()
            assert rig.decision is not None
            own.append([*rig.decision.command.body_rates, rig.decision.command.thrust])
        commands.append(own)
    change = np.abs(np.array(commands[0]) - commands[1])
    changed = (np.linalg.norm(change[:, :3], axis=1) > NOTICEABLE[0]) | (change[:, 3] > NOTICEABLE[1])
    return TICK * (int(changed.argmax()) + 1) if changed.any() else math.inf


def run(forests: range, sorties: range, progress: Progress | None = None) -> dict[str, Any]:
    crossings, sprees = run_all(cross_forest, forests, progress), run_all(fly_recklessly, sorties, progress)
    steps = [Sticks(forward=1), Sticks(turn=1)]  # the others lead into unknown space, where it stays put
    untouched = [crossing for crossing in crossings if crossing.clearance >= CONTACT]
    ended = [spree for spree in sprees if spree.ended_by]
    return {
        "forests": len(crossings),
        "untouched": len(untouched),
        "through": sum(crossing.pace > 0 for crossing in crossings),
        "min_clearance": min(crossing.clearance for crossing in crossings),
        "pace": float(np.mean([crossing.pace for crossing in crossings])),
        "most_off_course_deg": max(crossing.off_course for crossing in crossings),
        "sorties": len(sprees),
        "metres": sum(spree.metres for spree in sprees),
        "ended_by": dict(Counter(spree.ended_by for spree in ended)),
        "ended": [spree._asdict() for spree in ended],
        "failures": len(crossings) - len(untouched) + len(ended),
        "slowest_answer_ms": 1000 * max(answer_time(step, phase) for step in steps for phase in (0, 1)),
    }
