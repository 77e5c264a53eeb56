"""Flying at the velocity that the pilot's sticks ask for."""

import math

import numpy as np

from gmppid.autopilot.interface import Sticks
from gmppid.errors import Code, Reason
from gmppid.faults import Faults
from gmppid.geometry import Vector, clamp, heading_of, turned_about_z, wrap
from gmppid.mapping.snapshot import margins
from gmppid.navigation.visibility import steady_slopes
from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.flight import Flight
from gmppid.supervisor.phases import DONE, Outcome, Phase
from gmppid.supervisor.requests import lowest_height
from gmppid.supervisor.sticks import CENTRED, STALE_AFTER, StickWatch, live_sticks, shaped
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, fly
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.steering import steered, within_box
from gmppid.trajectory.trajectory import Reference

LARGE_MOVE = 0.1  # of a stick's travel; it is answered in the same tick
PLAN_WITHIN = 0.05  # s after a smaller move
RENEW_EVERY = 0.25  # s while the sticks are still
YAW_LEAD = 0.2  # s by which the commanded yaw is ahead of the turn
YAW_OFFSET_LIMIT = 0.7  # rad between the wanted heading and the vehicle's
LONGEST_TICK = 0.1  # s
BOUNDS_ROOM = 0.3  # m
HELD_BACK = 0.9  # the time scale under which an obstacle is slowing it
SAME_DIRECTION = math.cos(math.radians(25))
STOPPED = 0.3  # m/s
EDGE = 0.8  # m of known free space left
LOOK_AHEAD = (0.5, 1.0, 1.5)  # m
PARTED = 0.5  # m from the reference


class Steering(FlightTask):
    phase = Phase.FLYING
    flight: Flight

    def __init__(self, services: Services, flight: Flight, stick_watch: StickWatch) -> None:
        """The `stick_watch` is only kept, for when the pilot lets go."""
        super().__init__(services, Reason(Code.PILOT, "the pilot steers"))
        self.flight, self.stick_watch = flight, stick_watch
        self._planned_for: Sticks | None = None
        self._planned = -math.inf

    def activate(self, context: Context) -> None:
        self._limits = MotionLimits.of(context.config, context.config.offboard.stick_speed)
        self._heading, self._time = heading_of(context.state.values[6:10]), context.time
        config = context.config
        self._blind = (
            config.controller.speed_when_blind() or config.offboard.crawl_speed or not config.has_depth
        )
        self._margin = margins(config)[0]
        self.flight.set_out(context.time)

    def update(self, context: Context) -> Step:
        if (raw := live_sticks(context.vehicle, context.now)) is None:
            failure = Outcome(Reason(Code.STICKS_LOST, "the sticks were lost"))
            return Step(outcome=failure, ending=Ending.AT_REST, cause=Reason(Code.STICKS_LOST, "sticks lost"))
        stale = context.now - context.vehicle.sticks_heard >= STALE_AFTER
        self.phase = Phase.BRAKING if stale else Phase.FLYING
        sticks, plan = CENTRED if stale else shaped(raw), self.flight.controller.plan
        stopped = plan is not None and plan.time_scale * plan.path_speed < STOPPED
        if sticks == self._planned_for == CENTRED and stopped and not stale:
            return Step(outcome=DONE, ending=Ending.AT_REST, cause=Reason(Code.PILOT, "sticks centred"))
        self._turn(context, sticks.turn)
        if self._is_due(sticks, context.time):
            self._plan(context, sticks)
        self._advise(context, sticks)
        self.flight.point(self._heading + sticks.turn * self._limits.yaw_rate * YAW_LEAD)
        return fly(self.flight, context, self.phase)

    def faults(self, context: Context) -> Faults:
        return self.flight.faults(context)

    def _advise(self, context: Context, sticks: Sticks) -> None:
        """Held at the edge of known free space, rather than by an obstacle."""
        controller, own = self.flight.controller, self._own_velocity(sticks)
        plan, speed = controller.plan, math.hypot(*own)
        self.advice = None
        if plan is None or not speed or context.state.speed > STOPPED or plan.known_free_distance > EDGE:
            return
        ahead = context.state.position + np.array([turned_about_z(own, self._heading)]) * EDGE / speed
        if controller.snapshot.distance(ahead)[0] > self._margin:
            steep = abs(own[2]) > math.hypot(*own[:2])
            self.advice = (
                "Unseen above or below: fly forward too" if steep else "Unseen that way: yaw to look"
            )

    def _own_velocity(self, sticks: Sticks) -> Vector:
        limits = self._limits
        return (sticks.forward * limits.speed, sticks.left * limits.speed, sticks.up * limits.climb_speed)

    def _in_view(self, context: Context, velocity: Vector) -> Vector:
        """Into unknown space it climbs or sinks no more steeply than the camera shows, rather than stop."""
        (east, north, up), level = velocity, math.hypot(*velocity[:2])
        if self._blind or level < STOPPED:
            return velocity
        slopes = steady_slopes(context.coverage)
        limited = clamp(up, -slopes.descent * level, slopes.climb * level)
        ahead = context.state.position + np.outer(LOOK_AHEAD, velocity) / math.hypot(*velocity)
        return (
            velocity
            if limited == up or self.flight.controller.snapshot.known_free(ahead).all()
            else (east, north, limited)
        )

    def _turn(self, context: Context, share: float) -> None:
        elapsed, self._time = min(context.time - self._time, LONGEST_TICK), context.time
        actual = heading_of(context.state.values[6:10])
        ahead = wrap(self._heading + share * self._limits.yaw_rate * elapsed - actual)
        self._heading = actual + clamp(ahead, -YAW_OFFSET_LIMIT, YAW_OFFSET_LIMIT)

    def _is_due(self, sticks: Sticks, time: float) -> bool:
        last = self._planned_for
        if last is None or math.dist(sticks, last) > LARGE_MOVE or (sticks == CENTRED and last != CENTRED):
            return True
        return time - self._planned >= (PLAN_WITHIN if sticks != last or sticks.turn else RENEW_EVERY)

    def _plan(self, context: Context, sticks: Sticks) -> None:
        limits, flight, state, box = self._limits, self.flight, context.state, _box(context)
        velocity = self._in_view(context, turned_about_z(self._own_velocity(sticks), self._heading))
        start = self._splice_point(velocity, box)
        spliced, plan = start is not None, flight.controller.plan
        held = plan is not None and plan.stopped and state.speed < STOPPED
        if sticks == CENTRED != self._planned_for and plan and (plan.off_path > PARTED or held):
            # Or it would dash back to the reference first.
            start = Reference.moving(state.position, self._heading, state.velocity, plan.points[0, 7:10])
            spliced = False
        start = start or flight.start_point(state, context.time)
        flight.steer(steered(start, velocity, self._heading, limits.acceleration, box), spliced)
        if sticks != self._planned_for:
            flight.health.course_changed(context.time)
        self._planned_for, self._planned = sticks, context.time

    def _splice_point(self, velocity: Vector, box: tuple[Vector, Vector]) -> Reference | None:
        """Where the new leg can carry the last one on. While an obstacle holds the vehicle back, that
        leg's clock hardly runs, so a new direction spliced to it would never come."""
        controller = self.flight.controller
        start = controller.unpaced_reference if self._planned_for else None
        if start is None or controller.plan is None or controller.plan.time_scale > HELD_BACK:
            return start
        going = start.velocity.tolist()
        wanted = within_box(velocity, start.position.tolist(), box, self._limits.acceleration)
        turns = float(np.dot(going, wanted)) <= SAME_DIRECTION * math.hypot(*going) * math.hypot(*wanted)
        return None if turns else start


def _box(context: Context) -> tuple[Vector, Vector]:
    """Within the bounds; and with no floor set, above home's ground."""
    (west, south, _), high = context.config.safety.bounds
    low = (west + BOUNDS_ROOM, south + BOUNDS_ROOM, lowest_height(context.config))
    x, y, z = np.add(low, context.bounds_shift).tolist()
    east, north, top = (np.add(high, context.bounds_shift) - BOUNDS_ROOM).tolist()
    return (x, y, z), (east, north, top)
