"""A ground station's commands as orders, each with its true answer."""

import math
from collections.abc import Callable

from gmppid.autopilot.mavlink.gcs_commands import GcsCommand
from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.link import Autopilot
from gmppid.errors import GmppidError, InputError, RefusedError
from gmppid.supervisor.ground_station.status_text import in_short
from gmppid.supervisor.phases import Phase, RequestStatus
from gmppid.supervisor.requests import Mission, Plain, Request, Return, SetSpeed

# etc/qgc-actions.json has the first five. PX4 ignores those, should one reach it by mistake.
MISSION, HOME, HOLD, RESUME, SPEED = range(mavlink.MAV_CMD_USER_1, mavlink.MAV_CMD_USER_1 + 5)
OVER_THE_GROUND = 1  # a type of speed; the higher ones are for climbs and descents


def order_for(wish: GcsCommand) -> Request | None:
    """None for a command that it does not know."""
    if wish.command == MISSION:
        return Mission()
    if wish.command == mavlink.MAV_CMD_MISSION_START:
        return Mission(int(wish.first) if 0 <= wish.first < math.inf else None)
    if wish.command in (HOME, mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH):
        return Return(land=wish.command != HOME or _flag(wish.first))
    if wish.command in (HOLD, RESUME, mavlink.MAV_CMD_DO_PAUSE_CONTINUE):
        resumes = wish.command == RESUME or (wish.command != HOLD and _flag(wish.first))
        return Plain(command="resume" if resumes else "hold")
    if wish.command in (SPEED, mavlink.MAV_CMD_DO_CHANGE_SPEED):
        if wish.command != SPEED and wish.first > OVER_THE_GROUND:
            raise InputError("only the level speed can be set")
        speed = wish.first if wish.command == SPEED else wish.second
        if not 0.1 <= speed <= 40:
            raise InputError("speed must be 0.1 to 40")
        return SetSpeed(speed)
    return None


def _flag(value: float) -> bool:
    if value not in (0, 1) and not math.isnan(value):
        raise InputError("parameter 1 must be 0 or 1")
    return value == 1


class Dispatcher:
    def __init__(self, autopilot: Autopilot, request: Callable[[Request], RequestStatus]) -> None:
        self._autopilot, self._request = autopilot, request
        self._pending: tuple[GcsCommand, RequestStatus] | None = None  # until PX4 has given it the vehicle

    def update(self, now: float, phase: Callable[[], Phase]) -> None:
        """One command a tick."""
        if self._pending and phase() != Phase.ARMING:
            (wish, request_status), self._pending = self._pending, None
            self._answer(
                wish,
                mavlink.MAV_RESULT_FAILED if request_status.reason else mavlink.MAV_RESULT_ACCEPTED,
                request_status.reason,
            )
        elif self._pending is None and (next_wish := self._autopilot.station.next_wish(now)):
            self._obey(next_wish, phase)

    def _obey(self, wish: GcsCommand, phase: Callable[[], Phase]) -> None:
        try:
            if (request := order_for(wish)) is None:
                self._answer(wish, mavlink.MAV_RESULT_UNSUPPORTED)
                return
            request_status = self._request(request)
        except GmppidError as error:
            passing = isinstance(error, RefusedError)
            self._answer(
                wish,
                mavlink.MAV_RESULT_TEMPORARILY_REJECTED if passing else mavlink.MAV_RESULT_DENIED,
                str(error),
            )
            return
        self._pending = (
            (wish, request_status)
            if phase() == Phase.ARMING and isinstance(request, Mission | Return)
            else None
        )
        self._answer(wish, mavlink.MAV_RESULT_IN_PROGRESS if self._pending else mavlink.MAV_RESULT_ACCEPTED)

    def _answer(self, wish: GcsCommand, result: int, reason: str = "") -> None:
        self._autopilot.station.answer(wish, result)
        if reason:
            self._autopilot.say(in_short("Refused", reason))
