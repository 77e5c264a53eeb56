"""Which trajectory the kernel follows: the requested one, or a route round what bars it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gmppid.config.schema import Config
from gmppid.control.local_planner import UPRIGHT_CAMERA, Plan
from gmppid.geometry import Vector, heading_of
from gmppid.mapping.mapper import Mapper
from gmppid.mapping.snapshot import margins
from gmppid.navigation.global_planner import length_of
from gmppid.navigation.path_check import Stillness, obstruction
from gmppid.navigation.progress import ProgressMonitor
from gmppid.navigation.route_request import Aim, RequestStatus, RouteRequest, RouteResult, no_places
from gmppid.state import Array, State
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.pursuit import pursue
from gmppid.trajectory.trajectory import Reference, Trajectory

LOOK_EVERY, ASK_EVERY, IMPROVE_EVERY, RETRY_EVERY = 0.1, 0.2, 1.0, 1.5  # s
ANSWER_WITHIN = 1.0  # s; a question may go with a frame that is then dropped
HELD_FOR, STUCK_FOR, CALM_AFTER = 0.6, 2.0, 3.0  # s
SLOWED, SLOWED_WITHIN = 0.45, 3.0  # pace, and m from an obstacle on the path
SAME_GOAL, RESENT_WITHIN = 2.0, 2.0  # m, s
THERE, SCAR_AHEAD, FAR_FROM_START, NEAR_THE_GOAL = 0.4, 0.8, 2.0, 3.0  # m
LAST_PLACES = 8  # of the way back, on which it asks whether it could go nearer still
OPENED = 0.5  # m of a route that may be unseen, once its patience is spent
ROLLOUTS_REACH, LEAST_LEASH = 2.0, 0.4  # s, m
BENDING, BRAKING = 0.55, 0.75  # of the braking power


@dataclass(frozen=True, eq=False)
class Route:
    trajectory: Trajectory
    places: Array  # up to where it rejoins, or waits
    times: Array  # on its own trajectory
    off_path: Array  # m, of each
    rejoin_at: float | None  # on the requested one
    unseen: float  # m, when it was found

    def ahead(self, progress: float) -> Array:
        return self.places[min(int(self.times.searchsorted(progress)), len(self.places) - 1) :]

    def farthest_off(self, progress: float) -> float:
        """Metres from the requested path, over the stretch that the rollouts reach."""
        first, last = self.times.searchsorted((progress, progress + ROLLOUTS_REACH)).tolist()
        return float(self.off_path[max(first - 1, 0) : last + 1].max(initial=0.0))


class Moment(NamedTuple):
    """How the flight stands, on whichever trajectory is followed."""

    now: float
    dt: float
    state: State
    progress: float
    plan: Plan | None
    stalled_for: float
    braking: float
    bounds: tuple[Vector, Vector]


class Navigator:
    def __init__(self, config: Config, mapper: Mapper, detours: bool) -> None:
        self._config, self._mapper, self._margin = config, mapper, margins(config)[0]
        sees = config.camera.has_depth and abs(config.camera.tilt_deg) < UPRIGHT_CAMERA
        self._able = detours and sees and config.controller.max_detour > 0
        self._too_long = (
            f"it found no way round within {config.controller.max_detour:g} m of the path in time"
        )
        self._pacing, self._stillness = MotionLimits.of(config), Stillness()
        self.route: Route | None = None
        self.skipped: list[tuple[Array, Array]] = []  # where it left the path, and where it rejoined
        self._quest: ProgressMonitor | None = None
        self._requested: Trajectory | None = None
        self._asked: RouteRequest | None = None
        self._unsent: RouteRequest | None = None
        self._result: RouteResult | None = None
        self._left_at = 0.0
        self._begun = self._looked = self._asked_at = self._improved = self._troubled = -math.inf
        self._stale = False  # the route leads to a trajectory that has been replaced
        self._waits = False  # it has gone as far as it can

    @property
    def active(self) -> bool:
        return self._quest is not None

    @property
    def passed(self) -> float:
        return self._quest.passed if self._quest else 0.0

    @property
    def no_way(self) -> str | None:
        """Why it waits, once it is at rest."""
        at_rest = self._waits and self._stillness.seconds > HELD_FOR
        return self._quest.no_way if self._quest and at_rest else None

    def leash(self, progress: float) -> float:
        """Metres that a swerve may add, and stay within `max_detour`. With routes off, nothing holds it."""
        limit = self._config.controller.max_detour or math.inf
        return max(limit - self.route.farthest_off(progress), LEAST_LEASH) if self.route else limit

    def begin(self, now: float, trajectory: Trajectory, aim: Aim | None, state: State, afresh: bool) -> None:
        """A route stays if the goal is the same, or if the new trajectory is out of reach without one."""
        quest, streamed, self._begun = self._quest, now - self._begun < RESENT_WITHIN, now
        self._requested, self.skipped = trajectory, []
        if not (self._able and aim):
            self._quest = self.route = None
            return
        same = not afresh and quest is not None and _leads_straight_to(trajectory, quest.end, aim)
        if quest is not None and same and streamed:
            quest.resent(trajectory)
        else:
            self._quest, self._asked = (
                ProgressMonitor(trajectory, aim, self._config.controller.max_detour),
                None,
            )
            self._stillness.restart()
            leads_on = same and quest is not None and quest.no_way is None
            far = not afresh and math.dist(trajectory.nodes[0, 1:4], state.values[:3]) > FAR_FROM_START
            self.route = self.route if leads_on or (far and quest is not None and quest.no_way) else None
        self._stale, self._left_at = self.route is not None, 0.0
        if self.route and streamed and same and self._is_straight_on(state):
            self.route, self._stale = None, False

    def _is_straight_on(self, state: State) -> bool:
        assert self.route is not None and self._quest is not None
        places = self.route.places
        ahead = places[np.linalg.norm(places - state.position, axis=1).argmin() :]
        to_go = math.dist(ahead[0], self._quest.end)
        length = length_of(ahead) + math.dist(ahead[-1], self._quest.end)
        if to_go > NEAR_THE_GOAL or length > 1.01 * to_go + 0.05:
            return False
        line = np.linspace(ahead[0], self._quest.end, 12)[1:]
        return bool(self._mapper.snapshot.distance(line).min() >= self._margin)

    def take_request(self) -> RouteRequest | None:
        request, self._unsent = self._unsent, None
        return request

    def receive(self, result: RouteResult) -> None:
        self._result = result

    def take_answer(self, moment: Moment) -> RouteResult | None:
        """One whose places are to be flown; give it to `adopt`."""
        quest, asked, answer = self._quest, self._asked, self._result
        if quest is None or asked is None or answer is None or answer.requested_at != asked.time:
            return None
        self._asked = None
        if asked.trajectory is self._requested:
            quest.passed = max(quest.passed, answer.passed)
            quest.note_ground(asked.position, asked.trajectory.sample(quest.passed).position)
        else:
            answer = replace(answer, rejoin_at=None)
        if answer.no_way and not len(answer.points):
            return self._found_none(moment, quest, answer)
        if asked.task in ("settle", "stop") and not len(answer.points):
            return self._stop_here(moment, answer)
        if not len(answer.points):
            return None
        given_up = (quest.weary or quest.fruitless or quest.no_way) and asked.task != "settle"
        if given_up and not _is_worth_it(answer, quest):
            return self._found_none(moment, quest, replace(answer, no_way=self._too_long))
        self._stale = asked.trajectory is not self._requested
        quest.no_way = quest.no_way if asked.task == "settle" else answer.no_way
        return answer

    def _found_none(self, moment: Moment, quest: ProgressMonitor, answer: RouteResult) -> RouteResult | None:
        if quest.no_way is None and not (quest.weary or quest.fruitless) and quest.doubt():
            self._ask(moment, "mend")
        elif quest.no_way is None:
            quest.no_way = answer.no_way
            if self.route:
                self._ask(moment, "settle")
        return None

    def _stop_here(self, moment: Moment, answer: RouteResult) -> RouteResult | None:
        if self.route and moment.progress >= self.route.trajectory.duration:
            return None
        state = moment.state
        rest = state.position + state.velocity * (0.2 + state.speed / moment.braking)
        return replace(answer, points=rest[None], speeds=np.ones(1), off_path=np.zeros(1))

    def adopt(self, answer: RouteResult, start: Reference, moment: Moment) -> None:
        if self.route is None:
            self._left_at = moment.progress
        pacing = replace(self._pacing, acceleration=BENDING * moment.braking)
        trajectory, times = pursue(start, answer.points, answer.speeds, pacing, BRAKING * moment.braking)
        own = slice(None if answer.rejoin_index is None else answer.rejoin_index + 1)
        self.route = Route(
            trajectory,
            answer.points[own],
            times[own],
            answer.off_path[own],
            answer.rejoin_at,
            answer.unknown_length,
        )
        self._troubled = moment.now

    def rejoin(self, progress: float) -> float | None:
        """The time from which to follow the requested trajectory again, once the route has led there."""
        route, quest, requested = self.route, self._quest, self._requested
        if not (route and quest and requested) or route.rejoin_at is None or self._stale:
            return None
        if progress < route.times[-1]:
            return None
        if quest.aim == "path":
            left, rejoined = requested.sample([self._left_at, route.rejoin_at]).position
            self.skipped.append((left, rejoined))
        self.route = self._asked = None
        quest.rejoined(route.rejoin_at)
        return route.rejoin_at

    def watch(self, moment: Moment) -> None:
        """Asks the world for a route when one is due."""
        quest, now = self._quest, moment.now
        if quest is None:
            return
        self._stillness.watch(moment.state, moment.dt)
        quest.spend(moment.dt, moment.state.speed, self.route is not None)
        if self.route is None:
            quest.passed = moment.progress
        if now - self._asked_at < (ANSWER_WITHIN if self._asked else ASK_EVERY):
            return
        if self.route:
            self._watch_route(moment, quest, self.route)
        elif now - self._looked >= LOOK_EVERY:
            self._looked = now
            self._watch_path(moment, quest)

    def _watch_route(self, moment: Moment, quest: ProgressMonitor, route: Route) -> None:
        self._troubled = moment.now
        ahead = route.ahead(moment.progress)
        at_its_end = len(ahead) < 3 and math.dist(ahead[-1], moment.state.values[:3]) < 2 * THERE
        self._waits = at_its_end or quest.exhausted
        stuck = self._stillness.seconds > STUCK_FOR and not at_its_end
        if stuck and not quest.exhausted:
            self._stillness.restart()
            beyond = np.linalg.norm(ahead - moment.state.position, axis=1) > SCAR_AHEAD
            quest.scar(ahead[beyond.argmax() if beyond.any() else -1])
        doubtful = stuck or route.rejoin_at is None or route.unseen > OPENED
        if quest.weary and doubtful and quest.no_way is None:
            quest.no_way = self._too_long
            self._ask(moment, "settle")
        elif quest.no_way and not (at_its_end or quest.exhausted):
            goes_back = route.rejoin_at is None and len(ahead) > LAST_PLACES
            if stuck or (moment.now - self._asked_at > RETRY_EVERY and not goes_back):
                self._ask(moment, "settle")
        elif quest.no_way and len(ahead) > 3:
            self._ask(moment, "stop")
        elif quest.no_way:
            if moment.now - self._asked_at > RETRY_EVERY:
                self._ask(moment, "mend")
        elif stuck or self._stale or (at_its_end and route.rejoin_at is None):
            self._ask(moment, "mend")
        else:
            self._ask(moment, "improve" if moment.now - self._improved > IMPROVE_EVERY else "check")

    def _watch_path(self, moment: Moment, quest: ProgressMonitor) -> None:
        assert self._requested is not None
        plan, (x, y, z) = moment.plan, moment.state.values[:3]
        self._waits = False
        if plan is None or (
            moment.progress >= self._requested.duration and math.dist((x, y, z), quest.end) < THERE
        ):
            return
        snapshot, whole = self._mapper.snapshot, quest.aim == "path"
        found = obstruction(snapshot, self._requested, moment.progress, self._margin, heeds_waypoints=whole)
        if found is not None and found.distance < SLOWED_WITHIN:
            # A goal that is resent restarts the reference, so its pace never falls.
            still = not whole and self._stillness.seconds > HELD_FOR
            self._waits = still or plan.time_scale < SLOWED or moment.stalled_for > 0
        else:
            self._waits = moment.stalled_for > STUCK_FOR
        if quest.no_way and quest.corridor is not None and found and found.distance < SLOWED_WITHIN:
            # Each time the goal is resent, the reference would set off afresh into what bars it.
            self._ask(moment, "settle")
        elif self._waits or (found and found.wide):
            self._troubled = moment.now
            if quest.no_way is None or moment.now - self._asked_at > RETRY_EVERY:
                self._ask(moment, "mend")
        elif quest.aim == "home" and moment.now - self._improved > IMPROVE_EVERY:
            self._ask(moment, "improve")
        elif math.dist((x, y, z), quest.end) < NEAR_THE_GOAL and (found or plan.off_path > THERE):
            self._troubled = moment.now  # a swerve round the goal is no way to it
        elif moment.now - self._troubled > CALM_AFTER:
            quest.rest((x, y, z))

    def _ask(self, moment: Moment, task: RequestStatus) -> None:
        quest, route, values = self._quest, self.route, moment.state.values
        assert quest is not None and self._requested is not None
        bearing = heading_of(values[6:10]) + self._pacing.camera_yaw
        self._asked = RouteRequest(
            moment.now,
            self._requested,
            quest.aim,
            quest.passed,
            (values[0], values[1], values[2]),
            (values[3], values[4], values[5]),
            (math.cos(bearing), math.sin(bearing), 0.0),
            moment.bounds,
            quest.corridor,
            route.ahead(moment.progress) if route else no_places(),
            None if route is None or self._stale else route.rejoin_at,
            task,
            quest.keep_out,
            quest.oldest,
            quest.hysteresis,
        )
        self._asked_at = moment.now
        self._improved = self._improved if task == "check" else moment.now
        self._unsent = self._asked


def _is_worth_it(answer: RouteResult, quest: ProgressMonitor) -> bool:
    """Once it has given up, it follows no more guesses."""
    target = answer.points[-1 if answer.rejoin_index is None else answer.rejoin_index]
    sure = answer.unknown_length <= OPENED and not quest.fruitless
    return quest.has_opened(answer.points[answer.known_until], target) or sure


def _leads_straight_to(trajectory: Trajectory, goal: Array, aim: Aim) -> bool:
    nodes = trajectory.nodes
    if aim == "home" or len(nodes) > 2000 or math.dist(nodes[-1, 1:4], goal) > SAME_GOAL:
        return False
    return aim == "goal" or length_of(nodes[:, 1:4]) < 1.2 * math.dist(nodes[0, 1:4], goal) + 1
