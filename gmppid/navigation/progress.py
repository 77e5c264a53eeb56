"""The effort spent on one request, which outlasts its routes and the resending of its goal."""

import math

import numpy as np

from gmppid.geometry import Vector
from gmppid.navigation.route_request import Aim, no_places
from gmppid.state import Array
from gmppid.trajectory.trajectory import Trajectory

PATIENCE, CROSSINGS = 50.0, 5.0  # s without gaining ground; and at least so many times `max_detour`, flown
WAY_BACK = 0.45  # of the patience, that it then has to go back and wait
GROUND = 3.0  # m that count as gained
OPENING = 1.5  # m nearer than it has been, that a way must be seen to lead before it sets out again
LOOKED_BEFORE = 3.0  # s before it was held up in which what it saw still counts as new
LOYALTY, LOYALTY_A_SECOND = (0.1, 1.5), 0.4
MOST_SCARS, MOST_VISITED, MOST_REJOINS = 50, 1000, 3


class ProgressMonitor:
    def __init__(self, trajectory: Trajectory, aim: Aim, max_detour: float) -> None:
        self.aim, self._max_detour = aim, max_detour
        self.passed = 0.0  # s of the trajectory that are flown or skipped
        self.corridor: Array | None = None
        self._origin, self.end = trajectory.nodes[[0, -1], 1:4]
        self._mark, self._nearest, self._fastest = self._origin, math.inf, 0.5
        self._held_up_for, self._sought = 0.0, self.end
        self._renew()

    def _renew(self) -> None:
        self._spent, self._rejoins = 0.0, 0
        self._doubts = False
        self.keep_out = self._visited = no_places()
        self.no_way: str | None = None

    def resent(self, trajectory: Trajectory) -> None:
        """Each new trajectory starts wherever the vehicle is, so the first one's start counts."""
        self.aim, self.passed, self.end = "goal", 0.0, trajectory.nodes[-1, 1:4]
        self.corridor = np.array([self._origin, self.end])
        if self.no_way is None:
            self._sought = self.end
        elif math.dist(self._sought, self.end) > min(
            GROUND, math.dist(trajectory.nodes[0, 1:4], self.end) / 2
        ):
            self._renew()

    def note_ground(self, position: Vector, abeam: Array) -> None:
        to_go = math.dist(position, self.end)
        along = self.corridor is None and math.dist(abeam, self._mark) > GROUND
        # Going back to wait is no gain.
        if self.no_way is None and (along or to_go < self._nearest - GROUND):
            self._mark, self._nearest = abeam, min(to_go, self._nearest)
            self._renew()
        if not (np.linalg.norm(self._visited - position, axis=1) < OPENING / 3).any():
            self._visited = np.vstack([self._visited[-MOST_VISITED:], position])

    def has_opened(self, seen_to: Array, target: Array) -> bool:
        """Whether a way is seen to lead nearer to its target than any so far. If so, its patience is back."""
        nearest = np.linalg.norm(self._visited - target, axis=1).min(initial=math.inf)
        if opened := bool(math.dist(seen_to, target) < nearest - OPENING):
            self._spent, self._rejoins, self.no_way = 0.0, 0, None
        return opened

    def rest(self, position: Vector) -> None:
        """Nothing has been in the way for a while."""
        if self.corridor is not None:
            self._origin = np.array(position)
        self._nearest, self._held_up_for = math.inf, 0.0
        self._renew()

    def spend(self, seconds: float, speed: float, searching: bool) -> None:
        self._held_up_for += seconds
        self._spent += seconds * searching
        self._fastest = max(self._fastest, speed)

    def rejoined(self, time: float) -> None:
        self.passed = time
        self._rejoins += 1

    @property
    def fruitless(self) -> bool:
        """Routes keep leading back to the path, and the vehicle is held up all the same."""
        return self._rejoins >= MOST_REJOINS

    def scar(self, place: Array) -> None:
        self.keep_out = np.vstack([self.keep_out[-MOST_SCARS:], place])

    def doubt(self) -> bool:
        """Drift shifts what was seen long ago. So before it gives up, it looks at all that again; once."""
        doubted, self._doubts = self._doubts, True
        return not doubted

    @property
    def oldest(self) -> float:
        return self._held_up_for + LOOKED_BEFORE if self._doubts else math.inf

    @property
    def hysteresis(self) -> float:
        """While it gains ground, the best route will do. Along a wall, it would dither between the ends."""
        return min(LOYALTY[0] + LOYALTY_A_SECOND * self._spent, LOYALTY[1])

    @property
    def _patience(self) -> float:
        return max(PATIENCE, CROSSINGS * self._max_detour / self._fastest)

    @property
    def weary(self) -> bool:
        return self._spent > self._patience

    @property
    def exhausted(self) -> bool:
        return self._spent > (1 + WAY_BACK) * self._patience
