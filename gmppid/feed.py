"""Hand a running daemon frames or clouds from a sensor that it has no driver for."""

import socket
from pathlib import Path
from typing import Literal

from gmppid.camera.feed_format import SOCKETS, Clock, encode, socket_name
from gmppid.client import SOCKET_NAME, Client
from gmppid.config.paths import short_address
from gmppid.config.sensors import checked_name
from gmppid.depth import SensorData
from gmppid.errors import InputError, RefusedError

SEND_WITHIN = 0.5  # s
ClockName = Literal["monotonic", "px4", "arrival"]


class Feed:
    """For sensors with `source: external`. The `clock` is what the data's times are on: `time.monotonic()`,
    PX4's, or none, to have them timed by their arrival."""

    def __init__(self, runtime_dir: str | Path, clock: ClockName = "monotonic") -> None:
        if str(clock).upper() not in Clock.__members__:
            raise InputError(f"clock must be 'monotonic', 'px4' or 'arrival', not {clock!r}")
        self.runtime_dir, self._clock = Path(runtime_dir), Clock[clock.upper()]
        self._connections: dict[str, socket.socket] = {}

    @classmethod
    def from_config(cls, path: str | Path | None = None, clock: ClockName = "monotonic") -> "Feed":
        return cls(Client.from_config(path).runtime_dir, clock)

    def send(self, data: SensorData) -> bool:
        """To the sensor that `data` names. False if no daemon took it; the next call connects again."""
        if not isinstance(data, SensorData):
            raise InputError(f"it takes a DepthFrame or a PointCloud, not {type(data).__name__}")
        message = encode(data, self._clock)
        try:
            if data.sensor not in self._connections:
                self._connections[data.sensor] = self._connect(data.sensor)
            self._connections[data.sensor].sendall(message, socket.MSG_NOSIGNAL)
        except PermissionError:
            raise RefusedError(
                f"no permission for {self.runtime_dir}; join the daemon's group, and log in again"
            ) from None
        except OSError:
            if broken := self._connections.pop(data.sensor, None):
                broken.close()
            return False
        return True

    def close(self) -> None:
        while self._connections:
            self._connections.popitem()[1].close()

    def __enter__(self) -> "Feed":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connect(self, sensor: str) -> socket.socket:
        try:
            path = self.runtime_dir / socket_name(checked_name(sensor))
        except ValueError as error:
            raise InputError(str(error)) from None
        if not path.exists() and (self.runtime_dir / SOCKET_NAME).exists():
            fed = ", ".join(sorted(one.stem.partition("-")[2] for one in self.runtime_dir.glob(SOCKETS)))
            raise InputError(f"the daemon has no external sensor named '{sensor}'; it has {fed or 'none'}")
        with socket.socket(socket.AF_UNIX) as connection, short_address(path) as address:
            connection.settimeout(SEND_WITHIN)
            connection.connect(address)
            return connection.dup()
