"""A flight's legs over the ground: each is lifted as the ground comes into view."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gmppid.controller import Controller
from gmppid.geometry import Vector
from gmppid.navigation.terrain_following import BOUNDS_ROOM, Ground, GroundShares, TerrainFollower
from gmppid.state import Array, State
from gmppid.trajectory.trajectory import Lift, Reference, Trajectory

FOLLOWING_PERIOD, IDLE_PERIOD = 0.15, 1.0  # s between two looks at the terrain
HEIGHT_WITHIN = 0.4  # m at the end of a request
UNSEEN_FOR = 1.0  # s without ground, after which it says so


class AboveGround(NamedTuple):
    shares: GroundShares  # of the last leg
    start: Ground

    def written(self, reference: Reference, sign: float = -1.0) -> Reference:
        """Where the first leg must begin, for its lift to bring it to `reference`."""
        share = sign * float(self.shares.shares[0])
        return reference.raised(share * (self.start.z - self.shares.level), share * self.start.rate)


class FlightTerrain:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._bounds = controller.config.safety.bounds  # in the flight frame
        self.follow((), None)

    def follow(self, legs: Sequence[Trajectory], above: AboveGround | None) -> None:
        self._above, self._follower = above, None
        self._lifted_at: float | None = None  # None until the leg has begun
        self._seen_at, self.lacks_ground = math.inf, False
        self._controller.mapper.terrain_period = FOLLOWING_PERIOD if above else IDLE_PERIOD
        if above:
            shares = above.shares if len(legs) == 1 else above.shares.before_the_start
            self._follower = TerrainFollower(legs[0], shares, above.start)

    @property
    def follows(self) -> bool:
        return self._above is not None

    def next_leg(self, legs: Sequence[Trajectory]) -> None:
        if self._above and (ground := self._ground()):
            self.follow(legs, self._above._replace(start=Ground(ground.z)))

    def above(self, shares: GroundShares, start: Reference, height: float) -> AboveGround:
        """For a new request that begins at that `height` above the ground. Where it has seen none, it does
        not sink, nor stay lower than it would fly over home's."""
        if ground := self._ground():
            return AboveGround(shares, ground)
        unseen = max(float(start.position[2]) - height, shares.level)
        seen = self._controller.snapshot.terrain.height_at(start.position, unseen)
        return AboveGround(shares, Ground(unseen if seen is None else seen))

    def start_of(self, leg: Trajectory) -> Reference:
        return self._above.written(leg.sample(0.0), 1.0) if self._above else leg.sample(0.0)

    def goal_of(self, written: Array) -> Array:
        if self._above is None or self._follower is None:
            return written
        shares = self._above.shares
        rise = self._follower.ground_at(math.inf, 0.0).z - shares.level
        return np.asarray(written + np.array([0, 0, rise * shares.shares[-1]]))

    def lift(self, time: float, state: State, bounds_shift: Vector) -> Lift | None:
        """If a new one is due."""
        controller, follower, begun = self._controller, self._follower, self._lifted_at
        if follower is None:
            return None
        if begun is not None and (time - begun < FOLLOWING_PERIOD or controller.navigator.reference.approach):
            return None
        low, high = np.add(controller.config.safety.bounds, bounds_shift).tolist()
        self._lifted_at, self._bounds = time, (low, high)
        progress = None if begun is None else controller.progress
        detour = None
        if progress is not None and (plan := controller.plan) and (detour := controller.detour):
            detour = detour._replace(times=progress + plan.time_scale * detour.times)
        lift = follower.update(
            progress, controller.snapshot, state.position, controller.mapper.coverage, self._bounds, detour
        )
        needless = not follower.shares.at(progress or 0.0)
        self._seen_at = time if follower.sees_ground or needless else min(self._seen_at, time)
        self.lacks_ground = time - self._seen_at > UNSEEN_FOR
        return lift

    def true_goal(self) -> Array | None:
        """Once the path has ended, if a slope that was too steep has left its end at the wrong height."""
        navigator = self._controller.navigator
        if self._follower is None or navigator.remaining > 0 or navigator.reference.approach:
            return None
        end = navigator.reference.path.end
        if (ground := self._controller.snapshot.terrain.height_at(end)) is None:
            return None
        goal = self._follower.end_over(ground)
        goal[2] = goal[2].clip(self._bounds[0][2] + BOUNDS_ROOM, self._bounds[1][2] - BOUNDS_ROOM)
        return goal if abs(goal[2] - end[2]) > HEIGHT_WITHIN else None

    def _ground(self) -> Ground | None:
        if self._above is None or self._follower is None:
            return None
        if self._lifted_at is None:
            return self._above.start
        plan, route = self._controller.plan, self._controller.navigator.route
        return self._follower.ground_at(
            self._controller.progress, plan.time_scale if plan and not route else 0.0
        )
