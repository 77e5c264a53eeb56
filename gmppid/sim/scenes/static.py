"""The benchmark's static scenes. Each is a function of its seed alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from gmppid.sim.scenes.scene import Scene
from gmppid.state import Array

LENGTH, WIDTH, HEIGHT = 40.0, 30.0, 2.0  # m: the field, and the height flown at
RUN_IN = 13.0  # m of open ground before the field: the first tree comes into range like any other
TALL = 20.0
TILTS = {3: 8, 5: 10, 7: 16, 9: 22, 10: 22, 11: 27, 12: 27, 13: 30}  # degrees by m/s: the paper's Table III


def camera_tilt(speed: float) -> float:
    return float(np.interp(speed, list(TILTS), list(TILTS.values())))


@dataclass(frozen=True, eq=False)
class StaticScene:
    scene: Scene
    path: Array  # points of the reference, flown at constant speed
    finish: float  # metres along the path at which it is through
    passable: bool = True  # otherwise success is a hover short of the finish
    rough: bool = False  # noisy depth, a crosswind, and more mass than is configured
    from_hover: bool = False  # it starts at rest, and makes for the path's end

    @property
    def distances(self) -> Array:
        return np.asarray(np.r_[0, np.cumsum(np.linalg.norm(np.diff(self.path, axis=0), axis=1))])

    @property
    def entry(self) -> float:
        """Metres along the path at which the field begins."""
        return float(np.interp(0, self.path[:, 0], self.distances))


def trees(random: Generator, area_each: float, radius: float) -> Scene:
    count = random.poisson(LENGTH * WIDTH / area_each)
    x, y = random.uniform(0, LENGTH, count), random.uniform(-WIDTH / 2, WIDTH / 2, count)
    return Scene.of(np.column_stack([x, y, 0 * x, x, y, TALL + 0 * x, radius + 0 * x]))


def _along(x: Array, y: Array | float) -> Array:
    return np.column_stack([x, y + 0 * x, HEIGHT + 0 * x])


def straight(scene: Scene, passable: bool = True) -> StaticScene:
    return StaticScene(scene, _along(np.linspace(-RUN_IN, LENGTH + 40, 200), 0.0), RUN_IN + LENGTH, passable)


def upright(x_from: float, y_from: float, x_to: float, y_to: float) -> list[float]:
    return [x_from, y_from, 0, x_to, y_to, TALL]


def forest(random: Generator) -> StaticScene:
    return straight(trees(random, 25, 0.3))


def dense(random: Generator) -> StaticScene:
    return straight(trees(random, 12, 0.3))


def poles(random: Generator) -> StaticScene:
    return straight(trees(random, 12, 0.03))


def bars(random: Generator) -> StaticScene:
    rods = []
    for x in np.array([8.0, 20.0, 32.0]) + random.uniform(-2, 2, 3):
        z, rise, skew = (
            HEIGHT + random.uniform(-0.25, 0.25),
            random.uniform(-0.75, 0.75),
            random.uniform(-2, 2),
        )
        rods.append([x - skew, -WIDTH / 2, z - rise, x + skew, WIDTH / 2, z + rise, 0.03])
    return straight(Scene.of(rods))


def wall(random: Generator) -> StaticScene:
    x = random.uniform(10, 20)
    return straight(Scene.of(boxes=[upright(x, -100, x + 1, 100)]), passable=False)


def near_wall(random: Generator) -> StaticScene:
    x = random.uniform(0.8, 2.2)
    scene = Scene.of(boxes=[upright(x, -100, x + 0.2, 100)])
    return StaticScene(scene, _along(np.array([0.0, 10.0]), 0.0), 9.0, passable=False, from_hover=True)


def branches(random: Generator) -> StaticScene:
    """Leaning trunks 12 to 60 cm thick, each with nine bare branches 2 to 8 cm thick."""
    rods = []
    for x, y in trees(random, 16, 0.3).rods[:, :2]:
        foot, lean = np.array([x, y, 0.0]), np.append(random.normal(0, 0.07, 2), 1.0)
        rods.append([*foot, *(foot + 12 * lean), random.uniform(0.06, 0.3)])
        for height, bearing, rise, length, radius in random.uniform(
            [1, 0, -0.2, 0.6, 0.01], [7, math.tau, 0.7, 2.2, 0.04], (9, 5)
        ):
            fork = foot + height * lean
            direction = np.array(
                [math.cos(rise) * math.cos(bearing), math.cos(rise) * math.sin(bearing), math.sin(rise)]
            )
            rods.append([*fork, *(fork + length * direction), radius])
    return straight(Scene.of(rods))


def rough(random: Generator) -> StaticScene:
    return replace(forest(random), rough=True)


def curve(random: Generator) -> StaticScene:
    """A slalom of 5 m to each side through the forest."""
    x = np.linspace(-RUN_IN, LENGTH + 40, 600)
    path = _along(x, 5 * np.sin(x * math.tau / LENGTH))
    finish = float(np.linalg.norm(np.diff(path[x <= LENGTH], axis=0), axis=1).sum())
    return StaticScene(trees(random, 25, 0.3), path, finish)


def doorway(random: Generator) -> StaticScene:
    """A wall with one opening, 1.4 m wide and 3 m high, up to 1.5 m off the path."""
    x, y = random.uniform(10, 20), random.uniform(-1.5, 1.5)
    lintel = [x, y - 0.7, 3.0, x + 0.3, y + 0.7, TALL]
    return straight(
        Scene.of(boxes=[upright(x, -100, x + 0.3, y - 0.7), upright(x, y + 0.7, x + 0.3, 100), lintel])
    )


def corner(random: Generator) -> StaticScene:
    """A corridor 3 m wide that turns left, with a pillar hidden just round the corner."""
    radius, bend = 2.0, np.linspace(0, math.pi / 2, 30)
    x = np.r_[
        np.linspace(-RUN_IN, 20 - radius, 100)[:-1], 20 - radius + radius * np.sin(bend), np.full(99, 20.0)
    ]
    y = np.r_[np.zeros(99), radius - radius * np.cos(bend), np.linspace(radius, 50, 100)[1:]]
    walls = [upright(0, -2.5, 22.5, -1.5), upright(21.5, -2.5, 22.5, 15), upright(0, 1.5, 18.5, 15)]
    px, py = 20 + random.uniform(-0.5, 0.5), random.uniform(4, 7)
    return StaticScene(Scene.of([px, py, 0, px, py, TALL, 0.2], walls), _along(x, y), RUN_IN + 32)


def dead_end(random: Generator) -> StaticScene:
    """A corridor 3 m wide, closed at its far end."""
    x = random.uniform(15, 25)
    walls = [upright(0, -100, x + 1, -1.5), upright(0, 1.5, x + 1, 100), upright(x, -1.5, x + 1, 1.5)]
    return straight(Scene.of(boxes=walls), passable=False)


STATIC_SCENES: dict[str, Callable[[Generator], StaticScene]] = {
    make.__name__: make
    for make in (
        forest,
        dense,
        poles,
        bars,
        wall,
        near_wall,
        branches,
        rough,
        curve,
        doorway,
        corner,
        dead_end,
    )
} | {"real_forest": forest}  # its row has another camera


def static_scene(name: str, seed: int) -> StaticScene:
    return STATIC_SCENES[name](np.random.default_rng(seed))
