"""Messages and fields that PX4 has, and pymavlink lacks."""

import struct
from typing import Any, ClassVar

from pymavlink.dialects.v20 import development as mavlink

EVENT_ID, EVENT_SIZE = 410, 53


class Event(mavlink.MAVLink_message):  # type: ignore[misc]
    """Its payload is left whole."""

    id, msgname, crc_extra = EVENT_ID, "EVENT", 160
    fieldnames = ordered_fieldnames = ("payload",)
    orders: ClassVar = [0]
    lengths: ClassVar = [1]
    unpacker = struct.Struct(f"<{EVENT_SIZE}s")

    def __init__(self, payload: bytes) -> None:
        super().__init__(self.id, self.msgname)
        self.payload = payload.ljust(EVENT_SIZE, b"\0")

    def pack(self, mav: Any, force_mavlink1: bool = False) -> bytes:
        return bytes(self._pack(mav, self.crc_extra, self.payload))


class TimesyncQuestion(mavlink.MAVLink_timesync_message):  # type: ignore[misc]
    """Addressed to the autopilot, which would otherwise pass each one on to the telemetry radio."""

    def __init__(self, nanoseconds: int) -> None:
        super().__init__(0, nanoseconds)

    def pack(self, mav: Any, force_mavlink1: bool = False) -> bytes:
        payload = struct.pack("<qqBB", 0, self.ts1, mav.srcSystem, mavlink.MAV_COMP_ID_AUTOPILOT1)
        return bytes(self._pack(mav, self.crc_extra, payload))


mavlink.mavlink_map[EVENT_ID] = Event
mavlink.MAVLINK_MSG_ID_EVENT = EVENT_ID
