"""Mission items in the order in which they are flown, with their places in PX4's local frame."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gmppid.errors import InputError
from gmppid.geometry import Vector, clamp, wrap
from gmppid.mission import items as known
from gmppid.mission.geodesy import Site
from gmppid.mission.items import Item
from gmppid.trajectory.moves import NEAR, MotionLimits
from gmppid.trajectory.waypoints import MAX_WAYPOINTS, Waypoint

ENDLESS_LAPS, ENDLESS_ITEMS = 100, 2000  # at which an endless jump ends, whichever comes first
LONGEST_STOP = 3600.0  # s
TO_A_PLACE = 3  # MAV_ROI_LOCATION


class Stage(NamedTuple):
    """A waypoint to fly to, or else the item is one for the payload."""

    item: int  # its index
    waypoint: Waypoint | None


class GroundStop(NamedTuple):
    """Between a landing and the takeoff after it."""

    landing: Item
    wait: float  # s
    payload: tuple[tuple[float, Item], ...]  # each after so many seconds


@dataclass
class MissionPlan:
    items: list[Item]
    site: Site
    stages: list[Stage] = field(default_factory=list)
    entries: dict[int, int] = field(default_factory=dict)  # the stage at which each item first comes up
    stops: dict[int, GroundStop] = field(default_factory=dict)  # by the stage that follows each
    lands: bool = False  # at its end
    warnings: list[str] = field(default_factory=list)

    @property
    def waypoints(self) -> list[Waypoint]:
        return [stage.waypoint for stage in self.stages if stage.waypoint]


def plan_from(items: list[Item], site: Site, pacing: MotionLimits) -> MissionPlan:
    builder = _Builder(MissionPlan(items, site), pacing)
    for index in _in_flown_order(items, builder.plan.warnings):
        builder.add(index)
    builder.finish()
    if not builder.plan.waypoints:
        raise InputError("the mission has no waypoint")
    return builder.plan


def plan_from_file(items: list[Item], site: Site, pacing: MotionLimits) -> MissionPlan:
    """A file has its fence's items among the mission's."""
    return plan_from([item for item in items if item.command not in known.FENCE_ITEMS], site, pacing)


def _in_flown_order(items: list[Item], warnings: list[str]) -> Iterator[int]:
    """As in PX4, a jump that has been used up stays so, also inside another's loop."""
    indices = {item.number: index for index, item in enumerate(items)}
    taken: Counter[int] = Counter()
    index = flown = 0
    while index < len(items):
        yield index
        item, flown = items[index], flown + 1
        if flown > len(items) + MAX_WAYPOINTS:
            raise InputError(f"{item.location}: the jumps make more than {MAX_WAYPOINTS} items")
        if item.command != known.JUMP:
            index += 1
            continue
        if (target := indices.get(round(item.given(1)))) is None:
            raise InputError(f"{item.location}: it jumps to item {item.given(1):g}, which is not there")
        repeats = item.given(2)
        if not 0 <= repeats < 2**16 - 1:  # PX4 keeps -1 in 16 bits
            repeats = clamp(ENDLESS_ITEMS // (abs(index - target) + 1), 1, ENDLESS_LAPS)
            warnings += [f"{item.location}: the endless jump is taken {repeats} times"] * (not taken[index])
        taken[index] += 1
        index = target if taken[index] <= repeats else index + 1


class _Builder:
    def __init__(self, plan: MissionPlan, pacing: MotionLimits) -> None:
        self.plan, self._pacing = plan, pacing
        self._speed: float | None = None
        self._climb = self._sink = math.inf
        self._last: Waypoint | None = None
        self._region: tuple[float, float] | None = None
        self._aside: float | None = None  # rad to the left of each leg, that the nose faces
        self._heading: float | None = None  # until the next waypoint
        self._facing: float | None = None  # at the last waypoint
        self._turned_by = 0  # the index of the item that asked for that heading
        self._ended: Item | None = None
        self._delays: list[tuple[int, float]] = []  # since a landing: the stage by then, and the seconds

    def add(self, index: int) -> None:
        plan, item = self.plan, self.plan.items[index]
        plan.entries.setdefault(index, len(plan.stages))
        if item.command in known.REGIONS:
            fixed = item.command == known.ROI_LOCATION or (item.command, item.given(1)) == (
                known.ROI,
                TO_A_PLACE,
            )
            placed = item.has_position and item.frame in known.GLOBAL_FRAMES
            self._region = item.level_position(plan.site) if fixed and placed else None
            self._aside = -math.radians(item.given(7)) if item.command == known.ROI_NEXT_WAYPOINT else None
        if item.command in known.PAYLOAD or item.command in known.REGIONS:
            plan.stages.append(Stage(index, None))
        elif item.command == known.CHANGE_SPEED:
            self._change_speed(item)
        elif item.command not in (known.JUMP, known.LAND_START):
            self._move(index, item)

    def finish(self) -> None:
        if self._heading is not None:
            self._stay(self._turned_by, 0.0)

    def _change_speed(self, item: Item) -> None:
        kind, given = item.given(1), item.given(2)
        if given <= 0 and given != known.DEFAULT_SPEED:
            return
        speed = clamp(given, 0.1, 40) if given > 0 else None
        if kind == 2:
            self._climb = speed or math.inf
        elif kind == 3:
            self._sink = speed or math.inf
        else:
            self._speed = speed

    def _move(self, index: int, item: Item) -> None:
        plan, last, command = self.plan, self._last, item.command
        delays = command in (known.DELAY, known.CONDITION_DELAY) and item.given(1) >= 0
        if self._ended and self._ended.command == known.LAND and delays:
            self._delays.append((len(plan.stages), item.given(1)))
        elif self._ended and (self._ended.command, command) == (known.LAND, known.TAKEOFF):
            self._stop_over(self._ended)
            self._visit(index, item)
        elif self._ended:
            remedy = "a takeoff must come next" if self._ended.command == known.LAND else "split it in two"
            raise InputError(
                f"{item.location}: the mission goes on after it has ended at {self._ended.location}; {remedy}"
            )
        elif delays:
            self._stay(index, item.given(1))
        elif command == known.CONDITION_YAW:
            self._turn(item)
            self._turned_by = index
        elif command in known.PLACES:
            self._visit(index, item)
            self._ended = item if command == known.LOITER_FOREVER else None
        elif command in (known.LAND, known.RETURN) and last:
            x, y = plan.site.home[:2] if command == known.RETURN else self._level_position(item)
            self._fly_to(index, (x, y, last.position[2]), last.above_ground)
            if command == known.RETURN:
                plan.warnings.append(
                    f"{item.location}: returns at the last waypoint's height, not at RTL_RETURN_ALT"
                )
            self._ended, plan.lands = item, True
        else:
            raise InputError(
                f"{item.location}: command {command} may change the path, and is not supported here"
            )

    def _stop_over(self, landing: Item) -> None:
        """The payload's items since the landing are for the ground."""
        plan = self.plan
        first = 1 + max(at for at, stage in enumerate(plan.stages) if stage.waypoint)
        payload = tuple(
            (sum(seconds for before, seconds in self._delays if before <= at), plan.items[stage.item])
            for at, stage in enumerate(plan.stages[first:], first)
        )
        if (wait := sum(seconds for _, seconds in self._delays)) > LONGEST_STOP:
            raise InputError(f"{landing.location}: it waits on the ground for more than {LONGEST_STOP:g} s")
        del plan.stages[first:]
        plan.entries = {item: min(stage, first) for item, stage in plan.entries.items()}
        plan.stops[first], plan.lands = GroundStop(landing, wait, payload), False
        self._ended, self._delays = None, []

    def _stay(self, index: int, seconds: float) -> None:
        """After any turn that has been asked for."""
        if self._last:
            heading = self._last.heading if self._heading is None else self._heading
            self._last = replace(self._last, hold=seconds, heading=heading)
            self.plan.stages.append(Stage(index, self._last))

    def _turn(self, item: Item) -> None:
        angle, before = math.radians(item.given(1)), self._facing if self._heading is None else self._heading
        if not item.given(4):
            self._heading = wrap(math.pi / 2 - angle)
        elif before is not None:
            self._heading = wrap(before - math.copysign(angle, item.given(3) or 1))
        else:
            self.plan.warnings.append(f"{item.location}: skipped; no heading is known yet to turn from")

    def _visit(self, index: int, item: Item) -> None:
        position = (*self._level_position(item), item.z(self.plan.site))
        has_yaw = item.command in (known.WAYPOINT, known.LOITER_FOREVER) and math.isfinite(item.parameters[3])
        if has_yaw:
            self._heading = wrap(math.pi / 2 - math.radians(item.parameters[3]))
        waits = item.command in (known.WAYPOINT, known.SPLINE_WAYPOINT, known.LOITER_TIME)
        self._fly_to(index, position, item.frame in known.ABOVE_GROUND, max(item.given(1), 0.0) * waits)

    def _level_position(self, item: Item) -> tuple[float, float]:
        if item.has_position:
            return item.level_position(self.plan.site)
        if item.command in (known.WAYPOINT, known.SPLINE_WAYPOINT):
            raise InputError(f"{item.location}: the waypoint has no latitude and longitude")
        return self._last.position[:2] if self._last else self.plan.site.home[:2]

    def _fly_to(self, index: int, position: Vector, above_ground: bool, hold: float = 0.0) -> None:
        start, speed = self._last.position if self._last else position, self._speed
        rise, length = position[2] - start[2], math.dist(start, position)
        most = (self._climb if rise > 0 else self._sink) * length / abs(rise) if rise else math.inf
        if most < math.inf:
            speed = min(speed or self._pacing.speed, most)
        if math.dist(start[:2], position[:2]) > NEAR:
            self._facing = _bearing(start, position)
            self._heading = self._heading if self._aside is None else wrap(self._facing + self._aside)
        if self._region and math.dist(self._region, position[:2]) > NEAR:
            self._heading = _bearing(position, self._region)
        self._last = Waypoint(position, speed, hold, self._heading, most, self._region, above_ground)
        self._facing, self._heading = self._facing if self._heading is None else self._heading, None
        self.plan.stages.append(Stage(index, self._last))


def _bearing(start: tuple[float, ...], end: tuple[float, ...]) -> float:
    return math.atan2(end[1] - start[1], end[0] - start[0])
