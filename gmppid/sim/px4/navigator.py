"""The mock PX4's stored mission and fence, their download, and where its own modes lead."""

import math
import zlib
from typing import Any

from gmppid.autopilot.mavlink.mission_download import CURRENT, FENCE, MISSION, NO_FRAME, UNSET
from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.modes import Mode
from gmppid.geometry import Vector
from gmppid.mission.geodesy import EARTH_RADIUS, Site
from gmppid.mission.items import PLACES, Item

ORIGIN = (47.397742, 8.545594, 489.0)
HEARD = ("MISSION_REQUEST_LIST", "MISSION_REQUEST_INT", "MISSION_ACK", "MISSION_SET_CURRENT")
REACHED = 1.0  # m


def on_earth(x: float, y: float) -> tuple[float, float]:
    """Latitude and longitude; good to a centimetre within 300 m."""
    north, east = math.degrees(y / EARTH_RADIUS), math.degrees(x / EARTH_RADIUS)
    return ORIGIN[0] + north, ORIGIN[1] + east / math.cos(math.radians(ORIGIN[0] + north / 2))


class _WithChecksums(mavlink.MAVLink_mission_current_message):  # type: ignore[misc]
    def __init__(self, payload: bytes) -> None:
        super().__init__(0)
        self._whole = payload

    def pack(self, mav: Any, force_mavlink1: bool = False) -> bytes:
        return bytes(self._pack(mav, self.crc_extra, self._whole))


class Navigator:
    def __init__(self, mav: Any) -> None:
        self._mav = mav
        self._stored: dict[int, list[Item]] = {MISSION: [], FENCE: []}
        self._checksums = {MISSION: 0, FENCE: 0}
        self._sending: tuple[int, int] | None = None  # which list, and the item that is due
        self._current = self._told = 0  # the item that Mission mode flies to, and that in MISSION_CURRENT
        self._flown = 0  # that it last flew to itself, which Land and Takeoff tell again
        self._mode: Mode | None = None
        self.go_to: Vector | None = None

    @property
    def current(self) -> int:
        return self._current

    @current.setter
    def current(self, index: int) -> None:
        self._current = self._told = index

    def upload(self, items: list[Item], kind: int = MISSION) -> None:
        self._stored[kind], self._checksums[kind] = items, zlib.crc32(repr(items).encode()) * bool(items)
        if kind == MISSION:
            self.current = self._flown = 0

    def tell_current(self) -> None:
        checksums = (self._checksums[MISSION], self._checksums[FENCE], 0)
        self._mav.send(_WithChecksums(CURRENT.pack(self._told, len(self._stored[MISSION]), 0, 0, *checksums)))

    def target(self, mode: Mode, position: Vector, home: Vector, return_height: float) -> Vector | None:
        """In the estimate's frame. It forgets a Go-to on leaving Hold."""
        if mode != self._mode and mode in (Mode.LAND, Mode.TAKEOFF):
            self._told = self._flown
            self.tell_current()
        self._mode = mode
        self.go_to = self.go_to if mode == Mode.HOLD else None
        if mode == Mode.RETURN:
            top = max(home[2] + return_height, position[2])
            return (*(home if top - position[2] < REACHED else position)[:2], top)
        items, site = self._stored[MISSION], Site(*ORIGIN, home)
        while mode == Mode.MISSION and items:
            item, last = items[self.current], self.current == len(items) - 1
            place = (*item.level_position(site), item.z(site)) if item.command in PLACES else None
            if last or (place and math.dist(place, position) > REACHED):
                return place
            self.current = self._flown = self.current + 1
            self.tell_current()
        return self.go_to

    def receive(self, message: Any) -> None:
        kind, sender = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
        if kind == "MISSION_SET_CURRENT":
            if self._sending is None and message.seq < len(self._stored[MISSION]):
                self.current = message.seq
                self.tell_current()
        elif kind == "MISSION_ACK":
            self._sending = None
        elif kind == "MISSION_REQUEST_LIST":
            self._sending = (message.mission_type, 0)
            self._mav.mission_count_send(
                *sender, len(self._stored[message.mission_type]), message.mission_type
            )
        elif self._sending and self._sending[0] == message.mission_type:
            self._send_item(sender, message.seq, *self._sending)

    def _send_item(self, sender: tuple[int, int], wanted: int, kind: int, due: int) -> None:
        """Only the next or the last again; any other breaks the download off."""
        if wanted not in (due, due - 1) or wanted >= len(self._stored[kind]):
            self._sending = None
            self._mav.mission_ack_send(*sender, mavlink.MAV_MISSION_ERROR, kind)
            return
        item, self._sending = self._stored[kind][wanted], (kind, wanted + 1)
        unit = 1 if item.frame == NO_FRAME else 1e7
        x, y = (round(value * unit) if math.isfinite(value) else UNSET for value in item.parameters[4:6])
        values = (*item.parameters[:4], x, y, item.parameters[6])
        self._mav.mission_item_int_send(*sender, wanted, item.frame, item.command, 0, 1, *values, kind)
