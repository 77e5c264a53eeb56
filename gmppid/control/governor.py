"""How fast the reference may move, where the nose looks, and when the way counts as blocked."""

import math

from gmppid.config.schema import Config
from gmppid.control.perception import MAP_HALF_WIDTH
from gmppid.control.planner import Plan, braking_power
from gmppid.geometry import clamp, wrap

LEASH = 1.0  # m that the reference may lead by before it waits
STOP_SHORT = 0.5  # m left to unseen space after a full stop
SWING = 0.15  # s to swing the thrust round, lags aside
NOSE_SLACK = math.radians(25)  # the way ahead may lie this far off the nose
CAP_RECOVERY = 6.0  # m/s^2
BLOCKED_AFTER, ESCAPE_EVERY = 0.5, 1.0  # s


class Governor:
    """Does nothing unless `active`: the paper's reference never waits."""

    def __init__(self, config: Config, active: bool) -> None:
        self._active = active
        vehicle, camera, controller = config.vehicle, config.camera, config.controller
        sees = active and camera.source != "none"
        self._braking = braking_power(vehicle)
        self._drag = min(vehicle.drag[:2]) / vehicle.mass
        self._reaction = camera.latency + 1 / camera.fps + vehicle.delay + vehicle.rate_lag + SWING
        self._blind_speed = controller.blind_speed
        self._looks_ahead = sees and controller.look_ahead
        self._turn_rate = 0.6 * vehicle.max_yaw_rate
        self._camera_yaw = math.radians(camera.yaw_deg)
        self._range = min(camera.max_range, 1.25 * MAP_HALF_WIDTH)
        self.top_speed = math.inf
        if sees and controller.speed_cap:
            self.top_speed = self.stopping_speed(self._range)
        self.speed_cap = self.top_speed
        self.pace_cap = 1.0
        self.heading_bias = 0.0
        self._stalled_for = self._running_for = 0.0
        self._next_escape = BLOCKED_AFTER / 2
        self._first_frame_due = camera.latency + 2 / camera.fps

    @property
    def blocked(self) -> bool:
        return self._stalled_for >= BLOCKED_AFTER

    def wants_escape(self) -> bool:
        """True shortly before it would count as blocked, and now and then for as long as it is."""
        due = self._stalled_for >= self._next_escape
        if due:
            self._next_escape = self._stalled_for + ESCAPE_EVERY
        return due

    def stopping_speed(self, sight: float) -> float:
        """The speed from which it stops within `sight` metres."""
        speed, room = 0.0, max(sight - STOP_SHORT, 0.0)
        for _ in range(2):  # the second pass adds the drag at the first one's speed
            braking = self._braking + self._drag * speed * 2 / 3
            speed = math.sqrt((braking * self._reaction) ** 2 + 2 * braking * room) - braking * self._reaction
        return max(speed, self._blind_speed)

    def restart(self) -> None:
        """A new trajectory's headings start from the nose as it is."""
        self.pace_cap, self.heading_bias = 1.0, 0.0

    def update(self, plan: Plan, speed: float, dt: float, halted: bool) -> None:
        if not self._active:
            return
        self.pace_cap = clamp(2 - plan.lag / LEASH, 0.0, 1.0)
        self._running_for += dt
        if self.top_speed < math.inf and (plan.sight > 0 or self._running_for > self._first_frame_due):
            allowed = self.top_speed if plan.sight > 0.8 * self._range else self.stopping_speed(plan.sight)
            # The sight moves in whole cells; following it up slowly keeps that out of the commands.
            self.speed_cap = min(allowed, self.speed_cap + CAP_RECOVERY * dt)
        if self._looks_ahead and not halted:
            self._look(plan, dt)
        waiting = plan.pace < 0.02
        kept_away = plan.off_path > 0.25 and plan.near_obstacle
        stalled = not halted and speed < 0.25 and (waiting or kept_away)
        if stalled or (self.blocked and waiting and not halted):
            self._stalled_for += dt
        else:
            self._stalled_for, self._next_escape = 0.0, BLOCKED_AFTER / 2

    def _look(self, plan: Plan, dt: float) -> None:
        wanted = 0.0
        if plan.path_speed > self._blind_speed:
            if math.isnan(plan.off_nose):
                return
            off_camera = wrap(plan.off_nose - self._camera_yaw)
            unbiased = off_camera + self.heading_bias
            wanted = unbiased - clamp(unbiased, -NOSE_SLACK, NOSE_SLACK)
        self.heading_bias += clamp(3 * (wanted - self.heading_bias), -self._turn_rate, self._turn_rate) * min(
            dt, 0.1
        )
