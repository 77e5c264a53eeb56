"""Flying with the nose on a target, where no sensor shows the way: it stops, looks along the path, turns
back, and flies as far as that look has shown."""

import math
from enum import Enum, auto

import numpy as np

from gmppid.camera.coverage import Coverage
from gmppid.control.plan import Plan
from gmppid.geometry import heading_of, wrap
from gmppid.navigation.parameters import NAVIGATION
from gmppid.navigation.rejoin import SPACING, SampledPath
from gmppid.navigation.routing import Inputs
from gmppid.state import State
from gmppid.trajectory.trajectory import AT_REST, Trajectory


class Stage(Enum):
    LOOKS_AHEAD = auto()  # as on any other path
    STOPPING = auto()
    LOOKING = auto()
    TURNING_BACK = auto()
    ON_TARGET = auto()


class Inspection:
    def __init__(self, margin: float) -> None:
        self._margin = margin
        self.restart()

    def restart(self) -> None:
        self.stage = Stage.LOOKS_AHEAD
        self.offset = 0.0  # rad that the yaw is to be turned from the path's
        self._since = self._checked = self._unsettled = -math.inf
        self._wanted = self._sets_off = False
        self._looked_from: tuple[float, ...] | None = None
        self._passes_from: tuple[float, ...] | None = None

    @property
    def holds_yaw(self) -> bool:
        return self.stage != Stage.LOOKS_AHEAD

    @property
    def keeps_off_unknown(self) -> bool:
        """What lies just beside the vehicle is out of view, as it is for one that sets off forward."""
        return self.holds_yaw and not self._sets_off

    @property
    def passes(self) -> bool:
        return self._passes_from is not None

    @property
    def pauses(self) -> bool:
        return self.stage in (Stage.STOPPING, Stage.LOOKING, Stage.TURNING_BACK)

    def update(self, inputs: Inputs, plan: Plan, path: Trajectory, time: float) -> None:
        """`time` is the reference's on the `path`."""
        now, state, coverage = inputs.now, inputs.state, inputs.coverage
        if checks := now - self._checked >= NAVIGATION.path_check_period:
            self._checked, self._wanted = now, _faces_away(path, time, coverage)
        here = state.values[:3]
        if self._passes_from and math.dist(here, self._passes_from) > NAVIGATION.passing_length:
            self._passes_from = self._looked_from = None
        looked = self._looked_from
        self._sets_off = looked is not None and math.dist(here, looked) < NAVIGATION.setting_off
        if not self._wanted or self._passes_from:
            self.stage = Stage.LOOKS_AHEAD
            return
        yaw_error = wrap(heading_of(state.values[6:10]) - float(path.sample(time).heading) - self.offset)
        if self.stage == Stage.LOOKS_AHEAD:
            self._enter(now, Stage.TURNING_BACK)
        elif self.stage == Stage.TURNING_BACK:
            if abs(yaw_error) < NAVIGATION.on_target or now - self._since > NAVIGATION.longest_turn:
                self._enter(now, Stage.ON_TARGET)
        elif self.stage == Stage.LOOKING:
            self._unsettled = now if abs(yaw_error) > NAVIGATION.look_within else self._unsettled
            if now - self._unsettled > NAVIGATION.look_dwell or now - self._since > NAVIGATION.longest_turn:
                self._enter(now, Stage.TURNING_BACK)
        elif self.stage == Stage.STOPPING:
            if state.speed < NAVIGATION.arrival_speed or now - self._since > NAVIGATION.longest_turn:
                self._look(inputs, path, time)
        elif checks and self._doubts_what_is_ahead(inputs, path, time):
            self._enter(now, Stage.STOPPING)
        elif self._is_at_the_edge(now, state, plan):
            if self._looked_from and math.dist(here, self._looked_from) < NAVIGATION.least_stretch:
                self._passes_from, self.stage = here, Stage.LOOKS_AHEAD  # no look from here shows the way
            else:
                self._look(inputs, path, time)

    def _look(self, inputs: Inputs, path: Trajectory, time: float) -> None:
        self._enter(inputs.now, Stage.LOOKING, _turn_to_look(path, time, inputs.state, inputs.coverage))
        self._looked_from = inputs.state.values[:3]

    def _doubts_what_is_ahead(self, inputs: Inputs, path: Trajectory, time: float) -> bool:
        """Whether it is about to pass something that it has seen only from afar, and that may be nearer."""
        length = NAVIGATION.doubt_ahead + NAVIGATION.doubt_time * inputs.state.speed
        points = SampledPath(path, time, length).points
        across = np.diff(points, axis=0)[:, [1, 0, 2]] * (-1 / SPACING, 1 / SPACING, 0)
        far = np.linalg.norm(points[1:] - (self._looked_from or np.inf), axis=1) > NAVIGATION.trusted_stretch
        offsets = np.linspace(-NAVIGATION.doubt_aside, NAVIGATION.doubt_aside, 5)[:, None, None]
        beside = (points[1:] + offsets * across)[:, far].reshape(-1, 3)
        return bool((inputs.snapshot.distance(beside) < self._margin + NAVIGATION.doubt_clearance).any())

    def _is_at_the_edge(self, now: float, state: State, plan: Plan) -> bool:
        moving = plan.path_speed > AT_REST or plan.time_scale < NAVIGATION.slowed_time_scale
        if state.speed > NAVIGATION.arrival_speed or not moving:
            self._unsettled = now
            return False
        held_up = plan.stopped or plan.known_free_distance < NAVIGATION.stop_short
        slowed = (
            plan.time_scale < NAVIGATION.slowed_time_scale and now - self._unsettled > NAVIGATION.stuck_time
        )
        return (held_up and now - self._unsettled > NAVIGATION.look_dwell) or slowed

    def _enter(self, now: float, stage: Stage, offset: float = 0.0) -> None:
        self.stage, self.offset = stage, offset
        self._since = self._unsettled = now


def _faces_away(path: Trajectory, time: float, coverage: Coverage) -> bool:
    """Whether the path ahead has a heading of its own, which comes to one at which no sensor shows the way.
    In a corner any path has that for a moment, and a fast one is no inspection."""
    ahead = SampledPath(path, time, NAVIGATION.inspection_preview)
    east, north, _ = np.diff(ahead.points[: -1 if ahead.last > 1 and ahead.ends else None], axis=0).T
    enough = min(round(NAVIGATION.inspection_length / SPACING), len(east))
    if not enough or ahead.speeds[: enough + 1].max() > NAVIGATION.inspection_speed:
        return False
    asides = np.arctan2(north, east) - path.sample(ahead.times[1 : len(east) + 1]).heading
    hidden = 0
    for aside, run in zip(asides.tolist(), np.hypot(east, north).tolist()):
        turn = min(abs(wrap(aside)), abs(coverage.turn_to_see(aside)))
        hidden = hidden + 1 if turn > NAVIGATION.nose_aside else 0
        if run <= SPACING / 2 or turn < NAVIGATION.look_within:
            return False
        if hidden == enough:
            return True
    return False


def _turn_to_look(path: Trajectory, time: float, state: State, coverage: Coverage) -> float:
    """On a curve, to its near or its far part, whichever takes the turn past the other."""
    ahead, heading = SampledPath(path, time, NAVIGATION.look_length), float(path.sample(time).heading)
    far = ahead.next_waypoint(NAVIGATION.corner_points)
    ways = (
        ahead.points[far] - state.position,
        ahead.points[min(NAVIGATION.corner_points, far)] - ahead.points[0],
    )
    turns = (coverage.turn_to_see(wrap(math.atan2(north, east) - heading)) for east, north, _ in ways)
    return max(turns, key=abs)
