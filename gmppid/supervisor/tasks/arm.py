"""From rest on the ground, or Hold in the air, to armed in Offboard with the rotors turning."""

import math

from gmppid.autopilot.interface import GuardAction, VehicleStatus
from gmppid.errors import Code, Reason, RefusedError
from gmppid.geometry import heading_of
from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.flight import Climb
from gmppid.supervisor.phases import Phase, requested
from gmppid.supervisor.requests import Takeoff, check_goal
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, thrust_only
from gmppid.trajectory.moves import MotionLimits, move_to
from gmppid.trajectory.trajectory import Reference, Trajectory

CLEAR_OF_GROUND = 1.0  # m; until then the ground would count as an obstacle
CLEAR_OF_FLOOR = 0.2  # m


class Arming(FlightTask):
    phase = Phase.ARMING
    follows_autopilot_frame = True

    def __init__(self, services: Services, request: Takeoff) -> None:
        super().__init__(services, requested(request.command))
        self._request = request
        self.offered = -math.inf  # when it last sent a setpoint

    def activate(self, context: Context) -> None:
        self._from_ground = bool(context.vehicle.landed)
        self.plan_climb(context)  # refuses a height beyond the bounds now, before anything turns
        self._procedure = self.services.autopilot.engage(context.now, arm=True)
        if self._from_ground:
            self.services.controller.mapper.stand_at(context.state)

    def update(self, context: Context) -> Step:
        if not context.stopping and (faults := context.faults.blocking()):
            return Step(ending=Ending.CALLED_OFF, cause=faults[0])
        progress = self._procedure.step(context.now, context.stopping)
        if progress.thrust is not None:
            self.offered = context.now
            return Step(thrust_only(progress.thrust))
        if progress.failed:
            return Step(ending=Ending.CALLED_OFF, cause=progress.failed)
        try:
            self.plan_climb(context)
        except RefusedError as error:
            return Step(ending=Ending.CALLED_OFF, cause=error.reason)
        climbing = Reason(Code.REQUESTED, f"climbing to {self._request.height:g} m")
        return Step(ending=Ending.SPUN_UP, cause=climbing)

    @property
    def on_ground(self) -> bool:
        return self._from_ground

    @property
    def needs_disarm(self) -> bool:
        return self._procedure.needs_disarm

    def guard_action(self, vehicle: VehicleStatus, now: float) -> GuardAction:
        return GuardAction.DISARM if self.needs_disarm else super().guard_action(vehicle, now)

    def plan_climb(self, context: Context) -> tuple[Trajectory, Climb | None]:
        """In the air, the height counts from home, and there is no climb from the ground."""
        config, state = context.config, context.state
        x, y, z = state.values[:3]
        ground = z if self._from_ground else context.vehicle.ground or 0.0
        goal = (x, y, ground + self._request.height)
        check_goal(config, goal, ground, z)
        start = Reference.at_rest(state.position, heading_of(state.values[6:10]))
        leg = move_to(start, goal, MotionLimits.of(config, self._request.speed))
        clear_at = ground + max(CLEAR_OF_GROUND, config.safety.bounds[0][2] + CLEAR_OF_FLOOR)
        return leg, Climb(ground, clear_at) if self._from_ground else None
