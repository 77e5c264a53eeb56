"""Scenes that take a route to get through. Each is a function of its seed, and a scan's of its file."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.random import Generator

from gmppid.geometry import Vector
from gmppid.sim.scenes.cloud import Cloud
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.scenes.static import HEIGHT, LENGTH, RUN_IN, upright

ENDLESS = 200.0  # m
INDOORS = 1.5  # m, the height flown at


@dataclass(frozen=True, eq=False)
class RouteScene:
    scene: Scene
    start: Vector = (0.0, 0.0, HEIGHT)
    goal: Vector = (LENGTH, 0.0, HEIGHT)
    run_in: float = RUN_IN  # m before the start from which it flies through at speed; else from rest to rest
    ceiling: float | None = None
    reachable: bool = True


def building(random: Generator) -> RouteScene:
    width, depth, x = random.uniform([10, 8, 4], [30, 20, 8])
    middle = random.uniform(-0.3, 0.3) * width
    return RouteScene(Scene.of(boxes=[upright(x, middle - width / 2, x + depth, middle + width / 2)]))


def yard(random: Generator) -> RouteScene:
    width, depth, x = random.uniform([5, 6, 6], [10, 12, 12])
    right = random.uniform(-0.7, -0.3) * width
    sides = [upright(x, y, x + depth, y + 0.3) for y in (right - 0.3, right + width)]
    return RouteScene(
        Scene.of(boxes=[*sides, upright(x + depth, right - 0.3, x + depth + 0.3, right + width + 0.3)])
    )


def _shell(length: float) -> list[list[float]]:
    """10 m wide and 3 m high, from x = -4."""
    walls = [[-4, y, 0, length - 4, y + 0.2, 3] for y in (-5.2, 5)]
    walls += [[x, -5.2, 0, x + 0.2, 5.2, 3] for x in (-4.2, length - 4)]
    return [*walls, [-4.2, -5.2, 3, length - 3.8, 5.2, 3.2]]


def rooms(random: Generator) -> RouteScene:
    boxes = _shell(24)
    for x in (4, 12):
        y = random.uniform(-5, 3.8)
        boxes += [
            [x, -5.2, 0, x + 0.2, y, 3],
            [x, y + 1.2, 0, x + 0.2, 5.2, 3],
            [x, y, 2.2, x + 0.2, y + 1.2, 3],
        ]
    return RouteScene(Scene.of(boxes=boxes), (0, 0, INDOORS), (16, 0, INDOORS), 0)


def closed_room(random: Generator) -> RouteScene:
    x, y = random.uniform(-2, 2, 2).tolist()
    return RouteScene(
        Scene.of(boxes=_shell(random.uniform(8, 12))), (x, y, INDOORS), (16, 0, INDOORS), 0, reachable=False
    )


def endless_wall(random: Generator) -> RouteScene:
    x = random.uniform(4, 12)
    return RouteScene(Scene.of(boxes=[x, -ENDLESS, 0, x + 1, ENDLESS, ENDLESS]), reachable=False)


def hedge(random: Generator) -> RouteScene:
    x, thickness, above = random.uniform([4, 0.5, 0.5], [12, 2, 3])
    return RouteScene(Scene.of(boxes=[x, -ENDLESS, 0, x + thickness, ENDLESS, HEIGHT + above]))


def ridge(random: Generator) -> RouteScene:
    """In terraces half a metre deep."""
    top, shares = random.uniform(4, 8), np.arange(32) / 32
    slabs = [[16 * s, -ENDLESS, top * s, 32 - 16 * s, ENDLESS, top * (s + 1 / 32)] for s in shares]
    return RouteScene(Scene.of(boxes=slabs), goal=(LENGTH + 4, 0, HEIGHT))


_scan = cache(Cloud.load)


def _crossing(random: Generator, file: Path, radius: float, ceiling: float | None) -> RouteScene:
    """The scan's middle disc, turned at random."""
    scan, angle = _scan(file), random.uniform(0, math.tau)
    points = scan.points[np.hypot(*scan.points[:, :2].T) < radius]
    turned = (
        (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * angle)
        + radius
        + 0.2j * radius * random.uniform(-1, 1)
    )
    cloud = Cloud(np.column_stack([turned.real, turned.imag, points[:, 2]]), scan.spacing)
    return RouteScene(Scene(clouds=(cloud,)), goal=(2 * radius, 0, HEIGHT), ceiling=ceiling)


def firs(random: Generator, folder: Path) -> RouteScene:
    return _crossing(random, folder / "ethz_big_forest.npz", 25, 4.0)


def pines(random: Generator, folder: Path) -> RouteScene:
    return _crossing(random, folder / "treeiso_lpine.npz", 10, None)


def corridor(random: Generator, folder: Path) -> RouteScene:
    """Into the room north of x = 0 to 3.5, whose door alone leaves the default vehicle its margin."""
    scene = Scene(clouds=(_scan(folder / "geb079.npz"),))
    goals = random.uniform([0.5, 2.5, INDOORS], [3, 6, INDOORS], (100, 3))
    x, y, z = goals[np.argmax(scene.clearance(goals) > 0.6)].tolist()
    return RouteScene(scene, (random.uniform(-5, 9), 0, INDOORS), (x, y, z), 0, ceiling=2.4)


ROUTE_SCENES: dict[str, Callable[[Generator], RouteScene]] = {
    make.__name__: make for make in (building, yard, rooms, hedge, ridge, endless_wall, closed_room)
}
SCANS: dict[str, Callable[[Generator, Path], RouteScene]] = {
    make.__name__: make for make in (firs, pines, corridor)
}


def route_scene(name: str, random: Generator, scans: Path = Path()) -> RouteScene:
    return SCANS[name](random, scans) if name in SCANS else ROUTE_SCENES[name](random)
