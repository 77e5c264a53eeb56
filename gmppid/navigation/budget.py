"""The effort spent on routes for one request, which outlasts each route and the resending of its goal."""

import math

import numpy as np

from gmppid.geometry import Vector
from gmppid.navigation.parameters import NAVIGATION
from gmppid.navigation.route_request import Aim, no_points
from gmppid.state import Array
from gmppid.trajectory.trajectory import Trajectory


class SearchBudget:
    def __init__(self, path: Trajectory, aim: Aim, max_detour: float) -> None:
        self.aim, self._max_detour = aim, max_detour
        self.corridor: Array | None = None  # what `max_detour` counts from, once the goal has been resent
        self._origin, self.goal = path.start, path.end
        self._mark, self._nearest, self._fastest = self._origin, math.inf, NAVIGATION.least_search_speed
        self._held_up_for, self._sought = 0.0, self.goal
        self._renew()

    def _renew(self) -> None:
        self._spent, self._rejoins = 0.0, 0
        self._recent_only = False
        self.keep_out = self._visited = no_points()

    def resent(self, path: Trajectory, without_a_way: bool) -> bool:
        """True if the goal has moved far enough from where no way was found to be worth a new search.
        Each new trajectory starts wherever the vehicle is, so the first one's start counts."""
        self.aim, self.goal = "goal", path.end
        self.corridor = np.array([self._origin, self.goal])
        if not without_a_way:
            self._sought = self.goal
        far = min(NAVIGATION.ground_gained, math.dist(path.start, self.goal) / 2)
        if moved := math.dist(self._sought, self.goal) > far:
            self._renew()
        return moved

    def note_ground(self, position: Vector, abeam: Array) -> None:
        """`abeam` is how far along the path the vehicle has come."""
        to_go = math.dist(position, self.goal)
        along = self.corridor is None and math.dist(abeam, self._mark) > NAVIGATION.ground_gained
        if along or to_go < self._nearest - NAVIGATION.ground_gained:
            self._mark, self._nearest = abeam, min(to_go, self._nearest)
            self._renew()

    def note_visit(self, position: Vector) -> None:
        if not (np.linalg.norm(self._visited - position, axis=1) < NAVIGATION.opening / 3).any():
            self._visited = np.vstack([self._visited[-NAVIGATION.most_visited :], position])

    def has_opened(self, known_to: Array, target: Array) -> bool:
        """Whether a way is known to lead nearer to its target than any so far. If so, the time is back."""
        nearest = np.linalg.norm(self._visited - target, axis=1).min(initial=math.inf)
        if opened := bool(math.dist(known_to, target) < nearest - NAVIGATION.opening):
            self._spent, self._rejoins = 0.0, 0
        return opened

    def renew_at(self, position: Vector) -> None:
        """Nothing has been in the way for a while."""
        if self.corridor is not None:
            self._origin = np.array(position)
        self._nearest, self._held_up_for = math.inf, 0.0
        self._renew()

    def spend(self, seconds: float, speed: float, on_route: bool) -> None:
        self._held_up_for += seconds
        self._spent += seconds * on_route
        self._fastest = max(self._fastest, speed)

    def note_rejoin(self) -> None:
        self._rejoins += 1

    def keep_out_of(self, point: Array) -> None:
        self.keep_out = np.vstack([self.keep_out[-NAVIGATION.most_keep_out :], point])

    def drop_old_points(self) -> bool:
        """Drift shifts what was seen long ago, so the last search is without it. False if that was tried."""
        dropped, self._recent_only = self._recent_only, True
        return not dropped

    @property
    def max_age(self) -> float:
        return self._held_up_for + NAVIGATION.recent_time if self._recent_only else math.inf

    @property
    def hysteresis(self) -> float:
        """While it gains ground, the best route will do. Along a wall, it would dither between the ends."""
        grown = NAVIGATION.least_hysteresis + NAVIGATION.hysteresis_rate * self._spent
        return min(grown, NAVIGATION.most_hysteresis)

    @property
    def at_rejoin_limit(self) -> bool:
        """Routes keep leading back to the path, and the vehicle is held up all the same."""
        return self._rejoins >= NAVIGATION.most_rejoins

    @property
    def timed_out(self) -> bool:
        return self._spent > self._time_limit

    @property
    def retreat_timed_out(self) -> bool:
        return self._spent > (1 + NAVIGATION.retreat_share) * self._time_limit

    @property
    def _time_limit(self) -> float:
        return max(NAVIGATION.search_time, NAVIGATION.search_crossings * self._max_detour / self._fastest)
