"""How fast the reference may move, and when the way counts as blocked."""

import math
from collections.abc import Callable

import numpy as np

from gmppid.config.schema import Config
from gmppid.control.braking import BrakingModel
from gmppid.control.local_planner import Plan
from gmppid.geometry import clamp
from gmppid.mapping.snapshot import MAP_HALF_WIDTH, MapSnapshot, margins
from gmppid.navigation.heading import HeadingPlanner
from gmppid.state import Array, State

LEASH = 1.0  # m that the reference may lead by before it waits
STOP_SHORT = 0.5  # m left to unseen space after a full stop
EASING = 0.03  # s; slowing this much early keeps the stop check from having to step in
FEELING = 1.5  # m/s below which only the stop check holds it back, so that rollouts still find ways
CAP_RECOVERY = 6.0  # m/s^2
BLOCKED_AFTER = 0.5  # s
CREEPING = 0.45  # m/s of a reference that is all but held
HEADWAY_OVER = 0.4  # s; averaged over this, the motion shows progress rather than gusts
LOOKS_FOR = 5.0  # s for which standing to look round is not being blocked

Target = Callable[[], Array]  # where the reference is; asked only when that matters


class SpeedLimiter:
    """Does nothing unless `active`: the paper's reference never waits."""

    def __init__(self, config: Config, active: bool) -> None:
        self._active = active
        vehicle, camera, controller = config.vehicle, config.camera, config.controller
        sees = active and camera.has_depth
        self.lookout = HeadingPlanner(config)
        self._looks = sees and controller.look_ahead
        self._caps = sees and controller.speed_cap
        self._braking = BrakingModel.of(vehicle).level
        self._drag = min(vehicle.drag[:2]) / vehicle.mass
        self._reaction = BrakingModel.of(vehicle).reaction
        self._frame_age = camera.latency + 1 / camera.fps + vehicle.delay
        self._blind_speed = controller.blind_speed
        self._near = margins(config)[1]
        self._sight_cap = math.inf
        self._trail: list[float] = []  # the position, averaged over the last moments
        self.pace_cap = 1.0
        self.stalled_for = self._looked_for = self._running_for = 0.0
        self._first_frame_due = camera.latency + 2 / camera.fps

    @property
    def blocked(self) -> bool:
        return self.stalled_for >= BLOCKED_AFTER

    def top_speed(self, camera_range: float) -> float:
        """The speed from which it stops within what the camera can report."""
        if not self._caps:
            return math.inf
        return max(self._stopping_speed(min(camera_range, 1.25 * MAP_HALF_WIDTH), self._frame_age), FEELING)

    def speed_cap(self, camera_range: float) -> float:
        return min(self._sight_cap, self.top_speed(camera_range))

    def restart(self, keeps_looking: bool = False) -> None:
        self.pace_cap = 1.0
        if not keeps_looking:
            self.lookout.restart()

    def update(
        self,
        plan: Plan,
        state: State,
        dt: float,
        halted: bool,
        braking: float,
        snapshot: MapSnapshot,
        target: Target,
    ) -> None:
        if not self._active:
            return
        self._braking = braking
        self.pace_cap = clamp(2 - plan.lag / LEASH, 0.0, 1.0)
        self._running_for += dt
        if self._caps and (plan.known_free_distance > 0 or self._running_for > self._first_frame_due):
            least = plan.blind or min(self._blind_speed, FEELING)
            allowed = max(self._stopping_speed(plan.known_free_distance, EASING), least)
            # The sight moves in whole cells; following it up slowly keeps that out of the commands.
            self._sight_cap = min(allowed, self.speed_cap(snapshot.range) + CAP_RECOVERY * dt)
        if self._looks and (plan.evading or not halted):
            self.lookout.update(plan, dt)
        self._count_stall(plan, state, dt, halted, snapshot, target)

    def _stopping_speed(self, sight: float, lead: float) -> float:
        if sight == math.inf:
            return sight
        speed, room, reaction = 0.0, max(sight - STOP_SHORT, 0.0), self._reaction + lead
        for _ in range(2):  # the second pass adds the drag at the first one's speed
            braking = self._braking + self._drag * speed * 2 / 3
            speed = math.sqrt((braking * reaction) ** 2 + 2 * braking * room) - braking * reaction
        return speed

    def _count_stall(
        self, plan: Plan, state: State, dt: float, halted: bool, snapshot: MapSnapshot, target: Target
    ) -> None:
        # By position: PX4's velocity can be half a metre a second off in a hover.
        here, share = state.values[:3], min(dt / HEADWAY_OVER, 1.0)
        self._trail = [old + (new - old) * share for old, new in zip(self._trail or here, here)]
        speed = math.dist(here, self._trail) / HEADWAY_OVER
        waiting = plan.time_scale < 0.02 or (
            plan.time_scale < 0.1 and plan.time_scale * plan.path_speed < CREEPING
        )
        still = speed < 0.25
        kept_away = (
            still
            and plan.off_path > 0.25
            and (plan.stopped or snapshot.distance(np.linspace(here, target(), 16)).min() < self._near)
        )
        stalled = not halted and (kept_away or (waiting and (still or self.blocked)))
        if not stalled:
            self.stalled_for = self._looked_for = 0.0
        elif self.lookout.searching and self._looked_for < LOOKS_FOR and not self.blocked:
            self._looked_for += dt
        else:
            self.stalled_for += dt
