"""PX4's mission and fence: downloading them, noticing new ones, and the mission's current item."""

import math
import struct
from dataclasses import dataclass, field
from typing import Any

from gmppid.autopilot.mavlink.current_item import CurrentItem
from gmppid.autopilot.mavlink.wire import COMPONENT, mavlink, payload_of
from gmppid.mission.items import Item

MISSION, FENCE = mavlink.MAV_MISSION_TYPE_MISSION, mavlink.MAV_MISSION_TYPE_FENCE
MESSAGES = ("MISSION_CURRENT", "MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_ACK")
CURRENT = struct.Struct("<HHBBIII")  # MISSION_CURRENT with the checksums, which pymavlink lacks
ASK_AGAIN, ASKS = 0.4, 5  # s; times
IN_FLIGHT_GAP = 0.05  # s between items: PX4 reads them from its card in the thread that takes setpoints
NO_FRAME, UNSET = mavlink.MAV_FRAME_MISSION, 2**31 - 1


@dataclass
class _Download:
    kind: int
    checksum: int
    count: int | None = None
    items: list[Item] = field(default_factory=list)
    asked: float = -math.inf
    unanswered: int = 0


class MissionDownload:
    def __init__(self, mav: Any, with_mission: bool) -> None:
        """The fence is always downloaded."""
        self._mav, self._kinds = mav, (FENCE, MISSION) if with_mission else (FENCE,)
        self.item = CurrentItem()
        self._lists: dict[int, list[Item]] = {}
        self._checksums: dict[int, int] = {}  # as PX4 last said them
        self._held: dict[int, int] = {}  # those of the lists
        self._download: _Download | None = None
        self._rests_until = -math.inf

    @property
    def mission(self) -> list[Item] | None:
        """None until PX4's present one is here."""
        return self._lists.get(MISSION) if self._held.get(MISSION) == self._checksums.get(MISSION) else None

    @property
    def fence(self) -> list[Item] | None:
        """The last one stands until the next is here."""
        return self._lists.get(FENCE)

    @property
    def current(self) -> int | None:
        return self.item.index

    @property
    def told(self) -> bool:
        return bool(self._checksums)

    def take(self, message: Any, now: float, item_may_be_stale: bool = False) -> None:
        kind, download = message.get_type(), self._download
        if kind == "MISSION_CURRENT":
            item, _, _, _, mission, fence, _ = CURRENT.unpack(payload_of(message, CURRENT.size))
            self.item.take_report(item, now, item_may_be_stale, mission != self._checksums.get(MISSION))
            self._checksums = {FENCE: fence, MISSION: mission}
            if not fence and self._held.get(FENCE) != fence:
                self._lists[FENCE], self._held[FENCE] = [], fence
        elif not download or (message.target_component, message.mission_type) != (COMPONENT, download.kind):
            return
        elif kind == "MISSION_ACK":  # in a download, PX4 sends one only to break it off
            self._give_up(now)
        elif kind == "MISSION_COUNT" and download.count is None:
            download.count, download.unanswered = message.count, 0
        elif kind == "MISSION_ITEM_INT" and download.count and message.seq == len(download.items):
            download.items.append(_item_from(message))
            download.unanswered = 0

    def update(self, now: float, flying: bool, moving: bool) -> None:
        if not moving and MISSION in self._kinds and (index := self.item.due(now)) is not None:
            self._mav.mission_set_current_send(self._mav.srcSystem, 1, index)
        stale = [kind for kind in self._kinds if self._held.get(kind) != self._checksums.get(kind)]
        if self._download is None and stale and now >= self._rests_until:
            self._download = _Download(stale[0], self._checksums[stale[0]])
        download, system = self._download, self._mav.srcSystem
        if download is None:
            return
        if len(download.items) == download.count:
            self._mav.mission_ack_send(system, 1, mavlink.MAV_MISSION_ACCEPTED, download.kind)
            # After an upload meanwhile, the checksum differs again, and so this is never taken for it.
            self._lists[download.kind], self._held[download.kind] = download.items, download.checksum
            self._download = None
        elif now - download.asked >= (ASK_AGAIN if download.unanswered else IN_FLIGHT_GAP * flying):
            self._ask(download, now)

    def set_current(self, index: int) -> None:
        self.item.move_to(index)

    def tell_reached(self, index: int) -> None:
        self._mav.mission_item_reached_send(index)

    def _ask(self, download: _Download, now: float) -> None:
        download.asked, download.unanswered = now, download.unanswered + 1
        if download.unanswered > ASKS:
            self._give_up(now)
        elif download.count is None:
            self._mav.mission_request_list_send(self._mav.srcSystem, 1, download.kind)
        else:
            self._mav.mission_request_int_send(self._mav.srcSystem, 1, len(download.items), download.kind)

    def _give_up(self, now: float) -> None:
        self._download, self._rests_until = None, now + ASK_AGAIN * ASKS


def _item_from(message: Any) -> Item:
    unit = 1 if message.frame == NO_FRAME else 1e-7
    x, y = (math.nan if abs(value) >= UNSET else value * unit for value in (message.x, message.y))
    parameters = [message.param1, message.param2, message.param3, message.param4, x, y, message.z]
    return Item(f"item {message.seq + 1}", message.command, message.frame, parameters, message.seq)
