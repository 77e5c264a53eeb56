"""Turns the nose from the trajectory's heading, so that the camera sees the way."""

import math

from gmppid.config.schema import Config
from gmppid.control.local_planner import Plan
from gmppid.geometry import clamp, wrap
from gmppid.trajectory.trajectory import AT_REST

SLACK = math.radians(25)  # the way ahead may lie this far off the camera's axis
LINGER = 0.6  # s for which it keeps looking at a place that has just come into view
GAIN = 3.0  # 1/s


class HeadingPlanner:
    def __init__(self, config: Config) -> None:
        self._blind_speed = config.controller.blind_speed
        self._turn_rate = 0.6 * config.vehicle.max_yaw_rate
        self._camera_yaw = math.radians(config.camera.yaw_deg)
        self.restart()

    def restart(self) -> None:
        self.bias = self._wanted = 0.0  # rad added to the trajectory's heading
        self._since_search = math.inf

    def hold(self, bias: float) -> None:
        """For a nose that someone else turns."""
        self.restart()
        self.bias = self._wanted = bias

    def turn_by(self, angle: float) -> None:
        """For a reference whose own heading has jumped the other way."""
        self.bias, self._wanted = self.bias + angle, self._wanted + angle
        self._since_search = min(self._since_search, LINGER)

    @property
    def searching(self) -> bool:
        return self._since_search < LINGER

    def update(self, plan: Plan, dt: float) -> None:
        self._since_search += dt
        if not math.isnan(plan.look):
            self._wanted, self._since_search = self.bias + wrap(plan.look - self._camera_yaw), 0.0
        elif not self.searching:
            self._wanted = self._least_turn(plan)
        self.bias += clamp(GAIN * (self._wanted - self.bias), -self._turn_rate, self._turn_rate) * min(
            dt, 0.1
        )

    def _least_turn(self, plan: Plan) -> float:
        """Slowly through seen space, it keeps the heading that was asked for; once it has had to look,
        it keeps the way in view."""
        if plan.path_speed < AT_REST and plan.off_path < 0.3:
            self._since_search = math.inf
        if plan.path_speed <= self._blind_speed and self._since_search == math.inf:
            return self.bias - wrap(self.bias)
        if math.isnan(plan.off_yaw):
            return self.bias
        off_camera = wrap(plan.off_yaw - self._camera_yaw)
        turn = clamp(-wrap(self.bias), off_camera - SLACK, off_camera + SLACK)
        return self.bias + turn
