"""Flying at the velocity that the pilot's sticks ask for."""

import math

import numpy as np

from gmppid.autopilot.px4.status import Sticks
from gmppid.faults import Faults
from gmppid.geometry import Vector, clamp, heading_of, turned_about_z, wrap
from gmppid.supervisor.context import Context
from gmppid.supervisor.phases import DONE, Outcome, Phase
from gmppid.supervisor.requests import lowest_height
from gmppid.supervisor.sticks import CENTRED, live_sticks, shaped
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step
from gmppid.supervisor.tasks.follow import Following
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.steering import steered, within_box
from gmppid.trajectory.trajectory import Reference

NOTICED = 0.1  # of a stick's travel, that is answered in the same tick
PLAN_WITHIN, RENEW_EVERY = 0.05, 0.25  # s, after a smaller change; with none
NOSE_LEADS, NOSE_LEASH = 0.2, 0.7  # s; rad
BOUNDS_ROOM = 0.3  # m
HELD_BACK, ASKEW = 0.9, math.cos(math.radians(25))  # pace; cosine
STOPPED = 0.3  # m/s
PARTED = 1.0  # m from the reference


class Steering(FlightTask):
    phase = Phase.FLYING

    def __init__(self, context: Context, following: Following) -> None:
        super().__init__("the pilot steers")
        self.following, self.flight = following, following.flight
        self._pacing = MotionLimits.of(context.config, context.config.offboard.stick_speed)
        self._heading, self._time = heading_of(context.state.values[6:10]), context.time
        self._planned_for: Sticks | None = None
        self._planned = -math.inf

    def faults(self, context: Context) -> Faults:
        return self.following.health.faults(context, self.following.flight)

    def tick(self, context: Context) -> Step:
        if (raw := live_sticks(context.reports, context.now)) is None:
            return Step(outcome=Outcome("the sticks were lost"), ending=Ending.AT_REST, cause="sticks lost")
        sticks, plan = shaped(raw), context.controller.plan
        if sticks == self._planned_for == CENTRED and plan and plan.time_scale * plan.path_speed < STOPPED:
            return Step(outcome=DONE, ending=Ending.AT_REST, cause="sticks centred")
        self._turn(context, sticks.turn)
        if self._is_due(sticks, context.time):
            self._plan(context, sticks)
        self.following.flight.point(self._heading + sticks.turn * self._pacing.yaw_rate * NOSE_LEADS)
        return self.following.fly(context, self.phase)

    def _turn(self, context: Context, share: float) -> None:
        elapsed, self._time = min(context.time - self._time, 0.1), context.time
        actual = heading_of(context.state.values[6:10])
        ahead = wrap(self._heading + share * self._pacing.yaw_rate * elapsed - actual)
        self._heading = actual + clamp(ahead, -NOSE_LEASH, NOSE_LEASH)

    def _is_due(self, sticks: Sticks, time: float) -> bool:
        last = self._planned_for
        if last is None or math.dist(sticks, last) > NOTICED or (sticks == CENTRED and last != CENTRED):
            return True
        return time - self._planned >= (PLAN_WITHIN if sticks != last or sticks.turn else RENEW_EVERY)

    def _plan(self, context: Context, sticks: Sticks) -> None:
        pacing, flight, box = self._pacing, self.following.flight, _box(context)
        own = (sticks.forward * pacing.speed, sticks.left * pacing.speed, sticks.up * pacing.climb_speed)
        velocity = turned_about_z(own, self._heading)
        start = context.controller.unpaced_reference if self._planned_for else None
        if start and self._wants_another_way(
            context,
            start.velocity.tolist(),
            within_box(velocity, start.position.tolist(), box, pacing.acceleration),
        ):
            start = None
        spliced, plan = start is not None, context.controller.plan
        if sticks == CENTRED != self._planned_for and plan and plan.off_path > PARTED:
            # Or it would dash back to the reference first.
            state = context.state
            start = Reference.moving(state.position, self._heading, state.velocity, plan.points[0, 7:10])
            spliced = False
        start = start or flight.start_point(context.state, context.time)
        flight.steer(steered(start, velocity, self._heading, pacing.acceleration, box), spliced)
        if sticks != self._planned_for:
            self.following.health.course_changed(context.time)
        self._planned_for, self._planned = sticks, context.time

    @staticmethod
    def _wants_another_way(context: Context, going: list[float], wanted: list[float]) -> bool:
        """While it is held back, the trajectory's clock hardly runs, so a change of it would never come."""
        plan = context.controller.plan
        if plan is None or plan.time_scale > HELD_BACK:
            return False
        return float(np.dot(going, wanted)) <= ASKEW * math.hypot(*going) * math.hypot(*wanted)


def _box(context: Context) -> tuple[Vector, Vector]:
    """Within the bounds; and with no floor set, above home's ground."""
    (west, south, _), high = context.config.safety.bounds
    low = (west + BOUNDS_ROOM, south + BOUNDS_ROOM, lowest_height(context.config))
    x, y, z = np.add(low, context.bounds_shift).tolist()
    east, north, top = (np.add(high, context.bounds_shift) - BOUNDS_ROOM).tolist()
    return (x, y, z), (east, north, top)
