"""Whether a way exists, by the true scene: a flood over a grid, which shares nothing with the router."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from gmppid.config.schema import Config
from gmppid.mapping.snapshot import margins
from gmppid.sim.scenes.scene import Scene
from gmppid.state import Array

CELL, ROOM = 0.2, 0.1  # m; m beyond the margin that a way must leave


def off_the_line(places: Array, start: Sequence[float], goal: Sequence[float]) -> Array:
    way, offsets = np.subtract(goal, start), places - np.asarray(start)
    shares = np.clip(offsets @ way / max(float(way @ way), 1e-9), 0, 1)
    return np.asarray(np.linalg.norm(offsets - shares[..., None] * way, axis=-1))


def way_exists(scene: Scene, config: Config, start: Sequence[float], goal: Sequence[float]) -> bool:
    room, reach = margins(config)[0] + ROOM, config.controller.max_detour
    if min(float(scene.clearance(goal)[0]), goal[2]) < room:
        return False
    low = np.maximum(
        np.maximum(np.minimum(start, goal) - reach, config.safety.bounds[0]), (-np.inf, -np.inf, room)
    )
    high = np.minimum(np.maximum(start, goal) + reach, config.safety.bounds[1])
    axes = [np.arange(first, last + 1e-6, CELL, dtype=np.float32) for first, last in zip(low, high)]
    free = np.ones([len(axis) for axis in axes], np.bool_)

    def take_out(part: Scene, least: Array, most: Array) -> None:
        block = tuple(
            slice(*axis.searchsorted([a - room, b + room])) for axis, a, b in zip(axes, least, most)
        )
        places = np.stack(np.meshgrid(*(axis[own] for axis, own in zip(axes, block)), indexing="ij"), axis=-1)
        free[block] &= part.clearance(places).reshape(places.shape[:3]) >= room

    for box in scene.boxes:
        x, y, z = (
            np.square(axis - axis.clip(a, b)) for axis, a, b in zip(axes, box[:3].tolist(), box[3:].tolist())
        )
        free &= (x[:, None] + y)[..., None] >= room**2 - z
    for rod in scene.rods:
        take_out(
            Scene.of(rod), np.minimum(rod[:3], rod[3:6]) - rod[6], np.maximum(rod[:3], rod[3:6]) + rod[6]
        )
    for sphere in scene.spheres:
        take_out(Scene.of(spheres=sphere), sphere[:3] - sphere[3], sphere[:3] + sphere[3])
    for cloud in scene.clouds:
        take_out(Scene(clouds=(cloud,)), cloud.points.min(0), cloud.points.max(0))
    for index, x in enumerate(axes[0]):
        plane = np.stack(np.meshgrid([x], *axes[1:], indexing="ij"), axis=-1)[0]
        free[index] &= off_the_line(plane, start, goal) <= reach

    regions = ndimage.label(free)[0]

    def regions_at(place: Sequence[float], within: float) -> set[int]:
        block = tuple(slice(*axis.searchsorted([at - within, at + within])) for axis, at in zip(axes, place))
        return set(regions[block].ravel().tolist()) - {0}

    return bool(regions_at(start, 1.5 * CELL) & regions_at(goal, CELL))
