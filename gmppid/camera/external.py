"""The `external` depth source: another process sends frames or clouds over a Unix socket."""

import math
import select
import socket
import time
from collections import deque
from dataclasses import replace
from pathlib import Path

from gmppid.camera.feed_format import HEADER, Clock, Header, socket_name
from gmppid.config.paths import short_address
from gmppid.config.sensors import SensorConfig
from gmppid.depth import SensorData
from gmppid.errors import InputError, RefusedError

MOST_A_SECOND = 200  # messages
STALLED_AFTER = 1.0  # s of silence, after which a feeder gives way to the next
PLAUSIBLE_AGE = (-0.05, 5.0)  # s


class ExternalSource:
    pose_time: float | None = None
    _header: Header | None
    _buffer: bytearray
    _filled: int  # bytes of it

    def listen(self, folder: Path) -> None:
        self._folder = folder

    def open(self, config: SensorConfig) -> dict[str, str]:
        self._latency, path = config.latency, self._folder / socket_name(config.name)
        self._feeder: socket.socket | None = None
        self._arrivals: deque[float] = deque(maxlen=MOST_A_SECOND)
        self._heard = -math.inf
        self._expect(None)
        self._listener = socket.socket(socket.AF_UNIX)
        # Under another name until it is ready, so that a feeder never finds none.
        draft = path.with_suffix(".new")
        draft.unlink(missing_ok=True)
        with short_address(draft) as address:
            self._listener.bind(address)
        draft.chmod(0o660)
        self._listener.listen(1)
        draft.replace(path)
        return {"name": f"external, on {path}"}

    def read(self, timeout: float) -> SensorData | None:
        give_up = time.monotonic() + timeout
        try:
            while (left := give_up - time.monotonic()) > 0:
                if data := self._receive(left):
                    return data
        except InputError as error:
            raise RefusedError(f"the feeder sent nonsense: {error}") from None
        return None

    def _receive(self, timeout: float) -> SensorData | None:
        free = self._feeder is None or time.monotonic() - self._heard > STALLED_AFTER
        watched = [self._listener] * free + ([self._feeder] if self._feeder else [])
        ready = select.select(watched, [], [], min(timeout, STALLED_AFTER / 4))[0]
        if self._feeder and self._feeder in ready:
            return self._take(self._feeder)
        if ready:
            self._hang_up()
            self._feeder, self._heard = self._listener.accept()[0], time.monotonic()
            self._expect(None)
        return None

    def _take(self, feeder: socket.socket) -> SensorData | None:
        try:
            count = feeder.recv_into(memoryview(self._buffer)[self._filled :])
        except ConnectionError:
            count = 0
        if not count:
            self._hang_up()
            return None
        self._filled, self._heard = self._filled + count, time.monotonic()
        if self._header is None and self._filled == HEADER.size:
            self._expect(Header.parse(bytes(self._buffer)))
        header, payload = self._header, self._buffer
        if header is None or self._filled < len(payload):
            return None
        self._expect(None)
        self._count_arrival()
        return self._timed(header.decode(payload), header.clock)

    def _expect(self, header: Header | None) -> None:
        """Its payload, or with None the next header."""
        self._header, self._filled = header, 0
        self._buffer = bytearray(header.payload_size if header else HEADER.size)

    def _hang_up(self) -> None:
        if self._feeder:
            self._feeder.close()
        self._feeder = None

    def _count_arrival(self) -> None:
        if len(self._arrivals) == MOST_A_SECOND and self._heard - self._arrivals[0] < 1:
            raise RefusedError(f"the feeder floods it, with over {MOST_A_SECOND} messages a second")
        self._arrivals.append(self._heard)

    def _timed(self, data: SensorData, clock: Clock) -> SensorData:
        self.pose_time, age = data.time if clock == Clock.PX4 else None, self._heard - data.time
        if clock != Clock.MONOTONIC:
            return replace(data, time=self._heard - self._latency)
        if not PLAUSIBLE_AGE[0] <= age <= PLAUSIBLE_AGE[1]:
            raise InputError(f"its time is {-age:+.3g} s from now; stamp it by time.monotonic(), in seconds")
        return data
