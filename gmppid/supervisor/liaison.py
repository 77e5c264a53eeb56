"""All that passes between the supervisor and a ground station."""

import math
from collections.abc import Callable

from gmppid.autopilot.px4.link import Autopilot
from gmppid.config.schema import Config
from gmppid.supervisor.bulletin import bulletin
from gmppid.supervisor.context import Context
from gmppid.supervisor.ground_station.commands import Dispatcher
from gmppid.supervisor.ground_station.obstacle_distance import ObstacleDistance
from gmppid.supervisor.ground_station.status_text import Announcer
from gmppid.supervisor.phases import Phase, RequestStatus
from gmppid.supervisor.requests import Request
from gmppid.supervisor.tasks.base import FlightTask

BULLETIN_EVERY = 0.25  # s


class Liaison:
    def __init__(
        self, config: Config, autopilot: Autopilot, request: Callable[[Request], RequestStatus]
    ) -> None:
        self._obeys, self._autopilot = config.offboard.ground_station, autopilot
        self._dispatcher, self._announcer = Dispatcher(autopilot, request), Announcer(autopilot.say)
        self.ring = ObstacleDistance(autopilot)
        self._reported = -math.inf

    def listen(self, now: float, phase: Callable[[], Phase]) -> None:
        if self._obeys:
            self._dispatcher.update(now, phase)

    def report(self, context: Context, task: FlightTask, request_status: RequestStatus) -> None:
        now = context.now
        self.ring.update(now)
        if self._autopilot.system is not None and now - self._reported >= BULLETIN_EVERY:
            self._reported = now
            self._announcer.update(now, bulletin(context, task, request_status))
