"""The runtime folder: one daemon's lock and sockets."""

import fcntl
import os
import socket
from pathlib import Path

from gmppid.camera.feed_format import SOCKETS
from gmppid.client import SOCKET_NAME
from gmppid.config.paths import short_address
from gmppid.errors import RefusedError


def prepare(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError as error:
        raise RefusedError(f"cannot make runtime_dir {folder}: {error.strerror}") from None
    if status.st_uid not in (os.getuid(), 0) and os.getuid() != 0:
        raise RefusedError(f"runtime_dir {folder} belongs to another user; choose another")


class RuntimeDir:
    """The lock is on an open file, so what a dead daemon left behind is no obstacle."""

    def __init__(self, folder: Path) -> None:
        prepare(folder)
        self._folder = folder
        try:
            self._lock = os.open(folder / "gmppid.pid", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o640)
        except OSError as error:
            raise RefusedError(f"cannot write to runtime_dir {folder}: {error.strerror}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            pid = os.read(self._lock, 20).decode(errors="replace").strip()
            os.close(self._lock)
            raise RefusedError(f"a daemon is already running in {folder} (pid {pid})") from None
        os.ftruncate(self._lock, 0)
        os.write(self._lock, f"{os.getpid()}\n".encode())
        self._remove_sockets()

    def control_socket(self) -> socket.socket:
        """Bound but not yet listening, so nobody connects before its mode is set."""
        path = self._folder / SOCKET_NAME
        server = socket.socket(socket.AF_UNIX)
        with short_address(path) as address:
            server.bind(address)
        path.chmod(0o660)
        return server

    def close(self) -> None:
        self._remove_sockets()
        os.ftruncate(self._lock, 0)
        os.close(self._lock)

    def _remove_sockets(self) -> None:
        for path in (self._folder / SOCKET_NAME, *self._folder.glob(SOCKETS)):
            path.unlink(missing_ok=True)
