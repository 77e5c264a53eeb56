"""Commands that a ground station addresses to this computer, and their answers."""

import math
from collections import deque
from typing import Any, NamedTuple

from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.status import COMPONENT

MESSAGES = ("COMMAND_LONG", "COMMAND_INT")
SETTLE = 0.1  # s that a command waits, so that a flood shows before any of it is obeyed
FLOOD, FLOOD_WITHIN = 4, 0.5  # of one command from one sender; s
MOST_WAITING, MOST_REMEMBERED = 8, 256
ANSWERS_A_SECOND = 20  # to what is not obeyed
STATION_SYSTEM = 255

Sender = tuple[int, int]  # system, component


class GcsCommand(NamedTuple):
    sender: Sender
    command: int
    first: float
    second: float
    arrived: float


class Station:
    def __init__(self, mav: Any) -> None:
        self._mav = mav
        self._kinds: dict[Sender, int] = {}  # MAV_TYPE, by their heartbeats
        self._vehicles: set[int] = set()
        self._recent: dict[tuple[Sender, int], deque[float]] = {}
        self._waiting: list[GcsCommand] = []
        self._dismissed: deque[float] = deque([-math.inf], maxlen=ANSWERS_A_SECOND)

    def take(self, message: Any, now: float) -> None:
        """Any message that is not our own PX4's."""
        sender, kind = (message.get_srcSystem(), message.get_srcComponent()), message.get_type()
        for table in (self._kinds, self._recent):
            if len(table) > MOST_REMEMBERED:
                table.clear()
        if kind == "HEARTBEAT":
            self._kinds[sender] = message.type
            if message.autopilot != mavlink.MAV_AUTOPILOT_INVALID and message.type != mavlink.MAV_TYPE_GCS:
                self._vehicles.add(sender[0])
        elif kind in MESSAGES and self._is_station(sender) and self._is_for_us(message):
            self._queue(GcsCommand(sender, message.command, message.param1, message.param2, now))

    def next_wish(self, now: float) -> GcsCommand | None:
        due = self._waiting and now - self._waiting[0].arrived >= SETTLE - 1e-6
        return self._waiting.pop(0) if due else None

    def answer(self, wish: GcsCommand, result: int) -> None:
        self._mav.command_ack_send(wish.command, result, 0, 0, *wish.sender)

    def _is_for_us(self, command: Any) -> bool:
        return bool((command.target_system, command.target_component) == (self._mav.srcSystem, COMPONENT))

    def _is_station(self, sender: Sender) -> bool:
        """PX4 may be set not to forward heartbeats; then only the customary numbers tell."""
        system, component = sender
        if system in self._vehicles or component == mavlink.MAV_COMP_ID_AUTOPILOT1:
            return False
        customary = system == STATION_SYSTEM or component == mavlink.MAV_COMP_ID_MISSIONPLANNER
        return bool(self._kinds[sender] == mavlink.MAV_TYPE_GCS) if sender in self._kinds else customary

    def _queue(self, wish: GcsCommand) -> None:
        times = self._recent.setdefault(wish[:2], deque(maxlen=FLOOD))
        times.append(wish.arrived)
        floods = len(times) == FLOOD and wish.arrived - times[0] < FLOOD_WITHIN
        if floods or len(self._waiting) >= MOST_WAITING:
            self._waiting = [other for other in self._waiting if other[:2] != wish[:2]]
            if len(self._dismissed) < ANSWERS_A_SECOND or wish.arrived - self._dismissed[0] > 1:
                self._dismissed.append(wish.arrived)
                self.answer(wish, mavlink.MAV_RESULT_TEMPORARILY_REJECTED)
        else:
            self._waiting.append(wish)
