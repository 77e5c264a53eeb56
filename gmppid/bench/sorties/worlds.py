"""Small worlds to be sent about in, each within HALF metres of the origin."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from gmppid.sim.scenes.scene import Scene

HALF, TALL, ENDLESS = 8.0, 20.0, 60.0  # m

Box = list[float]


def _wall(random: Generator, along_x: bool, at: float, start: float, end: float, top: float = TALL) -> Box:
    far_side = at + random.uniform(0.1, 0.5)
    return [start, at, 0, end, far_side, top] if along_x else [at, start, 0, far_side, end, top]


def _trees(random: Generator, count: int) -> list[list[float]]:
    places, radii = random.uniform(-HALF, HALF, (count, 2)).tolist(), random.uniform(0.04, 0.4, count)
    return [[x, y, 0, x, y, TALL, radius] for (x, y), radius in zip(places, radii)]


def walls(random: Generator) -> Scene:
    """Short, low and endless ones, and a block."""
    boxes = []
    for _ in range(random.integers(2, 6)):
        at, middle = random.uniform(-HALF, HALF, 2)
        half = ENDLESS if random.random() < 0.25 else random.uniform(0.5, 5)
        top = random.choice([TALL, random.uniform(1.5, 4)])
        boxes.append(_wall(random, random.random() < 0.5, at, middle - half, middle + half, top))
    x, y = random.uniform(-HALF, HALF - 2, 2)
    return Scene.of(boxes=[*boxes, [x, y, 0, x + random.uniform(1, 4), y + random.uniform(1, 4), TALL]])


def corners(random: Generator) -> Scene:
    boxes = []
    for x, y in random.uniform(-HALF + 2, HALF - 2, (3, 2)):
        east, north = random.choice([-1, 1], 2) * random.uniform(2, 7, 2)
        boxes += [
            _wall(random, True, y, *sorted((x, x + east))),
            _wall(random, False, x, *sorted((y, y + north))),
        ]
    return Scene.of(_trees(random, 4), boxes)


def corridors(random: Generator) -> Scene:
    """Four blocks with streets between them, one of which is closed."""
    x, y = random.uniform(0.8, 1.8, 2)
    blocks = [
        [*np.minimum(near, far), 0, *np.maximum(near, far), TALL]
        for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1))
        for near, far in [(np.multiply(signs, (x, y)), np.multiply(signs, HALF + 2))]
    ]
    return Scene.of(_trees(random, 12), [*blocks, _wall(random, False, random.uniform(3, HALF), -y, y)])


def rooms(random: Generator) -> Scene:
    """Three in a row under a ceiling, with a door in each inner wall."""
    top, side = random.uniform(2.8, 4), random.uniform(3, 6)
    boxes = [[-HALF - 1, -side - 1, top, HALF + 1, side + 1, top + 0.3]]
    boxes += [_wall(random, True, y, -HALF, HALF, top) for y in (-side, side)]
    boxes += [_wall(random, False, x, -side, side + 0.5, top) for x in (-HALF, HALF)]
    for x in (-HALF / 3, HALF / 3):
        door, width = random.uniform(-side + 0.5, side - 2.3), random.uniform(1.2, 1.8)
        boxes += [[x, -side, 0, x + 0.2, door, top], [x, door + width, 0, x + 0.2, side, top]]
        boxes.append([x, door, 2.2, x + 0.2, door + width, top])
    return Scene.of(boxes=boxes)


def ceilings(random: Generator) -> Scene:
    """Roofs and beams on posts."""
    boxes = []
    for x, y in random.uniform(-HALF, HALF - 4, (3, 2)):
        z, (long, wide) = random.uniform(2.3, 4.5), random.uniform(0.5, 10, 2)
        boxes.append([x, y, z, x + long, y + wide, z + 0.3])
    return Scene.of(_trees(random, 8), boxes)


def trees(random: Generator) -> Scene:
    return Scene.of(_trees(random, int(random.integers(12, 40))))


def with_things_above_and_below(random: Generator, scene: Scene) -> Scene:
    """Boughs and crowns, and boxes as high as a table."""
    places = random.uniform(-HALF, HALF, (8, 2)).tolist()
    boughs = []
    for x, y in places[:3]:
        (east, north), z = random.uniform(-3, 3, 2), random.uniform(2.5, 5)
        boughs.append([x - east, y - north, z, x + east, y + north, z, random.uniform(0.05, 0.2)])
    crowns = [[x, y, random.uniform(3.5, 5.5), random.uniform(0.6, 1.5)] for x, y in places[3:5]]
    boxes = [
        [x, y, 0, *random.uniform(0.6, 2, 2) + np.array([x, y]), random.uniform(0.4, 1.3)]
        for x, y in places[5:]
    ]
    return joined(scene, Scene.of(boughs, boxes, crowns))


def occupant(random: Generator, x: float, y: float) -> Scene:
    """A person or a box, on a landing spot."""
    if random.random() < 0.5:
        return Scene.of([x, y, 0, x, y, 1.8, 0.25])
    half = random.uniform(0.25, 0.8)
    return Scene.of(boxes=[x - half, y - half, 0, x + half, y + half, random.uniform(0.35, 1.2)])


def joined(scene: Scene, more: Scene) -> Scene:
    rods, boxes = np.vstack([scene.rods, more.rods]), np.vstack([scene.boxes, more.boxes])
    return replace(scene, rods=rods, boxes=boxes, spheres=np.vstack([scene.spheres, more.spheres]))


WORLDS: dict[str, Callable[[Generator], Scene]] = {
    make.__name__: make for make in (walls, corners, corridors, rooms, ceilings, trees)
}
