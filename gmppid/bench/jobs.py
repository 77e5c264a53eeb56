"""Surveys, inspections and a high crossing, flown by the whole daemon; see docs/benchmarks.md."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from gmppid.bench.parallel import Progress, run_all
from gmppid.config.schema import Config
from gmppid.geometry import heading_of, wrap
from gmppid.sim.conditions import Conditions
from gmppid.sim.lockstep import Lockstep
from gmppid.sim.scenes.hills import Hillside, dome
from gmppid.sim.scenes.scene import CONTACT, Scene
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.state import Array
from gmppid.supervisor.requests import Fly, place_trajectory
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.shapes import shape
from gmppid.trajectory.trajectory import Trajectory
from gmppid.trajectory.waypoints import Waypoint, through

HEIGHT, SURVEY_SPEED, INSPECTION_SPEED = 2.5, 4.0, 2.0
HEIGHT_WITHIN, NOSE_WITHIN, NOSE_SHARE = 0.3, math.radians(10), 0.9
WITHIN, STRIDE = 180.0, 10  # s; ticks between two rows of the track
DOME = 17.0  # m over the path
STEREO, FIELD = ("stereo",), ("real", "estimate", "gusts")
CONFIG = {
    "camera": {"source": "synthetic"},
    "controller": {"backend": "cpu"},
    "mission": {"speed": SURVEY_SPEED, "climb_speed": 2.0},
}


class Job(NamedTuple):
    scene: Scene
    path: Trajectory
    hillside: Hillside | None = None  # that its heights count from
    heading_at: Callable[[float, float], float] | None = None  # that the nose should have


class Result(NamedTuple):
    failure: str | None
    clearance: float
    seconds: float
    flown: float  # the share, as the daemon tells it
    height_error: float | None  # m RMS
    nose_share: float | None


def _survey(degrees: float, random: Generator, limits: MotionLimits) -> Job:
    """Three legs, at any angle to the slope."""
    corners = np.array([(-15, -6), (15, -6), (15, 0), (-15, 0), (-15, 6), (15, 6)]) @ (1, 1j)
    places = 26 + corners * np.exp(1j * random.uniform(0, math.tau))
    hillside = Hillside(degrees)
    scene = hillside.wooded(random)
    points = [Waypoint((0, 0, HEIGHT)), *(Waypoint((place.real, place.imag, HEIGHT)) for place in places)]
    return Job(scene, through(points, limits), hillside)


def _facade(count: int, random: Generator, limits: MotionLimits) -> Job:
    """With so many poles near the path."""
    side, length = random.choice([-1, 1]), random.uniform(20, 35)
    poles = [
        (x, side * y, 0, x, side * y, 12, 0.08)
        for x, y in random.uniform((-1, 5), (1, length - 3), (count, 2))
    ]
    points = [Waypoint((0, y, HEIGHT), INSPECTION_SPEED, heading=0.0) for y in (0, side * length)]
    return Job(Scene.of(poles, [4, -50, 0, 5, 50, 12]), through(points, limits), heading_at=lambda x, y: 0.0)


def _mast(x: float, y: float, path: Trajectory) -> Job:
    return Job(
        Scene.of([x, y, 0, x, y, 20, 0.3]),
        path,
        heading_at=lambda east, north: math.atan2(y - north, x - east),
    )


def _orbit(random: Generator, _: MotionLimits) -> Job:
    radius = random.uniform(3, 8)
    return _mast(radius, 0, shape("orbit", INSPECTION_SPEED, 2 * radius).moved((0, 0, HEIGHT)))


def _region(random: Generator, limits: MotionLimits) -> Job:
    x, y = random.uniform((8, 4), (16, 8)).tolist()
    corners = [(0, 0), (24, 0), (24, 12)]
    return _mast(
        x, y, through([Waypoint((*at, HEIGHT), INSPECTION_SPEED, region=(x, y)) for at in corners], limits)
    )


def _dome(random: Generator, limits: MotionLimits) -> Job:
    width = random.uniform(45, 120)
    ends = [Waypoint((x, 0, HEIGHT)) for x in (0, width + 16)]
    return Job(dome(8, width, HEIGHT + DOME), through(ends, limits))


JOBS: dict[str, Callable[[Generator, MotionLimits], Job]] = {
    "survey_10": partial(_survey, 10),
    "survey_25": partial(_survey, 25),
    "facade": partial(_facade, 0),
    "facade_poles": partial(_facade, 2),
    "orbit": _orbit,
    "region": _region,
    "dome": _dome,
}


def fly_job(task: tuple[str, int], field: bool = False) -> Result:
    name, seed = task
    config = Config.from_dict(CONFIG)
    job = JOBS[name](np.random.default_rng(seed), MotionLimits.of(config))
    conditions = Conditions(FIELD if field else STEREO, seed)
    rig = Lockstep(config, job.scene, seed, airframe=conditions.airframe(Airframe()), conditions=conditions)
    rig.set_up_px4()
    rig.engage((0.0, 0.0, HEIGHT))
    rig.run(1)
    supervisor, vehicle, began = rig.supervisor, rig.autopilot.status, rig.now
    request = Fly(nodes=len(job.path.nodes), anchor="vehicle", above_ground=job.hillside is not None)
    here = supervisor.start_point()
    status = supervisor.request(
        place_trajectory(config, job.path, request, here, vehicle.frame, vehicle.ground)
    )
    rows = []
    while status.outcome == "running" and rig.now - began < WITHIN:
        rig.run(STRIDE / 100)
        rows.append((*rig.px4.vehicle.position, heading_of(rig.px4.vehicle.attitude)))
    clearance = float(job.scene.clearance(rig.truth(began)[:, 1:4]).min())
    height_error, nose_share = _along(job, np.array(rows))
    checks = {
        "contact": clearance < CONTACT,
        status.reason or "not done": status.outcome != "done",
        "height": (height_error or 0.0) > HEIGHT_WITHIN,
        "nose off": nose_share is not None and nose_share < NOSE_SHARE,
    }
    failure = next((text for text, failed in checks.items() if failed), None)
    flown = status.completion.share if status.completion else 0.0
    return Result(failure, clearance, rig.now - began, flown, height_error, nose_share)


def _along(job: Job, track: Array) -> tuple[float | None, float | None]:
    """Each metre of the true track weighs the same."""
    metres, (x, y, z, heading) = np.linalg.norm(np.diff(track[:, :2], axis=0), axis=1) + 1e-9, track[1:].T
    if job.hillside:
        return math.sqrt(np.average((z - job.hillside.height_at(x) - HEIGHT) ** 2, weights=metres)), None
    if job.heading_at:
        on_target = [
            abs(wrap(own - job.heading_at(*place))) < NOSE_WITHIN for own, *place in zip(heading, x, y)
        ]
        return None, float(np.average(on_target, weights=metres))
    return None, None


def run(names: Sequence[str], seeds: range, field: bool, progress: Progress | None = None) -> dict[str, Any]:
    results = run_all(
        partial(fly_job, field=field), [(name, seed) for name in names for seed in seeds], progress
    )
    rows = []
    for index, name in enumerate(names):
        own = results[index * len(seeds) : (index + 1) * len(seeds)]
        errors = [one.height_error for one in own if one.height_error is not None]
        noses = [one.nose_share for one in own if one.nose_share is not None]
        rows.append(
            {
                "job": name,
                "flights": len(own),
                "successes": sum(one.failure is None for one in own),
                "min_clearance": min(one.clearance for one in own),
                "seconds": float(np.mean([one.seconds for one in own])),
                "least_flown": min(one.flown for one in own),
                "height_error": [float(np.median(errors)), max(errors)] if errors else None,
                "nose_share": [float(np.median(noses)), min(noses)] if noses else None,
                "failures": {seed: one.failure for seed, one in zip(seeds, own) if one.failure},
            }
        )
    return {"rows": rows}
