"""Turns the vehicle from the trajectory's yaw, so that a sensor sees where it is going."""

import math

from gmppid.camera.coverage import YAW_SLACK, Coverage
from gmppid.config.schema import Config
from gmppid.control.plan import Plan
from gmppid.geometry import clamp, wrap
from gmppid.navigation.parameters import NAVIGATION
from gmppid.trajectory.trajectory import AT_REST


class HeadingPlanner:
    def __init__(self, config: Config) -> None:
        self._turn_rate = NAVIGATION.yaw_rate_share * config.vehicle.max_yaw_rate
        self._coverage = Coverage.of(config)
        self.restart()

    def restart(self) -> None:
        self.offset = self._wanted = 0.0  # rad added to the trajectory's yaw
        self._since_look = math.inf

    def hold(self, offset: float) -> None:
        """For a yaw that someone else sets."""
        self.restart()
        self.offset = self._wanted = offset

    def turn_by(self, angle: float) -> None:
        """For a reference whose own yaw has jumped the other way."""
        self.offset, self._wanted = self.offset + angle, self._wanted + angle
        self._since_look = min(self._since_look, NAVIGATION.look_time)

    @property
    def looking(self) -> bool:
        """Whether it is turning toward unknown space, or has just done so."""
        return self._since_look < NAVIGATION.look_time

    def update(self, plan: Plan, dt: float, coverage: Coverage) -> None:
        self._since_look, self._coverage = self._since_look + dt, coverage
        if not math.isnan(plan.look):
            self._wanted, self._since_look = self.offset + coverage.turn_to_see(plan.look), 0.0
        elif not self.looking or self._sets_off_unwatched(plan):
            self._wanted = self._least_turn(plan)
        self._turn(dt)

    def turn_to(self, offset: float, dt: float) -> None:
        """In place of `update`, for a yaw that an inspection sets."""
        self._wanted, self._since_look = self.offset + wrap(offset - self.offset), math.inf
        self._turn(dt)

    def _turn(self, dt: float) -> None:
        rate = clamp(NAVIGATION.yaw_gain * (self._wanted - self.offset), -self._turn_rate, self._turn_rate)
        self.offset += rate * min(dt, NAVIGATION.longest_tick)

    def _sets_off_unwatched(self, plan: Plan) -> bool:
        """Something may have walked into known free space since it was seen."""
        brisk = math.hypot(*plan.points[len(plan.points) // 2, 4:6]) > NAVIGATION.slow_speed
        return brisk and abs(self._off_camera(plan)) > NAVIGATION.out_of_view

    def _off_camera(self, plan: Plan) -> float:
        return self._coverage.turn_to_see(plan.off_yaw)

    def _least_turn(self, plan: Plan) -> float:
        """Slowly through known free space, it keeps the yaw that was asked for; once it has had to look,
        it keeps the direction of flight in view."""
        if plan.path_speed < AT_REST and plan.off_path < NAVIGATION.on_path:
            self._since_look = math.inf
        if plan.path_speed <= NAVIGATION.slow_speed and self._since_look == math.inf:
            return self.offset - wrap(self.offset)
        if math.isnan(plan.off_yaw):
            return self.offset
        off_camera, slack = self._off_camera(plan), YAW_SLACK
        return self.offset + clamp(-wrap(self.offset), off_camera - slack, off_camera + slack)
