"""All that passes between the supervisor and a ground station."""

import math

from gmppid.autopilot.interface import Autopilot
from gmppid.config.schema import Config
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.supervisor.context import Context
from gmppid.supervisor.ground_station.commands import Commandable, CommandHandler
from gmppid.supervisor.ground_station.obstacle_distance import ObstacleDistance
from gmppid.supervisor.ground_station.status_text import StatusText, current_texts
from gmppid.supervisor.phases import RequestStatus
from gmppid.supervisor.tasks.base import FlightTask

TEXTS_EVERY = 0.25  # s


class GroundStation:
    def __init__(self, config: Config, autopilot: Autopilot, supervisor: Commandable) -> None:
        self._obeys, self._autopilot = config.offboard.ground_station, autopilot
        self._commands = CommandHandler(autopilot, supervisor)
        self._status_text = StatusText(autopilot.say)
        self._obstacles = ObstacleDistance(autopilot)
        self._texts_updated = -math.inf

    def take_commands(self, now: float) -> None:
        if self._obeys:
            self._commands.update(now)

    def set_obstacles(self, snapshot: MapSnapshot, now: float) -> None:
        self._obstacles.set_snapshot(snapshot, now)

    def report(self, context: Context, task: FlightTask, request: RequestStatus) -> None:
        now = context.now
        self._obstacles.update(now)
        if self._autopilot.connected and now - self._texts_updated >= TEXTS_EVERY:
            self._texts_updated = now
            self._status_text.update(now, current_texts(context, task, request))
