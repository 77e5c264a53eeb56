"""The obstacle benchmark; docs/benchmarks.md states its protocol."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from gmppid.bench.dodging import fly_dynamic
from gmppid.bench.facade import FACADE, fly_facade
from gmppid.bench.parallel import Progress, run_all
from gmppid.bench.routing import fly_route
from gmppid.bench.rows import MakeController, Outcome, Row, config_for, least_clearance, rate_change
from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.controller import Controller
from gmppid.sim.closed_loop import TICK, Track, already_flying, fly, rms, seeing
from gmppid.sim.conditions import Conditions
from gmppid.sim.depth.render import DepthNoise
from gmppid.sim.scenes.dynamic import DODGEDRONE, DYNAMIC_SCENES
from gmppid.sim.scenes.scene import CONTACT, GROUND_CONTACT
from gmppid.sim.scenes.static import STATIC_SCENES, WIDTH, StaticScene, static_scene
from gmppid.sim.sensors import LIDAR
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.state import State
from gmppid.trajectory.moves import MotionLimits, move_to
from gmppid.trajectory.trajectory import Reference, Trajectory

PRESETS = ("default", "paper")
STILL, STILL_FOR = 0.1, 2.0  # m/s and s that count as a hover
FROM_HOVER_FOR = 10.0  # s


ROWS = [
    *(Row("forest", speed) for speed in (3, 5, 7, 9, 10, 11, 13, 16)),
    Row("forest", 20, speed_cap=False),
    Row("real_forest", 10, conditions=("real",)),
    Row("dense", 13),
    Row("poles", 10),
    Row("bars", 7),
    *(Row("wall", speed, max_detour=0) for speed in (5, 10, 13)),
    Row("near_wall", 3),
    Row("branches", 10, conditions=("speckle", "estimate", "gusts")),
    Row("rough", 10),
    Row("curve", 7),
    Row("doorway", 5),
    Row("corner", 5),
    Row("dead_end", 10, max_detour=0),
    Row("walker", 5),
    *(
        Row(scene, speed, conditions=("stereo",))
        for scene, speed in (
            *((scene, 5) for scene in ("building", "yard", "hedge", "ridge", "endless_wall")),
            *((scene, 2) for scene in ("rooms", "closed_room", "corridor")),
            *((scene, 7) for scene in ("firs", "pines")),
        )
    ),
    *(
        Row(scene, speed, conditions=("stereo", "estimate"))
        for scene, speed in (("meeting", 5), ("crowd", 4), ("thrown", 3))
    ),
    Row("still_wood", 3, conditions=("speckle", "estimate", "gusts")),
    Row(DODGEDRONE, 6),
    Row(FACADE, 3, conditions=("stereo",), sensors="camera+side"),
]


def fly_static(row: Row, seed: int, make: MakeController = Controller) -> tuple[Outcome, Track]:
    setting, config = static_scene(row.scene, seed), config_for(row)
    trajectory = Trajectory.from_samples(setting.distances / row.speed, setting.path)
    conditions = Conditions(row.conditions, seed)
    airframe = Airframe(mass=1.1 * Airframe.mass, wind=(0.0, 3.0, 0.0)) if setting.rough else Airframe()
    sensors, duration = conditions.sensors(config), 3 * setting.finish / row.speed + 10
    if setting.rough and config.camera.source != LIDAR:
        noise, camera = (
            DepthNoise(np.random.default_rng(seed), config.camera),
            conditions.camera(config.camera),
        )
        sensors[FIRST_SENSOR].capture = lambda scene, state: noise.apply(camera(scene, state))
    end = trajectory.sample(setting.finish / row.speed)
    (x, y, _), (dx, dy, _) = end.position.tolist(), end.velocity.tolist()

    if setting.from_hover:
        trajectory = move_to(
            Reference.at_rest(setting.path[0], 0.0),
            setting.path[-1].tolist(),
            MotionLimits.of(config, row.speed),
        )
        duration = FROM_HOVER_FOR

    def through(state: State) -> bool:
        return bool((state.values[0] - x) * dx + (state.values[1] - y) * dy >= 0)

    recent_speeds: deque[float] = deque([math.inf], maxlen=round(STILL_FOR / TICK))

    def over(state: State) -> bool:
        recent_speeds.append(state.speed)
        if round(state.time / TICK) % 10:
            return through(state)
        touched = setting.scene.clearance(state.position)[0] < CONTACT
        hovering = not (setting.passable or setting.from_hover) and max(recent_speeds) < STILL
        return bool(through(state) or touched or hovering or state.values[2] < GROUND_CONTACT)

    vehicle = already_flying(conditions.airframe(airframe), trajectory)
    track = fly(
        make(config),
        vehicle,
        trajectory,
        duration,
        None,
        over,
        conditions.estimate,
        seeing(sensors, lambda _: setting.scene),
    )
    return _judge(setting, row, track, through(vehicle.state), max(recent_speeds) < STILL), track


def _judge(setting: StaticScene, row: Row, track: Track, through: bool, still: bool) -> Outcome:
    clearance = least_clearance(setting.scene, track)
    checks = {
        "contact": clearance < CONTACT,
        "ground": track.positions[:, 2].min() < GROUND_CONTACT,
        "left the field": np.abs(track.positions[:, 1]).max() > WIDTH / 2 and not setting.from_hover,
        "not through": setting.passable and not through,
        "no hover": not setting.passable and (through or not (still or setting.from_hover)),
    }
    failure = next((name for name, failed in checks.items() if failed), None)
    entered = float(track.times[np.argmax(track.positions[:, 0] >= 0)])
    share = (setting.finish - setting.entry) / row.speed / max(float(track.times[-1]) - entered, TICK)
    share = share if setting.passable else math.nan
    return Outcome(failure, float(clearance), share, rate_change(track), float(track.times[-1]))


def fly_row(task: tuple[Row, int]) -> Outcome:
    row, seed = task
    if row.scene == FACADE:
        return fly_facade(row, seed)[0]
    if row.scene in STATIC_SCENES:
        return fly_static(row, seed)[0]
    if row.scene in (*DYNAMIC_SCENES, DODGEDRONE):
        return fly_dynamic(row, seed)[0]
    return fly_route(row, seed)[0]


def wilson_interval(successes: int, flights: int) -> tuple[float, float]:
    """The 95% confidence interval of a success rate."""
    z = 1.96
    middle = (successes + z * z / 2) / (flights + z * z)
    half = z * math.sqrt(successes * (flights - successes) / flights + z * z / 4) / (flights + z * z)
    return max(middle - half, 0.0), min(middle + half, 1.0)


def run(
    rows: Sequence[Row], presets: Sequence[str], seeds: range, progress: Progress | None = None
) -> dict[str, Any]:
    rows = [replace(row, preset=preset) for row in rows for preset in presets]
    # `paper` takes no routes and tracks nothing, so it flies their scenes only when it alone is asked for.
    rows = [row for row in rows if row.scene in STATIC_SCENES or row.preset == "default" or len(presets) == 1]
    outcomes = run_all(fly_row, [(row, seed) for row in rows for seed in seeds], progress)
    results = []
    for index, row in enumerate(rows):
        own = dict(zip(seeds, outcomes[index * len(seeds) :]))
        good = [outcome for outcome in own.values() if outcome.failure is None]
        timed = bool(good) and not math.isnan(good[0].speed_share)
        searches = [seconds for outcome in own.values() for seconds in outcome.searches]
        results.append(
            asdict(row)
            | {
                "flights": len(seeds),
                "successes": len(good),
                "interval": wilson_interval(len(good), len(seeds)),
                "mean_speed_share": float(np.mean([outcome.speed_share for outcome in good]))
                if timed
                else None,
                "min_clearance": min(outcome.clearance for outcome in own.values()),
                "rate_change": rms(np.array([outcome.rate_change for outcome in own.values()])),
                "median_seconds": float(np.median([outcome.seconds for outcome in good])) if good else None,
                "longest_seconds": max(outcome.seconds for outcome in own.values()),
                "search_p99_ms": 1000 * float(np.percentile(searches, 99)) if searches else None,
                "failures": {str(seed): outcome.failure for seed, outcome in own.items() if outcome.failure},
            }
        )
    return {"first_seed": seeds[0], "rows": results}
