"""From rest on the ground, or Hold in the air, to armed in Offboard with the rotors turning."""

import math

from gmppid.config.schema import Config
from gmppid.geometry import heading_of
from gmppid.px4.autopilot import Autopilot
from gmppid.px4.wire import Mode, mode_name
from gmppid.state import State
from gmppid.supervisor.orders import Takeoff, check_goal
from gmppid.supervisor.pilot import Climb
from gmppid.trajectory.moves import Pacing, move_to
from gmppid.trajectory.trajectory import Reference, Trajectory

CLEAR_OF_GROUND = 1.0  # m; until then the ground would count as an obstacle
LEAD_IN = 1.1  # s of setpoints before asking for Offboard, as PX4's manual wants
REPEAT = 0.25
GIVE_UP_AFTER = 7.0
IDLE_FOR, RAMP_FOR = 0.7, 0.3  # s. PX4 has no spool-up here, but lingering winds up its rate integrators.
IDLE = 0.05  # under 0.09, so that PX4 still counts as landed


class Launch:
    def __init__(self, autopilot: Autopilot, now: float, order: Takeoff) -> None:
        self._autopilot, self._started, self.order = autopilot, now, order
        self._first_mode = autopilot.reports.mode
        self.from_ground = bool(autopilot.reports.landed)
        self._commanded = -math.inf
        self._was_offboard = self._asked_to_arm = False
        self._armed_at: float | None = None
        self.failure: str | None = None
        self.done = False

    def step(self, now: float) -> None:
        """On the ground it sends the setpoints too; in the air the caller does."""
        autopilot, reports = self._autopilot, self._autopilot.reports
        offboard = reports.mode == Mode.OFFBOARD
        autopilot.request_report(now)
        if not offboard and (self._was_offboard or reports.mode != self._first_mode):
            self.failure = f"PX4 went to {mode_name(reports.mode)}"
            return
        self._was_offboard = offboard
        if offboard and reports.armed and self._armed_at is None:
            self._armed_at = now
        if self.from_ground:
            autopilot.send_rates(now, self._thrust(now), (0.0, 0.0, 0.0))
        if self._armed_at is not None:
            self.done = not self.from_ground or now - self._armed_at >= IDLE_FOR + RAMP_FOR
            if not reports.armed:
                self.failure, self.done = "PX4 disarmed", False
        elif now - self._started > GIVE_UP_AFTER:
            said = f" ({reports.last_text})" if reports.last_text else "; a ground station shows its reason"
            self.failure = f"PX4 refused {'to arm' if offboard else 'Offboard'}{said}"
        elif now - self._started > LEAD_IN and now - self._commanded > REPEAT:
            self._commanded = now
            if offboard:
                self._asked_to_arm = True
                autopilot.request_arming(True)
            else:
                autopilot.request_mode(Mode.OFFBOARD)

    def climb(self, config: Config, state: State) -> tuple[Trajectory, Climb | None]:
        """The way up from `state`. In the air, the height counts from PX4's home."""
        x, y, z = state.values[:3]
        ground = z if self.from_ground else (self._autopilot.reports.home or (0.0, 0.0, 0.0))[2]
        goal = (x, y, ground + self.order.height)
        check_goal(config, goal)
        start = Reference.at_rest(state.position, heading_of(state.values[6:10]))
        leg = move_to(start, goal, Pacing.of(config, self.order.speed))
        clear_at = max(ground + CLEAR_OF_GROUND, config.safety.bounds[0][2] + 0.2)
        return leg, Climb(ground, clear_at) if self.from_ground else None

    def abort(self, now: float) -> None:
        """Leaves nothing turning on the ground."""
        if self.from_ground and self._autopilot.reports.mode == Mode.OFFBOARD:
            self._autopilot.send_rates(now, 0.0, (0.0, 0.0, 0.0))
            if self._asked_to_arm:
                self._autopilot.request_arming(False)

    def _thrust(self, now: float) -> float:
        curve = self._autopilot.thrust_curve
        if self._armed_at is None:
            return 0.0
        ramp = min(max(now - self._armed_at - IDLE_FOR, 0.0) / RAMP_FOR, 1.0)
        return curve.newtons(IDLE + ramp * (0.9 * curve.hover - IDLE))
