"""Why PX4 is in a failsafe. It says so only in an EVENT, whose id is a hash of the event's name."""

import math
import struct

EVENT = struct.Struct("<IIHBBB40s")  # id, time, sequence, two targets, log levels, arguments
FROM_AUTOPILOT = 1 << 24  # in an id
# Where among its arguments each event has the cause. These are the same from v1.15 to v1.17.
CAUSE_AT = {9751178: 5, 13704694: 7}  # commander_failsafe_enter, and _enter_hold
FENCE_BREACHED = 143019  # check_gf_violation
CAUSES = {
    1: "transmitter lost",
    2: "ground station lost",
    3: "battery low",
    4: "battery critical",
    5: "battery all but empty",
    6: "too little flight time left",
}
EVENT_LEADS = 2.0  # s by which an event may come before the failsafe shows


class FailsafeCause:
    def __init__(self) -> None:
        self.name: str | None = None
        self._heard = -math.inf

    def take_event(self, payload: bytes, now: float) -> None:
        event, *_, arguments = EVENT.unpack(payload)
        event ^= FROM_AUTOPILOT
        cause = CAUSES.get(arguments[CAUSE_AT[event]]) if event in CAUSE_AT else None
        if cause := "geofence breached" if event == FENCE_BREACHED else cause:
            self.presume(cause, now)

    def presume(self, cause: str, now: float) -> None:
        self.name, self._heard = cause, now

    def note_no_failsafe(self, now: float) -> None:
        if now - self._heard > EVENT_LEADS:
            self.name = None
