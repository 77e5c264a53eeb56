"""Obstacles above a ground plane at z = 0, and their YAML form."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import numpy as np
import yaml
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from gmppid.config.section import Coordinate, Number, Point, Section, validated
from gmppid.config.yaml_file import read_yaml
from gmppid.state import Array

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


class _Wire(Section):
    start: Point = Field(alias="from")
    to: Point
    radius: Size

    @model_validator(mode="after")
    def _long(self) -> "_Wire":
        if self.start == self.to:
            raise ValueError("from and to must differ")
        return self


class _SceneFile(Section):
    cylinders: list[_Cylinder] | None = None
    boxes: list[_Box] | None = None
    wires: list[_Wire] | None = None


@dataclass(frozen=True, eq=False)
class Scene:
    rods: Array = field(default_factory=lambda: np.zeros((0, 7)))  # start, end, radius: trees and wires alike
    boxes: Array = field(default_factory=lambda: np.zeros((0, 6)))  # least corner, greatest corner

    @classmethod
    def of(cls, rods: ArrayLike = (), boxes: ArrayLike = ()) -> "Scene":
        return cls(np.array(rods, np.float64).reshape(-1, 7), np.array(boxes, np.float64).reshape(-1, 6))

    @classmethod
    def load(cls, path: Path | None) -> "Scene":
        if path is None:
            return cls()
        data = validated(_SceneFile, read_yaml(path), str(path))
        rods = [(one.x, one.y, 0.0, one.x, one.y, one.height, one.radius) for one in data.cylinders or []]
        rods += [(*wire.start, *wire.to, wire.radius) for wire in data.wires or []]
        return cls.of(rods, [(*box.min, *box.max) for box in data.boxes or []])

    def save(self, path: Path) -> None:
        data: dict[str, list[object]] = {"cylinders": [], "boxes": [], "wires": []}
        for *ends, radius in self.rods.round(3).tolist():
            if ends[:3] == [*ends[3:5], 0]:
                data["cylinders"].append({"x": ends[0], "y": ends[1], "radius": radius, "height": ends[5]})
            else:
                data["wires"].append({"from": ends[:3], "to": ends[3:], "radius": radius})
        data["boxes"] += [{"min": box[:3], "max": box[3:]} for box in self.boxes.round(3).tolist()]
        path.write_text(yaml.safe_dump(data, default_flow_style=None, sort_keys=False))

    def clearance(self, positions: ArrayLike) -> Array:
        """Each position's distance to the nearest obstacle, the ground aside."""
        points = np.asarray(positions, dtype=np.float64).reshape(-1, 3)
        least = np.full(len(points), np.inf)
        lengths = np.linalg.norm(self.rods[:, 3:6] - self.rods[:, :3], axis=1)
        axes = (self.rods[:, 3:6] - self.rods[:, :3]) / lengths[:, None]
        for start in range(0, len(points) * bool(len(self.rods)), 256):
            offsets = points[start : start + 256, None] - self.rods[:, :3]
            along = (offsets * axes).sum(2)
            aside = np.linalg.norm(offsets - along[..., None] * axes, axis=2) - self.rods[:, 6]
            beyond = np.maximum(-along, along - lengths)
            least[start : start + 256] = np.hypot(np.maximum(aside, 0), np.maximum(beyond, 0)).min(1)
        for box in self.boxes:
            least = np.minimum(least, np.linalg.norm(points - np.clip(points, box[:3], box[3:]), axis=1))
        return least
