"""Reads a flight log, also one that a crash cut short or that is damaged."""

import base64
import contextlib
import json
import mmap
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from mcap.records import Channel, Chunk, Message, Metadata
from mcap.stream_reader import StreamReader, breakup_chunk

from gmppid.config.schema import Config
from gmppid.config.section import validated
from gmppid.depth import DepthFrame, Intrinsics, PointCloud, SensorData
from gmppid.errors import InputError
from gmppid.flightlog import png
from gmppid.flightlog.log_file import PATTERN
from gmppid.flightlog.messages import FORMAT_VERSION, Json
from gmppid.flightlog.migration import migrated
from gmppid.state import State

MAGIC = b"\x89MCAP0\r\n"
COMPRESSION, COMPRESSION_AT = b"\x04\0\0\0zstd", 37  # as every chunk names it, so many bytes in


class FlightLog:
    def __init__(self, path: Path) -> None:
        self.path = path
        # Both are known once it has been read to the end.
        self.complete, self.damaged = True, False
        about = next(
            (
                record.metadata
                for record in self._records()
                if isinstance(record, Metadata) and record.name == "gmppid"
            ),
            {},
        )
        try:
            self.format_version, self.part = int(about["format_version"]), int(about["part"])
            self.version, self.shadow, settings = (
                about["version"],
                about["shadow"] == "1",
                json.loads(about["config"]),
            )
        except (KeyError, ValueError):
            if not about.get("format_version", "").isdecimal():
                raise InputError(f"{path}: not a gmppid flight log") from None
            self.format_version = max(int(about["format_version"]), FORMAT_VERSION + 1)
        if self.format_version > FORMAT_VERSION:
            raise InputError(
                f"{path}: log format {self.format_version} is newer than this gmppid reads; upgrade it"
            )
        if isinstance(settings, dict) and isinstance(settings.get("controller"), dict):
            settings["controller"].setdefault("movers", False)  # flown before there was any tracking
        self.first_part = self.part
        self.config = validated(Config, settings, str(path))

    def messages(self) -> Iterator[tuple[str, float, Json]]:
        """Topic, seconds since the log's start, and content, in the order written."""
        return self._messages([self])

    def flight_messages(self) -> Iterator[tuple[str, float, Json]]:
        """The same, from the first part of its flight that lies beside it. That part's number is then
        `first_part`."""
        parts, beside = [self], sorted(self.path.parent.glob(PATTERN))
        before = beside[: beside.index(self.path)] if self.path in beside else []
        with contextlib.suppress(InputError):
            while (
                before
                and parts[0].part > 1
                and (earlier := FlightLog(before.pop())).part == parts[0].part - 1
            ):
                parts.insert(0, earlier)
        self.first_part = parts[0].part
        return self._messages(parts)

    def _messages(self, parts: list["FlightLog"]) -> Iterator[tuple[str, float, Json]]:
        topics: dict[int, str] = {}
        first: int | None = None
        for part in parts:
            for record in part._records():
                if isinstance(record, Channel):
                    topics[record.id] = record.topic
                elif isinstance(record, Message) and record.channel_id in topics:
                    first = record.log_time if first is None else first
                    topic = topics[record.channel_id]
                    yield topic, (record.log_time - first) * 1e-9, migrated(topic, json.loads(record.data))
            self.damaged |= part is not self and (part.damaged or not part.complete)

    def _records(self) -> Iterator[object]:
        try:
            file = self.path.open("rb")
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        with file:
            start: int | None = 0
            failed = False
            while start is not None:
                file.seek(start)
                try:
                    for record in StreamReader(file, start > 0, True, record_size_limit=1 << 28).records:
                        if isinstance(record, Chunk):
                            inside, start = breakup_chunk(record, validate_crc=True), file.tell() - 1
                            self.damaged |= failed
                            yield from inside
                        else:
                            yield record
                    return
                except Exception:  # a cut or damaged file fails in the reader, zstd or struct alike
                    start, failed = self._next_chunk(file, start + 1), True

    def _next_chunk(self, file: BinaryIO, first: int) -> int | None:
        """Where one begins, from that byte on."""
        self.complete = False
        if not os.fstat(file.fileno()).st_size:
            return None
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as whole:
            found = whole.find(COMPRESSION, first + COMPRESSION_AT)
            self.complete = len(whole) > len(MAGIC) and whole[-len(MAGIC) :] == MAGIC
        self.damaged |= self.complete
        return found - COMPRESSION_AT if found >= 0 else None


def state_from(message: Json) -> State:
    return State(
        **{name: message[name] for name in ("time", "position", "velocity", "attitude", "body_rates")}
    )


def frame_from(message: Json) -> tuple[DepthFrame, State]:
    state = state_from(message["state"])
    image = png.decode_depth(base64.b64decode(message["data"]))
    return DepthFrame(
        state.time, image, message["scale"], Intrinsics(*message["lens"]), sensor=message["frame_id"]
    ), state


def sensor_data_from(message: Json) -> tuple[SensorData, State]:
    """From a message of /depth or of /cloud."""
    if "point_stride" not in message:
        return frame_from(message)
    state = state_from(message["state"])
    rows = np.frombuffer(base64.b64decode(message["data"]), "<f4").reshape(-1, message["point_stride"] // 4)
    return PointCloud(
        state.time, rows[:, :3], message["frame_id"], rows[:, 3] if rows.shape[1] > 3 else None
    ), state
