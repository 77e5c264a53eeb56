"""One flight's MCAP files: opening, flushing, rotating, and staying within the disk budget."""

import contextlib
import json
import os
import time
from pathlib import Path

from mcap.writer import Writer
from pydantic_core import PydanticSerializationError, to_json

from gmppid import __version__
from gmppid.config.schema import Config
from gmppid.flightlog.messages import FORMAT_VERSION, TOPICS, Json

PATTERN = "flight-*.mcap"
MAX_FILE = 500e6  # bytes


def file_limit(config: Config) -> float:
    return min(config.log.budget_mb * 1e6 / 4, MAX_FILE)


def make_room(config: Config) -> None:
    """Deletes the oldest logs, and nothing else, until a full new file fits."""
    logs = sorted(config.log_dir.glob(PATTERN))
    total = sum(path.stat().st_size for path in logs)
    while logs and total + 1.2 * file_limit(config) > config.log.budget_mb * 1e6:
        oldest = logs.pop(0)
        total -= oldest.stat().st_size
        oldest.unlink()


def _next_path(folder: Path) -> Path:
    """Numbered, because a Jetson without a network boots in 1970."""
    numbers = [
        int(number) for path in folder.glob(PATTERN) if (number := path.name.split("-")[1]).isdecimal()
    ]
    return folder / f"flight-{max(numbers, default=0) + 1:06d}-{time.strftime('%Y%m%dT%H%M%S')}.mcap"


def _encoded(message: Json) -> bytes:
    try:
        return to_json(message)  # several times quicker than the standard library
    except PydanticSerializationError:  # a file name that is not UTF-8
        return json.dumps(message).encode()


class LogFile:
    def __init__(self, config: Config, shadow: bool, part: int) -> None:
        config.log_dir.mkdir(parents=True, exist_ok=True)
        self.path = _next_path(config.log_dir)
        make_room(config)
        self._limit = file_limit(config)
        self._file = self.path.open("xb")
        try:
            self._writer = Writer(self._file, chunk_size=int(min(1 << 20, self._limit / 8)))
            self._writer.start(library=f"gmppid {__version__}")
            about = {
                "format_version": FORMAT_VERSION,
                "version": __version__,
                "part": part,
                "shadow": int(shadow),
            }
            self._writer.add_metadata(
                "gmppid",
                {name: str(value) for name, value in about.items()} | {"config": config.model_dump_json()},
            )
            self._channels = {
                topic: self._writer.register_channel(
                    topic,
                    "json",
                    self._writer.register_schema(name, "jsonschema", json.dumps(schema).encode()),
                )
                for topic, (name, schema) in TOPICS.items()
            }
            self.flush()
        except OSError:
            self.abandon()
            self.path.unlink()
            raise

    @property
    def full(self) -> bool:
        return self._file.tell() >= self._limit

    def write(self, topic: str, nanoseconds: int, message: Json) -> None:
        self._writer.add_message(self._channels[topic], nanoseconds, _encoded(message), nanoseconds)

    def flush(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]
        self._file.flush()

    def close(self) -> None:
        self._writer.finish()  # type: ignore[no-untyped-call]
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()

    def abandon(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
