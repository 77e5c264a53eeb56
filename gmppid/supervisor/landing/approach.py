"""It backs off, looks at the spot, and flies down over it."""

import math
from concurrent.futures import Executor, Future
from dataclasses import replace
from enum import Enum, auto
from typing import Any

import numpy as np

from gmppid.control.braking import BrakingModel
from gmppid.errors import Code, Reason, RefusedError
from gmppid.faults import Fault
from gmppid.geometry import Vector
from gmppid.mapping.dynamic_obstacles import DynamicObstacle
from gmppid.mapping.landing_spots import (
    DESCRIPTIONS,
    GRASS,
    Area,
    Needs,
    Survey,
    Verdict,
    obstacle_below,
    survey,
)
from gmppid.mapping.snapshot import MapSnapshot, margins
from gmppid.navigation.parameters import NAVIGATION
from gmppid.state import Array
from gmppid.supervisor.context import Context
from gmppid.supervisor.flight import Flight
from gmppid.supervisor.landing.viewpoints import SPOT_RADIUS, Viewpoints
from gmppid.trajectory.moves import MotionLimits, move_to
from gmppid.trajectory.trajectory import AT_REST, Trajectory

LAST_METRE = 1.0  # m over the ground at which PX4 takes over, or:
OVER_THE_MARGIN = 0.5  # m, if that is higher
SIDE_ROOM = 0.1  # m beyond the margin, between a spot and an obstacle
SURVEY_EVERY, SEEN_BEFORE = 0.2, 3.0  # s; ground that showed this long before it began counts too
MOVER_TIME, MOVER_ROOM = 5.0, 0.8  # s for which what moves must keep so many m further off
SEARCH_RADIUS, WIDE_RADIUS = 4.0, 10.0  # m from the place; the same, when the battery leaves no choice
UNDER_THE_VEHICLE, OVER_HOME = 0.2, 2.0  # m that the ground lies at least; at most, near home
DASH_ACCELERATION = 5.0  # m/s^2, which dips the nose
DASH_TIME = 1.6  # s, after which it shows no more
MOST_LOOKS, HURRIED_LOOKS, MOST_DESCENTS = 5, 2, 3
GROUND_MOVED, MOST_REVISIONS = 0.5, 5  # m by which the ground must differ, to look from another height
BLOCKED_FOR = 1.5  # s
LEG_TIME, LEG_TIME_A_METRE = 15.0, 5.0  # s
FLOOR_UNDER, FLOOR_KEPT = 0.4, 0.25  # m under the last metre; a floor this much higher than that stays


class Leg(Enum):
    TO_VIEWPOINT = auto()
    DASH = auto()
    DESCENT = auto()


def check_clear_below(context: Context, snapshot: MapSnapshot) -> None:
    x, y, z = context.state.values[:3]
    if obstacle_below(snapshot, (x, y, z), context.bounds_shift[2], margins(context.config)[0]):
        raise RefusedError(_no_spot(DESCRIPTIONS[Verdict.OBSTRUCTED]))


def _must_land(context: Context) -> bool:
    return Fault.LOW_BATTERY in context.faults.active and context.config.safety.low_battery != "warn"


def _limits(context: Context, speed: float | None = None) -> MotionLimits:
    return MotionLimits.of(context.config, speed, coverage=context.coverage)


def _no_spot(cause: str) -> Reason:
    advice = "Fly elsewhere, or go straight down with land --now"
    return Reason(Code.NO_LANDING_SPOT, f"it has not landed: {cause}. {advice}", cause)


class LandingApproach:
    """Positions are in the flight frame."""

    def __init__(
        self, context: Context, flight: Flight, executor: Executor, place: tuple[float, float]
    ) -> None:
        config = context.config
        self._flight, self._executor, self.place = flight, executor, place
        margin = margins(config)[0]
        self._last_metre = max(LAST_METRE, margin + OVER_THE_MARGIN)
        self._needs = Needs(config.vehicle.radius, margin + SIDE_ROOM, self._last_metre + margin)
        self._ground = min(context.bounds_shift[2], context.state.values[2] - self._last_metre)
        self._passed_over = ""  # what was wrong with the place that it was asked to land on
        self._places_tried: list[tuple[float, float]] = []
        self.restart(context)

    def restart(self, context: Context) -> None:
        """What it has seen until now may have changed."""
        self._began, self._surveyed = context.time, -math.inf
        self._surveying: Future[Survey] | None = None
        self._survey: Survey | None = None
        self._leg: Leg | None = None
        self._deadline = self._unblocked = context.time
        self._dash_ends = DASH_TIME  # s into its leg
        self._viewpoints = Viewpoints(context.config, self.place, self._last_metre, self._needs.clearance)
        self._elsewhere: tuple[Future[Survey], Reason] | None = None  # and why not here
        self._given_up: list[Vector] = []  # spots
        self._spot: Vector | None = None
        self._looks = self._revisions = 0
        self._missed_a_viewpoint = False
        self._flight.controller.mapper.surveys = True

    def pause(self) -> None:
        self._flight.controller.mapper.surveys = False

    @property
    def has_a_spot(self) -> bool:
        return self._spot is not None

    @property
    def moved_aside(self) -> str | None:
        """Why the spot that it has chosen is not the place."""
        asked = (*self._places_tried, self.place)[0]
        if self._spot is None or (distance := math.dist(self._spot[:2], asked)) < SPOT_RADIUS:
            return None
        return f"{distance:.1f} m aside: {self._passed_over}"

    def update(self, context: Context) -> bool:
        """True once it hovers over a good spot. Raises RefusedError if it finds none."""
        if self._elsewhere and self._elsewhere[0].done():
            self._move_on(context, self._elsewhere[0].result(), self._elsewhere[1])
        self._take_survey(context)
        if self._survey is None or self._elsewhere:
            return False
        over, failed = self._flight.settled, self._leg_has_failed(context)
        over |= self._leg == Leg.DASH and self._flight.last_legs_progress > self._dash_ends
        spots = self._free_spots(self._survey)
        if self._leg == Leg.DESCENT and self._spot is not None:
            holds = any(math.dist(spot, self._spot) < SPOT_RADIUS for spot in spots)
            if holds and not failed:
                return over
            self._given_up += [self._spot] * failed
            self._leg, self._spot, self._revisions = None, None, self._revisions + 1
            spots = self._free_spots(self._survey)
        self._looks += self._leg == Leg.DASH and (over or failed)
        self._missed_a_viewpoint |= self._leg == Leg.TO_VIEWPOINT and failed
        poor_view = self._survey.verdict == Verdict.UNSEEN or self._missed_a_viewpoint
        looked = self._looks >= (2 if poor_view else 1)
        hurried = _must_land(context) and not spots and self._looks >= HURRIED_LOOKS
        if len(self._given_up) >= MOST_DESCENTS or self._revisions > 2 * MOST_REVISIONS or hurried:
            self._give_up(context)
        elif spots and (looked or math.dist(spots[0][:2], self.place) < GRASS):
            self._descend(context, spots[0])
        elif self._leg == Leg.TO_VIEWPOINT and self._follow_the_ground(self._survey):
            self._viewpoints.tried.pop()
            self._go_to_a_viewpoint(context)
        elif self._leg == Leg.TO_VIEWPOINT and (over or failed):
            self._dash(context)
        elif self._leg is None or over or failed:
            self._follow_the_ground(self._survey)
            self._go_to_a_viewpoint(context)
        return False

    def _take_survey(self, context: Context) -> None:
        points = self._flight.controller.snapshot.surface
        if self._surveying is None and points is not None and context.time - self._surveyed >= SURVEY_EVERY:
            self._surveyed, max_age = context.time, context.time - self._began + SEEN_BEFORE
            area = Area(self.place, SEARCH_RADIUS, self._highest_ground(context), max_age)
            self._surveying = self._executor.submit(survey, points, area, self._needs)
        if self._surveying and self._surveying.done():
            self._survey, self._surveying = self._surveying.result(), None

    def _highest_ground(self, context: Context) -> float:
        """Where it took off, the ground's height is known, and what is much higher is a roof."""
        home, under = context.vehicle.home, context.state.values[2] - UNDER_THE_VEHICLE
        if home and math.dist(context.frame.from_autopilot(home)[:2], self.place) < SEARCH_RADIUS:
            return min(under, context.bounds_shift[2] + OVER_HOME)
        return under

    def _free_spots(self, found: Survey) -> list[Vector]:
        spots = np.array(found.spots).reshape(-1, 3)
        free = np.ones(len(spots), np.bool_)
        for spot in self._given_up:
            free &= np.linalg.norm(spots - spot, axis=1) > 2 * SPOT_RADIUS
        for mover in self._flight.controller.movers:
            free &= _to_its_way(spots, mover) > self._needs.clearance + MOVER_ROOM
        return [found.spots[index] for index in np.flatnonzero(free)]

    def _what_is_below(self) -> str:
        if self._survey is None or (self._survey.verdict == Verdict.UNSEEN and not self._looks):
            return "it has no room to back off and look at the ground"
        place, room = np.array([[*self.place, 0.0]]), self._needs.clearance + MOVER_ROOM
        if any(_to_its_way(place, mover)[0] <= room for mover in self._flight.controller.movers):
            return "something moves below"
        return DESCRIPTIONS[self._survey.verdict]

    def _follow_the_ground(self, found: Survey) -> bool:
        """True if it lies at another height than was thought."""
        if found.ground is None or abs(found.ground - self._ground) < GROUND_MOVED:
            return False
        if self._revisions >= MOST_REVISIONS:
            return False
        self._ground, self._revisions = found.ground, self._revisions + 1
        return True

    def _leg_has_failed(self, context: Context) -> bool:
        if not self._flight.controller.blocked:
            self._unblocked = context.time
        return bool(self._flight.shortfall) or context.time > min(
            self._deadline, self._unblocked + BLOCKED_FOR
        )

    def _go_to_a_viewpoint(self, context: Context) -> None:
        viewpoints, snapshot = self._viewpoints, self._flight.controller.snapshot
        if len(viewpoints.tried) < MOST_LOOKS and (best := viewpoints.best(context, snapshot, self._ground)):
            viewpoints.tried.append(best)
            self._fly(context, Leg.TO_VIEWPOINT, best, _limits(context), viewpoints.heading_at(context, best))
        elif self._survey and (spots := self._free_spots(self._survey)):
            self._looks = MOST_LOOKS
            self._descend(context, spots[0])
        else:
            self._give_up(context)

    def _give_up(self, context: Context) -> None:
        """On a low battery, hovering only puts off a blind landing: it tries ground further off."""
        failure, points = _no_spot(self._what_is_below()), self._flight.controller.snapshot.surface
        if points is None or not _must_land(context):
            raise RefusedError(failure)
        self._passed_over = self._passed_over if self._places_tried else self._what_is_below()
        self._places_tried.append(self.place)
        area = Area(self.place, WIDE_RADIUS, self._highest_ground(context), math.inf)
        self._elsewhere = (self._executor.submit(survey, points, area, self._needs), failure)

    def _move_on(self, context: Context, found: Survey, failure: Reason) -> None:
        for x, y, _ in found.spots:
            if all(math.dist((x, y), tried) > SEARCH_RADIUS for tried in self._places_tried):
                self.place = (x, y)
                self.restart(context)
                return
        raise RefusedError(failure)

    def _dash(self, context: Context) -> None:
        """Setting off briskly points the camera down."""
        if context.coverage.down:  # it has had its look on the way
            self._leg, self._looks = None, self._looks + 1
            return
        most = NAVIGATION.cornering_share * BrakingModel.of(context.config.vehicle).level
        limits = _limits(context, NAVIGATION.dip_speed)
        end = self._viewpoints.dash_end(context.state.values[:3])
        limits = replace(limits, acceleration=min(DASH_ACCELERATION, most))
        nodes = self._fly(context, Leg.DASH, end, limits).nodes
        # After a route it may face away, and then it turns first.
        under_way = np.linalg.norm(nodes[:, 5:8], axis=1) > AT_REST
        self._dash_ends = nodes[max(under_way.argmax() - 1, 0), 0] + DASH_TIME

    def _descend(self, context: Context, spot: Vector) -> None:
        self._spot, self._ground = spot, spot[2]
        if not self._places_tried:
            self._passed_over = self._what_is_below()
        self._fly(context, Leg.DESCENT, (*spot[:2], spot[2] + self._last_metre), _limits(context))

    def _fly(
        self, context: Context, leg: Leg, goal: Vector, limits: MotionLimits, heading: float | None = None
    ) -> Trajectory:
        """A landing goes under the floor, as far as it must."""
        flight, floor = self._flight, context.config.safety.bounds[0][2] + context.bounds_shift[2]
        drop = floor - (self._ground + self._last_metre - FLOOR_UNDER)
        options: dict[str, Any] = {"floor_drop": round(drop, 2)} if drop > FLOOR_KEPT else {}
        path = move_to(flight.start_point(context.state, context.time), goal, limits, heading)
        flight.follow(path, aim="goal", **options)
        flight.set_out(context.time)
        self._leg, self._unblocked = leg, context.time
        self._deadline = context.time + LEG_TIME + LEG_TIME_A_METRE * math.dist(context.state.position, goal)
        return path


def _to_its_way(spots: Array, mover: DynamicObstacle) -> Array:
    """Level metres from each to where the mover's surface will be."""
    way, offsets = MOVER_TIME * np.array(mover.velocity[:2]), spots[:, :2] - mover.position[:2]
    shares = np.clip(offsets @ way / max(float(way @ way), 1e-9), 0, 1)
    return np.asarray(np.linalg.norm(offsets - shares[:, None] * way, axis=1) - mover.radius)
