"""PX4's mission and fence in local terms, checked before anyone asks to fly them."""

import math
from concurrent.futures import Executor, Future
from typing import NamedTuple

import numpy as np

from gmppid.config.schema import Config
from gmppid.errors import Code, GmppidError, InputError, NotYetError, Reason, RefusedError, describe
from gmppid.geometry import Vector
from gmppid.mapping.geofence import Geofence, Zone
from gmppid.mapping.snapshot import margins
from gmppid.mission.geodesy import Site, checked_projection
from gmppid.mission.host import MissionHost
from gmppid.mission.items import FENCE_CIRCLES, FENCE_CORNERS, FENCE_INCLUSIONS, FENCE_ITEMS, Item
from gmppid.mission.plan import MissionPlan, plan_from, plan_from_file
from gmppid.trajectory.limits import bounds_problem, ground_problem
from gmppid.trajectory.moves import MotionLimits

SITE_MOVED = 0.1  # m
VALIDATE_EVERY, LOCATE_EVERY = 0.5, 0.1  # s at most
TOLD_WITHIN = 2.5  # s; an autopilot that has said nothing of a fence by then has none
NO_GLOBAL_POSITION = Reason(Code.NO_POSITION, "no global position")
_OPEN = Geofence()
OVER_THE_MARGIN = 0.6  # m, the least for a height above the ground, which it can misjudge by a step


class Sources(NamedTuple):
    mission: list[Item] | None
    fence: list[Item]
    site: Site | None
    position: Vector | None = None  # of a vehicle that was in the air when the fence came

    def same_as(self, other: "Sources") -> bool:
        one, two = self.site, other.site
        moved = one != two
        if one and two and (one.latitude, one.longitude) == (two.latitude, two.longitude):
            moved = math.dist((*one.home, one.altitude), (*two.home, two.altitude)) > SITE_MOVED
        return (
            self.mission is other.mission
            and self.fence is other.fence
            and self.position == other.position
            and not moved
        )


class ValidatedMission(NamedTuple):
    sources: Sources
    fence: Geofence
    fence_problem: Reason | None
    plan: MissionPlan | None
    mission_problem: Reason | None  # exactly when there is no plan
    fence_warning: str | None = None


class FilePlan(NamedTuple):
    """A mission that has come as a file, and is not the autopilot's."""

    plan: MissionPlan
    fence: Geofence


class MissionValidator:
    def __init__(self, config: Config, host: MissionHost, executor: Executor) -> None:
        self._config, self._host, self._executor = config, host, executor
        self.validated: ValidatedMission | None = None
        self._validating: Future[ValidatedMission] | None = None
        self._submitted = self._located = -math.inf
        self._fence_came: tuple[list[Item] | None, Vector | None] = (None, None)  # and where it was then
        self._first_update, self._waits, self._armed = math.inf, True, False
        self._own = self._fence = _OPEN
        self.breached = False  # whether the vehicle is where the fence forbids

    def update(
        self, now: float, flying: bool, moving: bool, site: Site | None, position: Vector | None, armed: bool
    ) -> None:
        """`flying` and `moving` are said of the daemon."""
        missions = self._host.missions
        missions.update(now, flying, moving)
        self._first_update = min(self._first_update, now)
        self._waits = missions.told or now - self._first_update < TOLD_WITHIN
        if self._armed and not armed and missions.mission and missions.current == len(missions.mission) - 1:
            missions.set_current(0)  # PX4 rewinds only a mission that it has flown itself
        self._armed = armed
        if missions.fence is not self._fence_came[0] or not armed:
            self._fence_came = (missions.fence, position if armed else None)
        due = self._validating is None and now - self._submitted >= VALIDATE_EVERY
        if due and missions.fence is not None:
            sources = Sources(missions.mission, missions.fence, site, self._fence_came[1])
            if self.validated is None or not sources.same_as(self.validated.sources):
                self._validating = self._executor.submit(validate, self._config, sources)
                self._submitted = now
        if self._validating and self._validating.done():
            self.validated, self._validating, self._located = self._validating.result(), None, -math.inf
            self._fence = self.fence_with(self._own)
        if position is not None and now - self._located >= LOCATE_EVERY:
            self.breached, self._located = not self.fence.allows(np.array(position)), now

    @property
    def downloading(self) -> bool:
        return self._host.missions.mission is None

    @property
    def fence(self) -> Geofence:
        """In the autopilot's frame."""
        return self._fence

    def fence_with(self, own: Geofence) -> Geofence:
        return Geofence((*(self.validated.fence if self.validated else _OPEN).zones, *own.zones))

    def heed(self, own: Geofence | None) -> None:
        """A fence beside the autopilot's."""
        if (own or _OPEN).zones != self._own.zones:
            self._own, self._located = own or _OPEN, -math.inf
            self._fence = self.fence_with(self._own)

    def unready(self) -> list[Reason]:
        if self.validated is None:
            return [Reason(Code.WAITING, "waiting for PX4's fence")] if self._waits else []
        if self.validated.fence_problem:
            return [self.validated.fence_problem]
        return [Reason(Code.OUT_OF_BOUNDS, "outside PX4's fence")] if self.breached else []

    def plan(self) -> MissionPlan:
        """Raises RefusedError if there is none to fly."""
        validated, mission = self.validated, self._host.missions.mission
        if validated is None or mission is None or validated.sources.mission is not mission:
            raise NotYetError("still reading the mission")
        if validated.mission_problem:
            raise RefusedError(validated.mission_problem)
        assert validated.plan is not None
        return validated.plan


def validate(config: Config, sources: Sources) -> ValidatedMission:
    """It never raises: whatever the autopilot holds must not end a flight."""
    fence, plan = _OPEN, None
    fence_problem = mission_problem = warning = None
    try:
        fence, warning = _heeded_fence(sources)
    except Exception as error:
        fence_problem = _problem(Code.BAD_FENCE, error).prefixed("PX4's fence is unusable:")
    try:
        plan = _checked_plan(config, sources, fence)
    except Exception as error:
        mission_problem = _problem(Code.BAD_MISSION, error)
    return ValidatedMission(sources, fence, fence_problem, plan, mission_problem, warning)


def _problem(code: Code, error: Exception) -> Reason:
    """A refusal keeps its own code."""
    if isinstance(error, RefusedError):
        return error.reason
    if isinstance(error, GmppidError):
        return Reason(code, error.reason.text, error.reason.short)
    return Reason(code, describe(error))


def _heeded_fence(sources: Sources) -> tuple[Geofence, str | None]:
    """Without the zones that PX4 discards, though it keeps them stored: flying with avoidance is safer than
    leaving PX4 to fly without. Also gives a warning of those."""
    items = [item for item in sources.fence if item.command in FENCE_ITEMS]
    if not items or sources.site is None:
        return _OPEN, "PX4's fence is not heeded without a global position" if items else None
    zones, places = _zones_of(items, sources.site), filter(None, (sources.site.home, sources.position))
    required = [np.array(place) for place in places]
    kept = tuple(zone for zone in zones if all(map(zone.allows, required)))
    count = len(zones) - len(kept)
    warning = (
        f"{count} of the {len(zones)} zones of PX4's fence shut out home or the vehicle, and are not heeded"
    )
    return Geofence(kept), warning if count else None


def _zones_of(items: list[Item], site: Site) -> list[Zone]:
    zones, corners = [], []
    for item in items:
        point = checked_projection(site, item.parameters[4], item.parameters[5], item.location)
        keeps_in = item.command in FENCE_INCLUSIONS
        if item.command in FENCE_CIRCLES and item.given(1) > 0:
            zones.append(Zone.circle(point, item.given(1), keeps_in=keeps_in))
        elif item.command in FENCE_CORNERS and item.given(1) >= 3:
            corners.append(point)
            if len(corners) == item.given(1):
                zones.append(Zone(np.array(corners), keeps_in=keeps_in))
                corners = []
        else:
            raise InputError(f"{item.location} has no size")
    if corners:
        raise InputError("a polygon lacks corners")
    return zones


def _checked_plan(config: Config, sources: Sources, fence: Geofence) -> MissionPlan:
    items, site = sources.mission, sources.site
    if not items:
        raise RefusedError(Reason(Code.NO_MISSION, "PX4 has no mission"))
    if site is None:
        raise RefusedError(NO_GLOBAL_POSITION)
    plan = plan_from(items, site, MotionLimits.of(config))
    check_plan(config, plan, {"PX4's": fence}, site.home[2])
    return plan


def file_plan(
    config: Config, items: list[Item], site: Site, fence: Geofence, vehicle: Vector | None, ground: float
) -> FilePlan:
    """The items are those of its mission and of its fence. Raises if it may not be flown within PX4's
    `fence`, by a vehicle at that place whose home is at the z `ground`."""
    corners = [item for item in items if item.command in FENCE_ITEMS]
    own = Geofence(tuple(_zones_of(corners, site)))
    for name, place in {"home": site.home, "the vehicle": vehicle}.items():
        if place and not own.allows(np.array(place)):
            raise RefusedError(Reason(Code.BAD_FENCE, f"the plan's fence shuts out {name}"))
    if own.zones and not config.has_depth:
        raise RefusedError(
            Reason(Code.BAD_FENCE, "the plan's fence is part of the map, so it needs a camera")
        )
    plan = plan_from_file(items, site, MotionLimits.of(config))
    check_plan(config, plan, {"PX4's": fence, "the plan's": own}, ground)
    return FilePlan(plan, own)


def check_plan(config: Config, plan: MissionPlan, fences: dict[str, Geofence], ground: float) -> None:
    safety = config.safety
    if plan.stops and not safety.allow_arming:
        landing = next(iter(plan.stops.values())).landing.location
        problem = f"it takes off again after {landing}"
        raise RefusedError(Reason.with_detail(Code.NOT_CONFIGURED, problem, "that needs safety.allow_arming"))
    for index, waypoint in dict.fromkeys(plan.stages):
        if waypoint is None:
            continue
        (x, y, z), name = waypoint.position, str(plan.items[index].location)
        if waypoint.above_ground:
            check_height_above_ground(config, z - plan.site.home[2], name)
            z += ground - plan.site.home[2]
        points = np.array([(x, y, z)])
        if outside := bounds_problem(points, safety, ground=ground, name=name):
            raise RefusedError(outside)
        if under := ground_problem(points, safety, ground, math.inf, name):
            raise RefusedError(under)
        for owner, fence in fences.items():
            if not fence.allows(points[0]):
                raise RefusedError(Reason(Code.OUT_OF_BOUNDS, f"{name} is outside {owner} fence"))


def check_height_above_ground(config: Config, height: float, name: str = "that") -> None:
    if not config.has_depth or config.controller.preset == "paper":
        problem = "heights above the ground need a camera and the default preset"
        raise RefusedError(Reason(Code.NO_CAMERA, problem))
    if height < (least := margins(config)[0] + OVER_THE_MARGIN):
        detail = f"it is {height:.2f} m above it, and needs {least:.2f} m"
        raise RefusedError(Reason.with_detail(Code.TOO_LOW, f"{name} is too near the ground", detail))
