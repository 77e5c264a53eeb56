"""PX4's mission and fence in local terms, checked before anyone asks to fly them."""

import math
from concurrent.futures import Executor, Future
from typing import NamedTuple

import numpy as np

from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.link import Autopilot
from gmppid.config.schema import Config
from gmppid.errors import GmppidError, InputError, NotYetError, RefusedError, describe
from gmppid.mapping.geofence import Geofence, Zone
from gmppid.mission.geodesy import Site, place_near
from gmppid.mission.items import Item
from gmppid.mission.plan import MissionPlan, plan_from
from gmppid.trajectory.limits import bounds_problem, ground_problem
from gmppid.trajectory.moves import MotionLimits

SITE_MOVED = 0.1  # m
REVIEW_EVERY, LOCATE_EVERY = 0.5, 0.1  # s at most
NO_MISSION = "PX4 has no mission"
CORNERS = (
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION,
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION,
)
CIRCLES = (mavlink.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION, mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION)


class Sources(NamedTuple):
    mission: list[Item] | None
    fence: list[Item]
    site: Site | None

    def are_as(self, other: "Sources") -> bool:
        one, two = self.site, other.site
        moved = one != two
        if one and two and (one.latitude, one.longitude) == (two.latitude, two.longitude):
            moved = math.dist((*one.home, one.altitude), (*two.home, two.altitude)) > SITE_MOVED
        return self.mission is other.mission and self.fence is other.fence and not moved


class ValidatedMission(NamedTuple):
    sources: Sources
    fence: Geofence
    fence_problem: str | None
    plan: MissionPlan | None
    mission_problem: str | None


class MissionValidator:
    def __init__(self, config: Config, autopilot: Autopilot, executor: Executor) -> None:
        self._config, self._autopilot, self._executor = config, autopilot, executor
        self.validated: ValidatedMission | None = None
        self._reviewing: Future[ValidatedMission] | None = None
        self._reviewed = self._located = -math.inf
        self.breached = False  # whether the vehicle is where the fence forbids

    def update(self, now: float, flying: bool) -> None:
        if not self._config.offboard.any or self._autopilot.system is None:
            return
        plans = self._autopilot.plans
        plans.update(now, flying)
        if self._reviewing is None and plans.fence is not None and now - self._reviewed >= REVIEW_EVERY:
            sources = Sources(plans.mission, plans.fence, self._autopilot.reports.site)
            if self.validated is None or not sources.are_as(self.validated.sources):
                self._reviewing, self._reviewed = self._executor.submit(review, self._config, sources), now
        if self._reviewing and self._reviewing.done():
            self.validated, self._reviewing, self._located = self._reviewing.result(), None, -math.inf
        odometry = self._autopilot.reports.odometry
        if odometry.state is not None and now - self._located >= LOCATE_EVERY:
            place = np.array(odometry.frame.to_px4(odometry.state.values[:3]))
            self.breached, self._located = not self.fence.allows(place), now

    @property
    def fence(self) -> Geofence:
        """In PX4's frame."""
        return self.validated.fence if self.validated else _OPEN

    def unready(self) -> list[str]:
        if not self._config.offboard.any or self._autopilot.reports.odometry.state is None:
            return []
        if self.validated is None:
            return ["waiting for PX4's fence"]
        if self.validated.fence_problem:
            return [self.validated.fence_problem]
        return ["outside PX4's fence"] * self.breached

    def plan(self) -> MissionPlan:
        validated, mission = self.validated, self._autopilot.plans.mission
        if validated is None or mission is None or validated.sources.mission is not mission:
            raise NotYetError("still reading the mission")
        if validated.plan is None:
            raise RefusedError(validated.mission_problem)
        return validated.plan


_OPEN = Geofence()


def review(config: Config, sources: Sources) -> ValidatedMission:
    """It never raises: whatever PX4 holds must not end a flight."""
    fence, plan, problems = _OPEN, None, {}
    try:
        fence = _geofence_of(sources.fence, sources.site)
    except Exception as error:
        problems["fence"] = f"PX4's fence is unusable: {_cause(error)}"
    try:
        plan = _checked_plan(config, sources, fence)
    except Exception as error:
        problems["mission"] = _cause(error)
    return ValidatedMission(sources, fence, problems.get("fence"), plan, problems.get("mission"))


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, GmppidError) else describe(error)


def _geofence_of(items: list[Item], site: Site | None) -> Geofence:
    zones, corners = [], []
    for item in (item for item in items if item.command in (*CORNERS, *CIRCLES)):
        if site is None:
            raise RefusedError("no global position")
        place = place_near(site, item.parameters[4], item.parameters[5], item.place)
        if item.command in CIRCLES and item.given(1) > 0:
            zones.append(Zone.circle(place, item.given(1), keeps_in=item.command == CIRCLES[0]))
        elif item.command in CORNERS and item.given(1) >= 3:
            corners.append(place)
            if len(corners) == item.given(1):
                zones.append(Zone(np.array(corners), keeps_in=item.command == CORNERS[0]))
                corners = []
        else:
            raise InputError(f"{item.place} has no size")
    if corners:
        raise InputError("a polygon lacks corners")
    return Geofence(tuple(zones))


def _checked_plan(config: Config, sources: Sources, fence: Geofence) -> MissionPlan:
    items, site = sources.mission, sources.site
    if not items:
        raise RefusedError(NO_MISSION)
    if site is None:
        raise RefusedError("no global position")
    plan = plan_from(items, site, MotionLimits.of(config), None, at_site=False)
    safety, ground = config.safety, site.home[2]
    for index, position in dict.fromkeys((index, at.position) for index, at in plan.stages if at):
        place = np.array([position])
        if problem := bounds_problem(place, safety, ground=ground) or ground_problem(
            place, safety, ground, math.inf
        ):
            raise RefusedError(f"{items[index].place} {problem.partition(') ')[2]}")
        if not fence.allows(place[0]):
            raise RefusedError(f"{items[index].place} is outside PX4's fence")
    return plan
