"""What a mission file turns out to be."""

from dataclasses import dataclass, field
from typing import Literal

from gmppid.mission.geodesy import Site
from gmppid.mission.items import Item
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.trajectory import Trajectory

NO_HEIGHTS = "it has no height to fly at; give one above the ground with --height"


@dataclass(frozen=True)
class Reading:
    """What a reader may need beside the file."""

    pacing: MotionLimits
    speed: float | None = None  # given by the user; it overrides the file's
    dt: float | None = None
    size: float | None = None
    laps: int = 1
    site: Site | None = None  # unset, the file's own home is the origin
    height: float | None = None  # above the ground, in place of a geographic file's own


@dataclass(frozen=True)
class Mission:
    format: str
    trajectory: Trajectory
    anchor: Literal["world", "vehicle", "nose"] = "world"
    timed: bool = True  # whether the file sets the timing, rather than the planner
    land: bool = False
    warnings: list[str] = field(default_factory=list)
    first_speed: float | None = None  # that the file sets for the way to its first point
    heights: str = "in PX4's local frame"  # what they count from
    highest_above_ground: float | None = None  # of those that count from the ground
    items: list[Item] = field(default_factory=list)  # of a geographic file, which is flown by them
    site: Site | None = None  # that those were placed by
