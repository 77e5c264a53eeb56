"""How fast the reference may move: no faster than the vehicle follows, or stops in known free space."""

import math

from gmppid.camera.coverage import Coverage
from gmppid.config.schema import Config
from gmppid.control.braking import BrakingModel
from gmppid.control.plan import Plan
from gmppid.geometry import clamp
from gmppid.mapping.snapshot import MAP_HALF_WIDTH
from gmppid.navigation.parameters import NAVIGATION


class SpeedLimiter:
    def __init__(self, config: Config, enabled: bool) -> None:
        camera = Coverage.of(config).main
        self._enabled = enabled
        self._braking = BrakingModel.of(config.vehicle)
        self._frame_age = camera.frames_due(1) + config.vehicle.delay
        self._first_frame_due = camera.frames_due(NAVIGATION.first_frames)
        self._least = min(config.controller.blind_speed or math.inf, NAVIGATION.least_speed_limit)
        self._limit, self._running_for = math.inf, 0.0

    def top_speed(self, camera_range: float) -> float:
        """The speed from which it stops within what the camera can report."""
        if not self._enabled:
            return math.inf
        reach = min(camera_range, NAVIGATION.map_lead * MAP_HALF_WIDTH)
        return max(self._stopping_speed(reach, self._frame_age), NAVIGATION.least_speed_limit)

    def limit(self, camera_range: float) -> float:
        return min(self._limit, self.top_speed(camera_range))

    def update(self, plan: Plan, dt: float, braking: BrakingModel, camera_range: float) -> None:
        self._braking = braking
        self._running_for += dt
        if self._enabled and (plan.known_free_distance > 0 or self._running_for > self._first_frame_due):
            allowed = self._stopping_speed(plan.known_free_distance, NAVIGATION.speed_limit_lead)
            allowed = max(allowed, plan.blind or self._least)
            # That distance grows in whole cells; following it up slowly keeps them out of the commands.
            self._limit = min(allowed, self.limit(camera_range) + NAVIGATION.speed_limit_recovery * dt)

    def toward_the_edge(self, plan: Plan) -> float:
        """With no camera facing the way, known free space does not grow, and it comes to rest at its end."""
        allowed = self._stopping_speed(plan.known_free_distance, NAVIGATION.look_dwell)
        return max(allowed, NAVIGATION.least_inspection_speed)

    def _stopping_speed(self, distance: float, delay: float) -> float:
        return self._braking.with_reserve(delay=delay).speed(distance - NAVIGATION.stop_short)


def time_scale_limit(plan: Plan) -> float:
    """The reference slows for a vehicle that lags behind it, and then waits."""
    return clamp(2 - plan.lag / NAVIGATION.most_lag, 0.0, 1.0)
