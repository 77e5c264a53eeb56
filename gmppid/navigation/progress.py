"""The only measure of "stuck" and "arrived"."""

import math
from collections.abc import Callable

from gmppid.control.plan import Plan
from gmppid.navigation.parameters import NAVIGATION
from gmppid.state import State


def reference_waits(plan: Plan) -> bool:
    creeps = plan.time_scale * plan.path_speed < NAVIGATION.creeping_speed
    return plan.time_scale < (NAVIGATION.creeping_time_scale if creeps else NAVIGATION.stopped_time_scale)


class ProgressMonitor:
    """A stall begins when a vehicle is slower than it should be, and lasts until it has moved on."""

    def __init__(self) -> None:
        self._time: float | None = None
        self._mean_position: list[float] = []
        self._stalled_at: tuple[float, ...] | None = None
        self._looked_for = self._tried_until = self._still_for = 0.0
        self.stalled_for = 0.0  # s
        self.resting_for: float | None = None  # s since the reference came to its end, or to a halt

    def restart(self) -> None:
        self._stalled_at = None
        self.stalled_for = self._looked_for = self._tried_until = 0.0

    def update(
        self,
        now: float,
        state: State,
        least_speed: Callable[[], float],
        waiting: bool,
        looking: bool,
        resting: bool,
    ) -> None:
        """`waiting` and `resting` are said of the reference. `least_speed` is zero if it may stand still."""
        dt = 0.0 if self._time is None else min(max(now - self._time, 0.0), NAVIGATION.longest_tick)
        self._time, here = now, state.values[:3]
        self.resting_for = None if not resting else 0.0 if self.resting_for is None else self.resting_for + dt
        self._still_for = self._still_for + dt if state.speed < NAVIGATION.arrival_speed else 0.0
        # By position: PX4's velocity can be half a metre a second off in a hover.
        share = dt / NAVIGATION.speed_filter
        self._mean_position = [
            old + (new - old) * share for old, new in zip(self._mean_position or here, here)
        ]
        if self._stalled_at is None:
            speed = math.dist(here, self._mean_position) / NAVIGATION.speed_filter
            if speed < NAVIGATION.headway_speed and speed < least_speed():  # the call may read the map
                self._stalled_at = here
            return
        # While the reference waits, what moves the vehicle is a gust or a dodge.
        pushed = waiting and self.stalled_for >= NAVIGATION.blocked_time
        moved_on = math.dist(here, self._stalled_at) > NAVIGATION.stall_radius and not pushed
        turning = looking or abs(state.values[12]) > NAVIGATION.turning_rate
        if moved_on or not least_speed():
            self.restart()
        elif turning and self._looked_for < NAVIGATION.looking_time:
            self._looked_for += dt
        else:
            self.stalled_for += dt

    @property
    def held(self) -> bool:
        return self.stalled_for > NAVIGATION.held_time

    @property
    def stuck(self) -> bool:
        """Since the last `try_again`."""
        return self.stalled_for - self._tried_until > NAVIGATION.stuck_time

    def try_again(self) -> None:
        """Another route gets its own time to look round and set off; the stall goes on meanwhile."""
        self._tried_until, self._looked_for = self.stalled_for, 0.0

    @property
    def adrift(self) -> bool:
        return self.resting_for is not None and self.resting_for > NAVIGATION.adrift_time

    def is_staying(self, off_path: float) -> bool:
        """A vehicle is still for a moment at the far end of an overshoot, too."""
        overdue = self.resting_for is not None and self.resting_for > NAVIGATION.settling_time
        return (
            off_path < NAVIGATION.arrival_error or self._still_for > NAVIGATION.turning_back_time or overdue
        )

    def has_settled(self, speed: float, to_go: float = 0.0) -> bool:
        if self.resting_for is None:
            return False
        if self.resting_for > NAVIGATION.settling_time:
            return to_go < NAVIGATION.arrival_radius
        return to_go < NAVIGATION.arrival_error and speed < NAVIGATION.arrival_speed
