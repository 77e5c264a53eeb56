"""Commands that a ground station addresses to this computer, and their answers."""

import math
from collections import deque
from typing import Any

from gmppid.autopilot.interface import Action, GcsResult, Intent
from gmppid.autopilot.mavlink.wire import COMPONENT, mavlink
from gmppid.errors import InputError

MESSAGES = ("COMMAND_LONG", "COMMAND_INT")
SETTLE = 0.1  # s that a command waits, so that a flood shows before any of it is obeyed
FLOOD, FLOOD_WITHIN = 4, 0.5  # of one command from one sender; s
MOST_WAITING, MOST_REMEMBERED = 8, 256
ANSWERS_A_SECOND = 20  # to what is not obeyed
STATION_SYSTEM = 255

# etc/qgc-actions.json has these five. PX4 ignores them, should one reach it by mistake.
MISSION, HOME, HOLD, RESUME, SPEED = range(mavlink.MAV_CMD_USER_1, mavlink.MAV_CMD_USER_1 + 5)
OVER_THE_GROUND = 1  # a type of speed; the higher ones are for climbs and descents
RESULTS = {
    GcsResult.ACCEPTED: mavlink.MAV_RESULT_ACCEPTED,
    GcsResult.IN_PROGRESS: mavlink.MAV_RESULT_IN_PROGRESS,
    GcsResult.TEMPORARILY_REJECTED: mavlink.MAV_RESULT_TEMPORARILY_REJECTED,
    GcsResult.DENIED: mavlink.MAV_RESULT_DENIED,
    GcsResult.UNSUPPORTED: mavlink.MAV_RESULT_UNSUPPORTED,
    GcsResult.FAILED: mavlink.MAV_RESULT_FAILED,
}

Sender = tuple[int, int]  # system, component


class MavlinkCommand:
    def __init__(self, mav: Any, sender: Sender, message: Any, arrived: float) -> None:
        self._mav, self._sender, self._message = mav, sender, message
        self.source: tuple[Sender, int] = (sender, message.command)
        self.arrived = arrived

    def intent(self) -> Intent | None:
        command, first, second = self._message.command, self._message.param1, self._message.param2
        if command == MISSION:
            return Intent(Action.MISSION)
        if command == mavlink.MAV_CMD_MISSION_START:
            return Intent(Action.MISSION, item=int(first) if 0 <= first < math.inf else None)
        if command == HOME:
            return Intent(Action.RETURN, land=_flag(first))
        if command == mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
            return Intent(Action.RETURN, land=True)
        if command == HOLD:
            return Intent(Action.HOLD)
        if command == RESUME:
            return Intent(Action.RESUME)
        if command == mavlink.MAV_CMD_DO_PAUSE_CONTINUE:
            return Intent(Action.RESUME if _flag(first) else Action.HOLD)
        if command == SPEED:
            return _set_speed(first)
        if command == mavlink.MAV_CMD_DO_CHANGE_SPEED:
            if first > OVER_THE_GROUND:
                raise InputError("only the level speed can be set")
            return _set_speed(second)
        return None

    def answer(self, result: GcsResult) -> None:
        self._mav.command_ack_send(self._message.command, RESULTS[result], 0, 0, *self._sender)


def _flag(value: float) -> bool:
    if value not in (0, 1) and not math.isnan(value):
        raise InputError("parameter 1 must be 0 or 1")
    return value == 1


def _set_speed(speed: float) -> Intent:
    if not 0.1 <= speed <= 40:
        raise InputError("speed must be 0.1 to 40")
    return Intent(Action.SET_SPEED, speed=speed)


class GcsCommands:
    """Queues the commands of ground stations, and turns floods away."""

    def __init__(self, mav: Any) -> None:
        self._mav = mav
        self._kinds: dict[Sender, int] = {}  # MAV_TYPE, by their heartbeats
        self._vehicles: set[int] = set()
        self._recent: dict[tuple[Sender, int], deque[float]] = {}
        self._waiting: list[MavlinkCommand] = []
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
            self._queue(MavlinkCommand(self._mav, sender, message, now))

    def next_command(self, now: float) -> MavlinkCommand | None:
        due = self._waiting and now - self._waiting[0].arrived >= SETTLE - 1e-6
        return self._waiting.pop(0) if due else None

    def _is_for_us(self, message: Any) -> bool:
        return bool((message.target_system, message.target_component) == (self._mav.srcSystem, COMPONENT))

    def _is_station(self, sender: Sender) -> bool:
        """PX4 may be set not to forward heartbeats; then only the customary numbers tell."""
        system, component = sender
        if system in self._vehicles or component == mavlink.MAV_COMP_ID_AUTOPILOT1:
            return False
        customary = system == STATION_SYSTEM or component == mavlink.MAV_COMP_ID_MISSIONPLANNER
        return bool(self._kinds[sender] == mavlink.MAV_TYPE_GCS) if sender in self._kinds else customary

    def _queue(self, command: MavlinkCommand) -> None:
        times = self._recent.setdefault(command.source, deque(maxlen=FLOOD))
        times.append(command.arrived)
        floods = len(times) == FLOOD and command.arrived - times[0] < FLOOD_WITHIN
        if not floods and len(self._waiting) < MOST_WAITING:
            self._waiting.append(command)
            return
        self._waiting = [other for other in self._waiting if other.source != command.source]
        if len(self._dismissed) < ANSWERS_A_SECOND or command.arrived - self._dismissed[0] > 1:
            self._dismissed.append(command.arrived)
            command.answer(GcsResult.TEMPORARILY_REJECTED)
