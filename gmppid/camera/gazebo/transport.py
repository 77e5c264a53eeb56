"""Subscribing to Gazebo's topics, through the C interface of its own library."""

import ctypes
import ctypes.util
import os
import shutil
from collections.abc import Callable
from pathlib import Path

from gmppid.errors import Code, Reason, RefusedError

NAMES = ("gz-transport13", "gz-transport14", "gz-transport")  # Harmonic, Ionic, and those after
MISSING = Reason.with_remedy(
    Code.NO_CAMERA,
    "Gazebo is not installed: no gz-transport library was found",
    "Install Gazebo Harmonic and put gz on the PATH, or set another source",
)
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_char_p, ctypes.c_void_p)


def library_path() -> str:
    """That of the `gz` on the PATH, which may be conda's; or else the system's."""
    command = shutil.which("gz")
    beside = Path(command).resolve().parent.parent / "lib" if command else None
    for name in NAMES:
        own = sorted(beside.glob(f"lib{name}.so*")) if beside else []
        if found := (str(own[0]) if own else ctypes.util.find_library(name)):
            return found
    raise RefusedError(MISSING)


class Node:
    """It heeds GZ_PARTITION and GZ_IP, as Gazebo does. It lasts as long as the process."""

    def __init__(self) -> None:
        os.environ.setdefault("GZ_IP", "127.0.0.1")  # where PX4's `make` puts Gazebo
        self._library = ctypes.CDLL(library_path())
        self._library.gzTransportNodeCreate.restype = ctypes.c_void_p
        self._node = ctypes.c_void_p(self._library.gzTransportNodeCreate(None))
        self._callbacks: list[object] = []

    def subscribe(self, topic: str, take: Callable[[bytes], object]) -> None:
        """`take` gets each message as protobuf, in a thread of the library's."""
        callback = _CALLBACK(lambda data, size, _kind, _user: take(ctypes.string_at(data, size)))
        self._callbacks.append(callback)
        if self._library.gzTransportSubscribe(self._node, topic.encode(), callback, None):
            raise RefusedError(f"{topic!r} is not a name that a Gazebo topic can have")
