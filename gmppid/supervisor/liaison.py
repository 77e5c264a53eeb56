"""All that passes between the supervisor and a ground station."""

import math
from collections.abc import Callable

from gmppid.config.schema import Config
from gmppid.px4.autopilot import Autopilot
from gmppid.supervisor.activities.base import Activity
from gmppid.supervisor.announcer import Announcer
from gmppid.supervisor.bulletin import bulletin
from gmppid.supervisor.dispatcher import Dispatcher
from gmppid.supervisor.obstacle_ring import ObstacleRing
from gmppid.supervisor.orders import Order
from gmppid.supervisor.phases import Phase, Task
from gmppid.supervisor.situation import Situation

BULLETIN_EVERY = 0.25  # s


class Liaison:
    def __init__(self, config: Config, autopilot: Autopilot, request: Callable[[Order], Task]) -> None:
        self._obeys, self._autopilot = config.offboard.ground_station, autopilot
        self._dispatcher, self._announcer = Dispatcher(autopilot, request), Announcer(autopilot.say)
        self.ring = ObstacleRing(autopilot)
        self._reported = -math.inf

    def listen(self, now: float, phase: Callable[[], Phase]) -> None:
        if self._obeys:
            self._dispatcher.keep_up(now, phase)

    def report(self, situation: Situation, activity: Activity, task: Task) -> None:
        now = situation.now
        self.ring.keep_up(now)
        if self._autopilot.system is not None and now - self._reported >= BULLETIN_EVERY:
            self._reported = now
            self._announcer.keep_up(now, bulletin(situation, activity, task))
