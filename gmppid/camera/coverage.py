"""The directions that the working sensors cover between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from gmppid.camera.model import NOMINAL_HALF_HEIGHT, CameraModel
from gmppid.config.schema import Config
from gmppid.geometry import wrap

LEAST_OVERLAP = math.radians(2)  # of two views, to leave no gap; a stereo camera's left edge is blank
LEVEL_ROOM = math.radians(2)  # that a view must reach above and below the horizon, to show level flight
YAW_SLACK = math.radians(25)  # that the direction of flight may lie off a view's axis


class View(NamedTuple):
    """One image: a camera's, or a face of a LiDAR's scan."""

    slot: int  # in the map
    model: CameraModel  # with the field of view that its frames have
    is_face: bool = False
    masked: bool = False  # at the horizon


@dataclass(frozen=True)
class Coverage:
    yaws: tuple[float, ...]  # rad to the left, of the views that show where it may fly
    main: CameraModel  # the first of them, which moves are planned by; a camera has the nominal lens
    measured: CameraModel  # the same, with the lens that its frames have
    all_round: bool = False
    up: bool = False  # straight
    down: bool = False

    @classmethod
    def of(cls, config: Config) -> "Coverage":
        """Before any frame."""
        models = [CameraModel.of(sensor) for sensor in config.depth_sensors.values() or [config.camera]]
        main = next((model for model in models if model.looks_sideways), models[0])
        return cls((main.yaw,), main, main)

    def turn_to_see(self, bearing: float) -> float:
        """The least turn that points a view along a `bearing`, which counts from the nose."""
        return 0.0 if self.all_round else min((wrap(bearing - yaw) for yaw in self.yaws), key=abs)

    def yaw_along(self, bearing: float, asked: float | None, present: float) -> float:
        """The vehicle's yaw for a move along `bearing`. One that was `asked` for holds all the way, if a
        further view then shows the way."""
        if self.all_round:
            return present if asked is None else asked
        if asked is not None and len(self.yaws) > 1 and abs(self.turn_to_see(bearing - asked)) < YAW_SLACK:
            return asked
        return self.main.yaw_to_see(bearing)


class Arrangement(NamedTuple):
    coverage: Coverage
    watching: list[int]  # the slots of its `yaws`
    joins: dict[int, tuple[bool, bool]]  # by slot: whether another goes on to the vehicle's left, and right


@lru_cache(maxsize=16)
def arrange(views: tuple[View, ...]) -> Arrangement:
    """There must be at least one."""
    sideways = [view for view in views if view.model.looks_sideways]
    level = [view for view in sideways if not view.masked and _shows_the_level(view.model)]
    watching = level or sideways or list(views[:1])
    joins = {view.slot: (_goes_on(view, 1, level), _goes_on(view, -1, level)) for view in level}
    all_round = bool(level) and _closes_the_circle(level)
    models = [view.model for view in watching]
    measured = _common_to(models) if all_round else models[0]
    main = measured if all_round or watching[0].is_face else measured.with_lens(NOMINAL_HALF_HEIGHT)
    upright = [view.model.tilt for view in views if not view.model.looks_sideways]
    coverage = Coverage(
        tuple(model.yaw for model in models),
        main,
        measured,
        all_round,
        up=any(tilt > 0 for tilt in upright),
        down=any(tilt < 0 for tilt in upright),
    )
    return Arrangement(coverage, [view.slot for view in watching], joins)


def _shows_the_level(model: CameraModel) -> bool:
    return abs(model.tilt) < model.half_height - LEVEL_ROOM


def _goes_on(view: View, side: int, views: Sequence[View]) -> bool:
    edge = view.model.yaw + side * view.model.level_half_width
    return any(
        abs(wrap(edge - other.model.yaw)) < other.model.level_half_width - LEAST_OVERLAP for other in views
    )


def _closes_the_circle(views: Sequence[View]) -> bool:
    return all(_goes_on(view, side, views) for view in views for side in (1, -1))


def _common_to(models: Sequence[CameraModel]) -> CameraModel:
    """With the elevations that all of them cover."""
    low = max(model.tilt - model.half_height for model in models)
    high = min(model.tilt + model.half_height for model in models)
    return replace(models[0], tilt=(high + low) / 2, half_height=(high - low) / 2)
