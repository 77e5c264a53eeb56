"""Finding faults in how the vehicle follows its plan."""

import math
from bisect import bisect_left
from collections import deque

from gmppid.config.schema import Config
from gmppid.control.plan import Plan
from gmppid.control.sampling import MIN_OFFSET
from gmppid.controller import Controller
from gmppid.faults import LINGER, Fault, Faults, Response
from gmppid.geometry import clamp, tilt_of
from gmppid.state import Command, State
from gmppid.supervisor.context import Context
from gmppid.supervisor.failsafe.oscillation import OscillationDetector

PLAN_AGE = 0.5  # s
SWERVE_ROOM = 1.5  # m that a change of plan can explain within that time
ASTRAY = 7.5  # m from the reference that no detour explains
FLOOR_GIVES = 0.3  # m
CIRCLING_SPEED, CIRCLING_OVER = 1.1, 1.5  # m/s, averaged over s
CIRCLING_SPEED_AFTER_RESET = 0.7  # m/s; the reset may have made the heading wrong


class FlightHealth:
    """For one flight."""

    def __init__(self, config: Config, controller: Controller) -> None:
        self._safety, self._controller = config.safety, controller
        self._plans: deque[Plan] = deque()
        self._late = self._changed = -math.inf
        self._oscillation = OscillationDetector(config.vehicle)
        self._floor = -math.inf  # in the flight frame, at the last look
        self._excused_depth = self._hover_speed = self._time = 0.0

    def sent(self, time: float, command: Command) -> None:
        self._oscillation.sent(time, command.body_rates.tolist())

    def course_changed(self, time: float) -> None:
        self._changed = time

    def faults(self, context: Context, climbing: bool, hovering: bool, floor_drop: float) -> Faults:
        state, time = context.state, context.time
        on_plan = context.faults.response < Response.BRAKE and not climbing
        controller, faults = self._controller, {}
        if controller.failure:
            faults[Fault.SOLVER_FAILED] = controller.failure
        elif controller.solver.miss and on_plan:
            self._late = time
        if time - self._late < LINGER:
            faults[Fault.SOLVE_LATE] = "the last plan bridged a late solve"
        if (tilt := math.degrees(tilt_of(state.values[6:10]))) > self._safety.tilt_limit_deg:
            faults[Fault.TILTED] = f"{tilt:.0f} degrees"
        evading = controller.plan is not None and controller.plan.evading
        if oscillation := self._oscillation.problem(state) or self._circling(
            context, hovering and not evading
        ):
            faults[Fault.OSCILLATING] = oscillation
        if not climbing and (sunk := self._sunk(context, floor_drop)):
            faults[Fault.BELOW_FLOOR] = sunk
        if context.outside_fence:
            faults[Fault.OUTSIDE_FENCE] = "a fence is a wall from both sides; fly back in Position mode"
        if on_plan and controller.plan is not None:
            if error := self._plan_error(state, controller.plan):
                faults[Fault.OFF_PLAN] = error
        else:
            self._plans.clear()
        return faults

    def _circling(self, context: Context, hovering: bool) -> str | None:
        """Under a wrong heading each correction goes askew; PX4's gentler loop bears that better."""
        state, after_reset = context.state, Fault.HEADING_RESET in context.faults.latched
        limit = CIRCLING_SPEED_AFTER_RESET if after_reset else CIRCLING_SPEED
        share, self._time = clamp((state.time - self._time) / CIRCLING_OVER, 0.0, 0.1), state.time
        self._hover_speed = (self._hover_speed + (state.speed - self._hover_speed) * share) * hovering
        return "it circles in a hover; check PX4's heading" if self._hover_speed > limit else None

    def _sunk(self, context: Context, floor_drop: float) -> str | None:
        """Only its own sinking counts: not where it began, nor a floor that moved when home became known."""
        if self._safety.floor is None:
            return None
        floor = self._safety.floor + context.bounds_shift[2] - floor_drop
        depth, moved = floor - context.state.values[2], abs(floor - self._floor) > FLOOR_GIVES / 10
        self._floor = floor
        self._excused_depth = max(depth if moved else min(self._excused_depth, depth), 0.0)
        return (
            f"it sank {depth:.1f} m through the floor" if depth > self._excused_depth + FLOOR_GIVES else None
        )

    def _plan_error(self, state: State, plan: Plan) -> str | None:
        plans, limit = self._plans, self._safety.plan_error
        if not plans or plans[-1] is not plan:
            plans.append(plan)
        if not plan.straight:
            self._changed = state.time
        while len(plans) > 1 and plans[1].points.item(0) <= state.time - PLAN_AGE:
            plans.popleft()
        points = plans[0].points
        if plan.off_path > ASTRAY or plan.below_path > limit - MIN_OFFSET[2]:
            return f"{plan.off_path:.1f} m from the reference"
        times = points[:, 0].tolist()
        if not times[0] <= state.time <= times[-1]:
            return None
        row = points[max(bisect_left(times, state.time) - 1, 0)].tolist()
        error = math.dist(
            state.values[:3], [row[1 + axis] + row[4 + axis] * (state.time - row[0]) for axis in range(3)]
        )
        if error > limit + SWERVE_ROOM * (state.time - self._changed < PLAN_AGE + 0.1):
            return f"{error:.1f} m from where it planned to be"
        return None
