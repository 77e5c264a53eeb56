"""Finding faults: in the link, and in how the vehicle follows its plan."""

import math
from collections import deque

import numpy as np

from gmppid.config.schema import Config
from gmppid.control.controller import Controller
from gmppid.control.planner import Plan
from gmppid.control.sampling import MIN_OFFSET
from gmppid.geometry import tilt_of
from gmppid.px4.autopilot import Autopilot
from gmppid.px4.reports import MULTIROTORS
from gmppid.px4.wire import Mode, mode_name
from gmppid.state import Command, State
from gmppid.supervisor.rocking import Rocking
from gmppid.trajectory.limits import bounds_problem

LINGER = 2.0  # s that a momentary fault stays listed, so that it is seen and does not flood the log
PLAN_AGE = 0.5  # s
SWERVE_ROOM = 1.5  # m that a change of plan can explain within that time
ASTRAY = 7.5  # m from the reference that no detour explains
FLOOR_GIVES = 0.3  # m
JUMP = 0.15  # m in a tick; only the estimate moves like that


class LinkHealth:
    def __init__(self, config: Config, autopilot: Autopilot) -> None:
        self._config, self._autopilot = config, autopilot
        self._boots = self._junk = 0
        self._rebooted = self._junk_seen = -math.inf

    def faults(self, now: float, in_control: bool) -> dict[str, str]:
        autopilot, safety = self._autopilot, self._config.safety
        reports, faults = autopilot.reports, {}
        if autopilot.boots != self._boots:
            self._boots, self._rebooted = autopilot.boots, now
        if autopilot.junk != self._junk:
            self._junk, self._junk_seen = autopilot.junk, now
        if now - self._rebooted < LINGER:
            faults["px4_rebooted"] = "its clock started again"
        if now - autopilot.heard > safety.link_timeout:
            faults["link_lost"] = f"nothing from PX4 on {self._config.link.url}"
            return faults
        if not reports.odometry.valid or autopilot.state_age(now) <= safety.state_timeout:
            if problem := reports.estimator_problem(now):
                faults["estimator_invalid"] = problem
        else:
            faults["state_stale"] = f"no fresh ODOMETRY for {safety.state_timeout * 1000:.0f} ms"
        if now - self._junk_seen < LINGER:
            faults["link_noisy"] = "bytes that are no valid packet"
        elif autopilot.round_trip_loss > 0.1:
            faults["link_noisy"] = f"{autopilot.round_trip_loss:.0%} of round trips are lost"
        if in_control and reports.mode is not None:
            if not reports.armed:
                faults["disarmed"] = "PX4 disarmed"
            elif reports.mode != Mode.OFFBOARD:
                faults["mode_changed"] = f"PX4 went to {mode_name(reports.mode)}"
        return faults

    def unready(self, on_ground: bool) -> list[str]:
        """Reasons other than faults not to take control."""
        config, reports = self._config, self._autopilot.reports
        state, rate, least = (
            reports.odometry.state,
            self._autopilot.streams.state_rate,
            config.safety.min_state_rate,
        )
        heard = {
            "ODOMETRY": state and rate,
            "EXTENDED_SYS_STATE": reports.landed,
            "TIMESYNC": reports.clock.synced or None,
        }
        if state is None or rate is None or None in heard.values():
            return [f"waiting for PX4's {', '.join(name for name, value in heard.items() if value is None)}"]
        reasons = []
        if rate < least:
            reasons.append(
                f"ODOMETRY comes at {rate:.0f} Hz, under {least:.0f}; use 921600 baud and set MAV_x_RATE to 0"
            )
        if reports.vehicle_type not in MULTIROTORS:
            reasons.append(f"PX4's MAV_TYPE {reports.vehicle_type} is not a multirotor")
        if config.safety.fence or config.safety.floor is not None or config.safety.ceiling is not None:
            slack = np.array([0, 0, 1e6 if on_ground else 0])
            reasons += filter(None, [bounds_problem(state.position[None], config.safety, slack)])
        return reasons


class FlightHealth:
    """For one flight."""

    def __init__(self, config: Config, controller: Controller) -> None:
        self._safety, self._controller = config.safety, controller
        self._plans: deque[Plan] = deque()
        self._late = self._changed = -math.inf
        self._rocking = Rocking(config.vehicle)
        self._last_depth = -math.inf  # m below the floor
        self._excused_depth = 0.0

    def sent(self, time: float, command: Command) -> None:
        self._rocking.sent(time, command.body_rates.tolist())

    def course_changed(self, time: float) -> None:
        self._changed = time

    def faults(self, state: State, time: float, on_plan: bool, height: float | None) -> dict[str, str]:
        """`height` is in PX4's frame; None during a takeoff."""
        controller, faults = self._controller, {}
        if controller.failure:
            faults["solver_failed"] = controller.failure
        elif controller.solver.miss and on_plan:
            self._late = time
        if time - self._late < LINGER:
            faults["solve_late"] = "the last plan bridged a late solve"
        if (tilt := math.degrees(tilt_of(state.values[6:10]))) > self._safety.tilt_limit_deg:
            faults["tilted"] = f"{tilt:.0f} degrees"
        if rocking := self._rocking.problem(state):
            faults["oscillating"] = rocking
        if sunk := self._sunk(height):
            faults["below_floor"] = sunk
        if on_plan and controller.plan is not None:
            if error := self._plan_error(state, controller.plan):
                faults["off_plan"] = error
        else:
            self._plans.clear()
        return faults

    def _sunk(self, height: float | None) -> str | None:
        """Only its own sinking counts: not where it began, nor where an estimator reset put it."""
        if self._safety.floor is None or height is None:
            return None
        depth = self._safety.floor - height
        jumped, self._last_depth = abs(depth - self._last_depth) > JUMP, depth
        self._excused_depth = max(depth if jumped else min(self._excused_depth, depth), 0.0)
        return (
            f"it sank {depth:.1f} m through the floor" if depth > self._excused_depth + FLOOR_GIVES else None
        )

    def _plan_error(self, state: State, plan: Plan) -> str | None:
        plans, limit = self._plans, self._safety.plan_error
        if not plans or plans[-1] is not plan:
            plans.append(plan)
        if not plan.straight:
            self._changed = state.time
        while len(plans) > 1 and plans[1].points[0, 0] <= state.time - PLAN_AGE:
            plans.popleft()
        points = plans[0].points
        if plan.off_path > ASTRAY or plan.below_path > limit - MIN_OFFSET[2]:
            return f"{plan.off_path:.1f} m from the reference"
        if not points[0, 0] <= state.time <= points[-1, 0]:
            return None
        row = points[max(int(points[:, 0].searchsorted(state.time)) - 1, 0)].tolist()
        error = math.dist(
            state.values[:3], [row[1 + axis] + row[4 + axis] * (state.time - row[0]) for axis in range(3)]
        )
        if error > limit + SWERVE_ROOM * (state.time - self._changed < PLAN_AGE + 0.1):
            return f"{error:.1f} m from where it planned to be"
        return None
