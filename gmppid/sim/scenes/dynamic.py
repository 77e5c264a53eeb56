"""The benchmark's scenes in which things move. Each is a function of its seed alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from gmppid.errors import InputError
from gmppid.geometry import GRAVITY, Vector
from gmppid.sim.scenes.movers import GONE, PATROL_SIZE, Movers
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.scenes.static import HEIGHT, LENGTH, RUN_IN, TALL, branches
from gmppid.state import Array

DODGEDRONE, DODGEDRONE_WORLDS = "dodgedrone", 20
IN_VIEW = math.radians(33)  # from the camera's axis
THROWN_AT = 1.5  # s


@dataclass(frozen=True, eq=False)
class DynamicScene:
    scene: Scene
    movers: Movers
    seconds: float  # allowed for the flight
    start: Vector = (-RUN_IN, 0.0, HEIGHT)
    finish: float | None = LENGTH  # the x to pass; with None it is to hover
    from_hover: bool = False
    half_width: float = 15.0
    safety: dict[str, Any] = field(default_factory=dict)
    point: bool = False  # the vehicle has no size
    aim: Array | None = None  # to be kept at the vehicle's position until THROWN_AT


def walker(random: Generator, speed: float) -> DynamicScene:
    """A pillar 0.5 m thick walks across the path at 1 to 1.5 m/s, timed to meet the vehicle."""
    x, side, own_speed = random.uniform(10, 20), random.choice([-1, 1]), random.uniform(1, 1.5)
    y = -side * own_speed * ((x + RUN_IN) / speed + random.uniform(-0.3, 0.3))
    row = np.array([[x, y, 0, x, y + 1000 * side, 0, own_speed, 0.25, 3.0, 0.0]])
    return DynamicScene(Scene(), Movers.on_patrol(row), 3 * LENGTH / speed + 10)


def meeting(random: Generator, speed: float) -> DynamicScene:
    """A pillar on a collision course: one in three head-on, the others crossing."""
    x, own_speed = random.uniform(10, 25), random.uniform(1, 3)
    while True:
        bearing = math.radians(random.choice([180, 90, -90]) + random.uniform(-20, 20))
        direction = np.array([math.cos(bearing), math.sin(bearing), 0.0])
        if abs(math.atan2(own_speed * direction[1], speed - own_speed * direction[0])) < IN_VIEW:
            break
    start = np.array([x, 0.0, 0.0]) - direction * own_speed * (x + RUN_IN) / speed
    row = np.array([[*start, *(start + 1000 * direction), own_speed, 0.3, TALL, 0.0]])
    return DynamicScene(Scene(), Movers.on_patrol(row), 3 * LENGTH / speed + 10)


def crowd(random: Generator, speed: float) -> DynamicScene:
    """Each walker crosses the field on a line of its own, and turns back at the edge."""
    low, high, rows = np.array([0.0, -12.0]), np.array([LENGTH, 12.0]), []
    for _ in range(40):
        position, bearing = random.uniform(low, high), random.uniform(0, math.tau)
        direction = np.array([math.cos(bearing), math.sin(bearing)])
        behind, ahead = np.sort((np.array([low, high]) - position) / direction, axis=0)
        first, last = position + direction * behind.max(), position + direction * ahead.min()
        rows.append([*first, 0, *last, 0, random.uniform(0.5, 1.8), 0.3, 3.0, -behind.max()])
    trees = Scene.of([(x, y, 0, x, y, TALL, 0.3) for x, y in random.uniform(low, high, (6, 2))])
    movers = Movers.on_patrol(np.array(rows))
    return DynamicScene(trees, movers, 3 * LENGTH / speed + 10, half_width=12.0, safety={"ceiling": 2.8})


def thrown(random: Generator, speed: float) -> DynamicScene:
    """The ball appears as it leaves the hand."""
    distance, bearing, flight = random.uniform((6, -0.3, 0.7), (9, 0.3, 1.0))
    hand = np.array([distance * math.cos(bearing), distance * math.sin(bearing), random.uniform(1.5, 2.2)])
    aim = np.array([0.0, 0.0, HEIGHT])

    def positions(times: Array) -> Array:
        since = times - THROWN_AT
        flown = hand + np.outer(since / flight, aim - hand)
        flown[:, 2] += GRAVITY / 2 * since * (flight - since) + GONE * (since < 0)
        return np.asarray(flown[:, None])

    ball = Movers(np.array([0.11]), np.zeros(1), positions)
    return DynamicScene(Scene(), ball, THROWN_AT + 5, (0.0, 0.0, HEIGHT), None, from_hover=True, aim=aim)


def still_wood(random: Generator, speed: float) -> DynamicScene:
    """A hover among branches, where nothing moves."""
    scene = branches(random).scene
    positions = np.column_stack([random.uniform((5, -8), (25, 8), (200, 2)), np.full(200, HEIGHT)])
    x, y, z = positions[np.argmax(scene.clearance(positions) > 0.9)].tolist()
    nothing = Movers.on_patrol(np.zeros((0, PATROL_SIZE)))
    return DynamicScene(scene, nothing, 60.0, (x, y, z), None, from_hover=True)


def dodgedrone(random: Generator, path: Path) -> DynamicScene:
    """By the challenge's rules, at a random phase of its movers."""
    try:
        with np.load(path) as world:
            spheres, radii, rows, tracks = (
                world[name] for name in ("static", "mover_radius", "mover_len", "mover_track")
            )
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: not a DodgeDrone world: {error}") from None
    phase, each = random.uniform(0, 30), np.arange(len(radii))

    def positions(times: Array) -> Array:
        step = np.round((times[:, None] + phase) * 100).astype(int) % (2 * rows)
        found = tracks[each, np.minimum(step, 2 * rows - 1 - step)].astype(np.float64)
        found[..., 2] += GONE * ((found[..., 0] < 3) | (found[..., 0] > 57))
        return np.asarray(found)

    safety = {"floor": 0.4, "ceiling": 9.6, "fence": {"min": (-10, -9.6), "max": (200, 9.6)}}
    movers = Movers(radii.astype(np.float64), np.zeros(len(radii)), positions)
    return DynamicScene(
        Scene.of(spheres=spheres),
        movers,
        seconds=30.0,
        start=(0.0, 0.0, 1.0),
        finish=60.0,
        from_hover=True,
        half_width=10.0,
        safety=safety,
        point=True,
    )


DYNAMIC_SCENES: dict[str, Callable[[Generator, float], DynamicScene]] = {
    make.__name__: make for make in (walker, meeting, crowd, thrown, still_wood)
}


def dynamic_scene(name: str, seed: int, speed: float, folder: Path) -> DynamicScene:
    random = np.random.default_rng(seed)
    if name == DODGEDRONE:
        return dodgedrone(random, folder / f"medium_{seed % DODGEDRONE_WORLDS}.npz")
    return DYNAMIC_SCENES[name](random, speed)
