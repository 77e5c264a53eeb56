"""Where a route should lead, over a hill that the path runs through. Its inside looks free, so a search for
the path itself would look for a way in."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gmppid.camera.model import Slopes
from gmppid.navigation.parameters import NAVIGATION
from gmppid.navigation.rejoin import SPACING, SampledPath
from gmppid.navigation.route_request import no_points
from gmppid.navigation.visibility import Flags
from gmppid.state import Array

HEIGHTS = 6  # of the goals over one point


@dataclass(frozen=True)
class HillCrossing:
    path: SampledPath
    in_range: Flags  # of the search, for each of its points
    abeam: int  # the point beside the vehicle
    leg_end: int  # the last that a route may lead to
    position: Array  # the vehicle's
    slopes: Slopes

    @property
    def height(self) -> float:
        """Of the vehicle over the path."""
        return float(self.position[2] - self.path.points[self.abeam, 2])

    def buried(self, is_top: Callable[[Array], Flags], step: float, is_high: bool) -> Flags:
        """The points under a surface that it has seen from above, and those behind it that no descent from
        there would reach. It looks for such a top every `step` metres."""
        path = self.path
        buried = np.zeros(path.last + 1, np.bool_)
        near = np.flatnonzero(self.in_range)[:: NAVIGATION.goal_stride]
        rises = np.arange(NAVIGATION.over_a_surface / 2, self.height + NAVIGATION.high_above, step)
        feet = path.points[near]
        if is_high:  # from beside the path, it sees only the slope that it is over
            near = np.append(near, self.abeam)
            feet = np.vstack([feet, (*self.position[:2], path.points[self.abeam, 2])])
        columns = (feet[:, None] + np.outer(rises, (0, 0, 1))).reshape(-1, 3)
        depths = (is_top(columns).reshape(len(near), -1) * rises).max(1, initial=0.0)
        for index, depth in zip(near[depths > 0].tolist(), depths[depths > 0].tolist()):
            shadow = depth / max(self.slopes.descent, NAVIGATION.least_shadow_slope)
            buried[index : index + round(shadow / SPACING)] = True
        return buried

    def goals_over_the_top(self) -> Array:
        """From so high that no descent reaches the path within range, it flies on above it."""
        within = np.append(self.in_range[self.abeam : self.leg_end + 1], False).argmin()
        target, height = self.path.points[self.abeam + within - 1], self.position[2]
        run = math.dist(target[:2], self.position[:2])
        sink = NAVIGATION.crossing_descent_share * self.slopes.descent * run
        if run < NAVIGATION.least_crossing or height - sink < target[2]:
            return no_points()
        return _above(target, height - sink, height + NAVIGATION.crossing_climb)

    def goals_up_the_slope(self) -> Array:
        """A search for the far side can fail. A short way on will do."""
        index, height = self.abeam + round(NAVIGATION.slope_crossing / SPACING), self.position[2]
        if index > self.leg_end:
            return no_points()
        highest = height + self.slopes.climb * NAVIGATION.slope_crossing
        return _above(self.path.points[index], height + NAVIGATION.crossing_climb, highest)


def _above(target: Array, lowest: float, highest: float) -> Array:
    return np.column_stack([np.tile(target[:2], (HEIGHTS, 1)), np.linspace(lowest, highest, HEIGHTS)])
