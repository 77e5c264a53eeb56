"""Reads a flight log, also one that a crash cut short."""

import base64
import json
from collections.abc import Iterator
from pathlib import Path

from mcap.records import Channel, Message, Metadata
from mcap.stream_reader import StreamReader

from gmppid.config.schema import Config
from gmppid.config.section import validated
from gmppid.depth import DepthFrame, Intrinsics
from gmppid.errors import InputError
from gmppid.flightlog import png
from gmppid.flightlog.messages import FORMAT_VERSION, Json
from gmppid.state import State


class FlightLog:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.complete = True  # known once it has been read to the end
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
        self.config = validated(Config, settings, str(path))

    def messages(self) -> Iterator[tuple[str, float, Json]]:
        """Topic, seconds since the log's start, and content, in the order written."""
        topics: dict[int, str] = {}
        first: int | None = None
        for record in self._records():
            if isinstance(record, Channel):
                topics[record.id] = record.topic
            elif isinstance(record, Message) and record.channel_id in topics:
                first = record.log_time if first is None else first
                yield topics[record.channel_id], (record.log_time - first) * 1e-9, json.loads(record.data)

    def _records(self) -> Iterator[object]:
        try:
            file = self.path.open("rb")
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        with file:
            try:
                yield from StreamReader(file, validate_crcs=True, record_size_limit=1 << 28).records
            except Exception:  # a cut or damaged file fails in the reader, zstd or struct alike
                self.complete = False


def state_from(message: Json) -> State:
    return State(
        **{name: message[name] for name in ("time", "position", "velocity", "attitude", "body_rates")}
    )


def frame_from(message: Json) -> tuple[DepthFrame, State]:
    state = state_from(message["state"])
    image = png.decode_depth(base64.b64decode(message["data"]))
    return DepthFrame(state.time, image, message["scale"], Intrinsics(*message["lens"])), state
