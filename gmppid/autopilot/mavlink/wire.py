"""MAVLink bytes in and out."""

import re
from collections.abc import Collection, Iterable
from typing import Any

# mavutil would start in MAVLink 1, and `common` lacks CURRENT_MODE.
from pymavlink.dialects.v20 import development as mavlink

from gmppid.autopilot.mavlink import newer_messages

__all__ = ["COMPONENT", "Reader", "Writer", "mavlink", "message_ids", "newer_messages", "payload_of"]

COMPONENT = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER  # ours

# MAVLink 2, or the MAVLink 1 heartbeat that PX4 sends until it has heard MAVLink 2.
_FRAME_START = re.compile(b"\xfd.[\x00\x01]\x00|\xfe\x09...\x00", re.DOTALL)
_BEGUN = re.compile(b"(\xfd.{0,2}|\xfe.{0,4})\\Z", re.DOTALL)
_LONGEST_HEADER = 10


def message_ids(names: Iterable[str]) -> list[int]:
    return [getattr(mavlink, f"MAVLINK_MSG_ID_{name}") for name in names]


def payload_of(message: Any, size: int) -> bytes:
    """Its first bytes as they were before MAVLink 2 cut the trailing zeros."""
    frame = bytes(message.get_msgbuf())
    start = 6 if frame[0] == 0xFE else _LONGEST_HEADER
    return frame[start : start + min(frame[1], size)].ljust(size, b"\0")


class Reader:
    """Finds frames and has pymavlink decode the wanted ones. pymavlink's own parser trusts a
    frame's length before its checksum, so one cut packet would swallow the next six."""

    def __init__(self, wanted: Collection[int], datagrams: bool) -> None:
        self._wanted, self._datagrams = frozenset(wanted), datagrams
        self._decoder = mavlink.MAVLink(None)
        self._rest = b""
        self._framed = 0  # bytes of the rest that lie in a frame already counted
        self.junk = 0  # bytes that were part of no frame

    def read(self, received: bytes) -> list[Any]:
        data, messages = self._rest + received, []
        at, framed, kept_from = 0, self._framed, len(data)
        while found := _FRAME_START.search(data, at):
            start = found.start()
            at = start + 1
            size, message_id = _size_and_id(data[start : start + _LONGEST_HEADER])
            frame = data[start : start + size]
            if len(frame) < size:
                if self._datagrams:
                    continue
                kept_from = start
                break
            if message_id in self._wanted:
                try:
                    messages.append(self._decoder.decode(bytearray(frame)))
                except mavlink.MAVError:
                    continue
            # An id that this dialect has otherwise, or not at all, may be a frame; the search goes on inside.
            if message_id in self._wanted or (not self._datagrams and _is_intact(frame, message_id)):
                at = start + size
            self.junk += max(start - framed, 0)
            framed = max(framed, start + size)
        else:
            if not self._datagrams and (begun := _BEGUN.search(data, max(at, len(data) - 5))):
                kept_from = begun.start()
        self.junk += max(kept_from - framed, 0)
        self._rest, self._framed = data[kept_from:], max(framed - kept_from, 0)
        return messages


def _is_intact(frame: bytes, message_id: int | None) -> bool:
    if (kind := mavlink.mavlink_map.get(message_id)) is None:
        return False
    end = frame[1] + (6 if frame[0] == 0xFE else _LONGEST_HEADER)
    checksum = mavlink.x25crc(frame[1:end] + bytes([kind.crc_extra])).crc
    return bool(checksum == int.from_bytes(frame[end : end + 2], "little"))


def _size_and_id(header: bytes) -> tuple[int, int | None]:
    if header[0] == 0xFE:
        return header[1] + 8, header[5]
    if len(header) < _LONGEST_HEADER:
        return _LONGEST_HEADER, None
    return header[1] + 12 + 13 * header[2], int.from_bytes(header[7:10], "little")


class Writer:
    """`mav.<message>_send(...)` queues a packet; `take` hands the queue over."""

    def __init__(self, system: int, component: int) -> None:
        self._packets: list[bytes] = []
        self.mav = mavlink.MAVLink(self, system, component)

    def write(self, packet: bytes) -> None:
        self._packets.append(bytes(packet))

    def take(self) -> list[bytes]:
        packets, self._packets = self._packets, []
        return packets
