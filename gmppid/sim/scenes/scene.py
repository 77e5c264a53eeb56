"""Obstacles above a ground plane at z = 0, and their YAML form."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import yaml
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from gmppid import _render
from gmppid.config.paths import resolved
from gmppid.config.section import Coordinate, Number, Point, Section, UsablePath, validated
from gmppid.config.yaml_file import read_yaml
from gmppid.sim.scenes.cloud import Cloud
from gmppid.sim.scenes.cloud_files import READERS, write_points
from gmppid.sim.scenes.movers import PATROL_SIZE, Movers
from gmppid.state import Array

CONTACT, GROUND_CONTACT = 0.25, 0.11  # m from a vehicle's centre

Size = Annotated[Number, Field(gt=0, le=1e4)]


class _Cylinder(Section):
    x: Coordinate
    y: Coordinate
    radius: Size
    height: Size = 20.0


class _Box(Section):
    min: Point
    max: Point

    @model_validator(mode="after")
    def _solid(self) -> "_Box":
        if any(low >= high for low, high in zip(self.min, self.max)):
            raise ValueError("each of min's three numbers must be less than max's")
        return self


class _Line(Section):
    start: Point = Field(alias="from")
    to: Point
    radius: Size

    @model_validator(mode="after")
    def _long(self) -> "_Line":
        if self.start == self.to:
            raise ValueError("from and to must differ")
        return self


class _Sphere(Section):
    centre: Point
    radius: Size


class _Mover(_Line):
    speed: Annotated[Number, Field(gt=0, le=50)]
    height: Size | None = None
    head_start: Annotated[Number, Field(ge=0, le=1e6)] = 0.0


class _Cloud(Section):
    file: UsablePath
    offset: tuple[Number, Number, Number] | None = None
    scale: Annotated[Number, Field(ge=1e-6, le=1e3)] = 1.0
    up: Literal["z", "y"] = "z"
    spacing: Annotated[Number, Field(ge=0.005, le=2)] | None = None


class _SceneFile(Section):
    cylinders: list[_Cylinder] | None = None
    boxes: list[_Box] | None = None
    wires: list[_Line] | None = None
    spheres: list[_Sphere] | None = None
    clouds: list[_Cloud] | None = None
    movers: list[_Mover] | None = None


def _to_rods(points: Array, rods: Array) -> Array:
    """The distance from each point to each rod."""
    lengths = np.linalg.norm(rods[:, 3:6] - rods[:, :3], axis=1)
    axes = (rods[:, 3:6] - rods[:, :3]) / lengths[:, None]
    offsets = points[:, None] - rods[:, :3]
    along = (offsets * axes).sum(2)
    aside = np.linalg.norm(offsets - along[..., None] * axes, axis=2) - rods[:, 6]
    beyond = np.maximum(-along, along - lengths)
    return np.asarray(np.hypot(np.maximum(aside, 0), np.maximum(beyond, 0)))


@dataclass(frozen=True, eq=False)
class Scene:
    rods: Array = field(default_factory=lambda: np.zeros((0, 7)))  # start, end, radius: trees and wires alike
    boxes: Array = field(default_factory=lambda: np.zeros((0, 6)))  # least corner, greatest corner
    spheres: Array = field(default_factory=lambda: np.zeros((0, 4)))  # centre, radius
    clouds: tuple[Cloud, ...] = ()
    patrols: Array = field(default_factory=lambda: np.zeros((0, PATROL_SIZE)))  # drawn only `at` a time

    @classmethod
    def of(cls, rods: ArrayLike = (), boxes: ArrayLike = (), spheres: ArrayLike = ()) -> "Scene":
        tables = ((rods, 7), (boxes, 6), (spheres, 4))
        rods, boxes, spheres = (np.array(rows, np.float64).reshape(-1, width) for rows, width in tables)
        return cls(rods, boxes, spheres)

    @classmethod
    def load(cls, path: Path | None) -> "Scene":
        """A YAML file, or a point cloud or a mesh alone."""
        if path is None:
            return cls()
        if path.suffix.lower() in READERS:
            return cls(clouds=(Cloud.load(path),))
        data = validated(_SceneFile, read_yaml(path), str(path))
        rods = [(one.x, one.y, 0.0, one.x, one.y, one.height, one.radius) for one in data.cylinders or []]
        rods += [(*wire.start, *wire.to, wire.radius) for wire in data.wires or []]
        boxes = [(*box.min, *box.max) for box in data.boxes or []]
        scene = cls.of(rods, boxes, [(*sphere.centre, sphere.radius) for sphere in data.spheres or []])
        clouds = [
            Cloud.load(resolved(one.file, path.parent), one.offset, one.spacing, one.scale, one.up == "y")
            for one in data.clouds or []
        ]
        patrols = [
            (*one.start, *one.to, one.speed, one.radius, one.height or 0, one.head_start)
            for one in data.movers or []
        ]
        return replace(scene, clouds=tuple(clouds), patrols=np.reshape(patrols, (-1, PATROL_SIZE)))

    def at(self, time: float) -> "Scene":
        """With its own movers standing where they then are."""
        return self.among(Movers.on_patrol(self.patrols), time) if len(self.patrols) else self

    def among(self, movers: Movers, time: float) -> "Scene":
        rods, spheres = movers.shapes(time)
        return Scene(
            np.vstack([self.rods, rods]), self.boxes, np.vstack([self.spheres, spheres]), self.clouds
        )

    @property
    def drawn(self) -> tuple[Array, Array, Array, list[_render.Cloud]]:
        """As the ray caster takes it."""
        return self.rods, self.boxes, self.spheres, [cloud.drawn for cloud in self.clouds]

    @property
    def warnings(self) -> list[str]:
        return [warning for cloud in self.clouds for warning in cloud.warnings]

    @property
    def eastmost(self) -> float:
        xs = [self.rods[:, 0], self.rods[:, 3], self.boxes[:, 3], self.spheres[:, 0] + self.spheres[:, 3]]
        xs += [self.patrols[:, 0], self.patrols[:, 3]]
        return float(np.concatenate([[-np.inf], *xs, *(cloud.points[:, 0] for cloud in self.clouds)]).max())

    def moved(self, x: float, y: float) -> "Scene":
        offset = np.array([x, y, 0.0])
        return Scene(
            self.rods + np.r_[offset, offset, 0],
            self.boxes + np.r_[offset, offset],
            self.spheres + np.r_[offset, 0],
            tuple(Cloud(cloud.points + offset, cloud.spacing, cloud.warnings) for cloud in self.clouds),
            self.patrols + np.r_[offset, offset, 0, 0, 0, 0],
        )

    def save(self, path: Path) -> None:
        data: dict[str, list[object]] = {
            "cylinders": [],
            "boxes": [],
            "wires": [],
            "spheres": [],
            "clouds": [],
            "movers": [],
        }
        for *ends, radius in self.rods.round(3).tolist():
            if ends[:3] == [*ends[3:5], 0]:
                data["cylinders"].append({"x": ends[0], "y": ends[1], "radius": radius, "height": ends[5]})
            else:
                data["wires"].append({"from": ends[:3], "to": ends[3:], "radius": radius})
        data["boxes"] += [{"min": box[:3], "max": box[3:]} for box in self.boxes.round(3).tolist()]
        data["spheres"] += [{"centre": one[:3], "radius": one[3]} for one in self.spheres.round(3).tolist()]
        for number, cloud in enumerate(self.clouds, 1):
            write_points(beside := path.with_name(f"{path.stem}-{number}.npz"), cloud.points)
            data["clouds"].append({"file": beside.name, "spacing": cloud.spacing})
        for *ends, speed, radius, height, gone in self.patrols.round(3).tolist():
            mover = {"from": ends[:3], "to": ends[3:], "speed": speed, "radius": radius, "head_start": gone}
            data["movers"].append(mover | ({"height": height} if height else {}))
        data = {kind: things for kind, things in data.items() if things}
        path.write_text(yaml.safe_dump(data, default_flow_style=None, sort_keys=False))

    def clearance_at(self, times: Array, positions: Array) -> Array:
        """Each position's distance to the nearest obstacle at its time, movers included."""
        to_movers = Movers.on_patrol(self.patrols).clearances(times, positions)
        return np.asarray(np.minimum(self.clearance(positions), to_movers.min(1, initial=np.inf)))

    def clearance(self, positions: ArrayLike) -> Array:
        """Each position's distance to the nearest obstacle that stands, the ground aside."""
        points = np.asarray(positions, dtype=np.float64).reshape(-1, 3)
        least = np.full(len(points), np.inf)
        for start in range(0, len(points) * bool(len(self.rods)), 256):
            near = points[start : start + 256]
            # Only rods that can be nearest to one of them: a long forest would stall the simulator.
            from_first = _to_rods(near[:1], self.rods)[0]
            too_far = from_first > from_first.min() + 2 * np.linalg.norm(near - near[0], axis=1).max()
            least[start : start + 256] = _to_rods(near, self.rods[~too_far]).min(1)
        for start in range(0, len(points), 256):
            near, own = points[start : start + 256, None], least[start : start + 256]
            to_boxes = np.linalg.norm(near - np.clip(near, self.boxes[:, :3], self.boxes[:, 3:]), axis=2)
            to_spheres = np.linalg.norm(near - self.spheres[:, :3], axis=2) - self.spheres[:, 3]
            np.minimum(own, np.hstack([to_boxes, to_spheres]).min(1, initial=np.inf).clip(0), out=own)
        for cloud in self.clouds:
            least = np.minimum(least, cloud.clearance(points))
        return least
