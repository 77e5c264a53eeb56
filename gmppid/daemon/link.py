"""The byte link to PX4 over UDP, TCP or serial. Nothing here blocks once it is open."""

import errno
import math
import os
import select
import socket
import time
from collections.abc import Callable
from typing import Any

import serial

from gmppid.config.link_url import LinkUrl
from gmppid.errors import InputError, RefusedError

READS_AT_ONCE = 200  # so that a flood cannot hold the tick up
READ_SIZE = 2048
RETRY_AFTER = 0.5  # s
PEER_LASTS = 1.0  # s of silence after which udpin may take another sender
BUSY_FOR = 2.0  # s that a dead daemon's guard may still hold the link

Address = tuple[str, int]
Receiver = Callable[[bytes, float], bool]  # true if the bytes held something of PX4's


class Channel:
    """An open descriptor. The daemon and the guard share one: PX4 answers only the first port it heard."""

    def __init__(
        self, descriptor: int, datagrams: bool, peer: Address | None = None, fixed_peer: bool = False
    ) -> None:
        os.set_blocking(descriptor, False)
        self.descriptor, self.peer, self.broken = descriptor, peer, False
        self._socket = socket.socket(fileno=descriptor) if datagrams else None
        self._peer_heard = math.inf if fixed_peer else -math.inf
        self._unsent = b""

    @property
    def datagrams(self) -> bool:
        return self._socket is not None

    def read(self, receiver: Receiver) -> None:
        for _ in range(READS_AT_ONCE):
            try:
                data, sender = (
                    self._socket.recvfrom(READ_SIZE)
                    if self._socket
                    else (os.read(self.descriptor, READ_SIZE), None)
                )
            except BlockingIOError:
                return
            except OSError:
                self.broken = not self.datagrams
                return
            now = time.monotonic()
            if sender is None:
                if not data:
                    # A serial port reads empty when idle; only readable and empty means that it is gone.
                    self.broken = bool(select.select([self.descriptor], [], [], 0)[0]) and not self._has_data(
                        receiver
                    )
                    return
                receiver(data, now)
            elif self._peer_heard == math.inf:
                receiver(data, now)
            elif (sender == self.peer or now - self._peer_heard > PEER_LASTS) and receiver(data, now):
                self.peer, self._peer_heard = sender, now

    def _has_data(self, receiver: Receiver) -> bool:
        try:
            data = os.read(self.descriptor, READ_SIZE)
        except OSError:
            return False
        receiver(data, time.monotonic())
        return bool(data)

    def write(self, packets: list[bytes]) -> None:
        """What does not fit is dropped: PX4 would take a late setpoint for a fresh one."""
        try:
            if self._socket is None:
                if self._unsent:
                    self._unsent = self._unsent[os.write(self.descriptor, self._unsent) :]
                for packet in packets:
                    if not self._unsent:
                        self._unsent = packet[os.write(self.descriptor, packet) :]
            elif self.peer is not None:
                for packet in packets:
                    self._socket.sendto(packet, self.peer)
        except BlockingIOError:
            pass
        except OSError:
            self.broken = not self.datagrams

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        else:
            os.close(self.descriptor)


class Link:
    """Opens the channel, and opens it again when it breaks."""

    def __init__(self, url: str) -> None:
        self._text, self._url = url, LinkUrl.parse(url)
        self._address = self._resolve()
        self._claim = self._claim_link()
        self.channel: Channel | None = None
        self._retry_at = -math.inf
        give_up = time.monotonic() + BUSY_FOR
        while self.channel is None:
            try:
                self.channel = self._open()
            except OSError as error:
                if error.errno not in (errno.EADDRINUSE, errno.EAGAIN) or time.monotonic() > give_up:
                    self._claim.close()
                    raise RefusedError(f"cannot open {url}: {_explain(error)}") from None
                time.sleep(0.05)

    def update(self, now: float, on_close: Callable[[int], object] | None = None) -> None:
        if self.channel is not None and self.channel.broken:
            if on_close:
                on_close(self.channel.descriptor)
            self.channel.close()
            self.channel, self._retry_at = None, now + RETRY_AFTER
        elif self.channel is None and now >= self._retry_at:
            try:
                self.channel = self._open()
            except OSError:
                self._retry_at = now + RETRY_AFTER

    def close(self) -> None:
        if self.channel is not None:
            self.channel.close()
        self._claim.close()

    def _resolve(self) -> Address:
        if self._url.scheme == "serial":
            return os.path.realpath(self._url.address), 0
        try:
            return socket.gethostbyname(self._url.address), self._url.number
        except (OSError, UnicodeError):
            raise InputError(f"link.url: the host '{self._url.address}' is unknown") from None

    def _claim_link(self) -> socket.socket:
        """An abstract socket as a lock: it needs no shared folder, and goes with the process."""
        claim = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        place = "" if self._url.scheme == "udpin" else self._address[0][-70:]
        try:
            claim.bind(f"\0gmppid:{self._url.scheme}:{place}:{self._address[1]}")
        except OSError:
            claim.close()
            raise RefusedError(f"another gmppid is already using {self._text}") from None
        return claim

    def _open(self) -> Channel:
        scheme, place, number = self._url
        if scheme == "serial":
            try:
                with serial.Serial(place, number, timeout=0, exclusive=True) as port:
                    return Channel(os.dup(port.fileno()), datagrams=False)
            except ValueError as error:
                raise OSError(errno.EINVAL, str(error)) from None
        with socket.socket(
            socket.AF_INET, socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM
        ) as connection:
            connection.setblocking(False)
            if scheme == "tcp":
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2048)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 3000)
                connection.connect_ex(self._address)
                return Channel(connection.detach(), datagrams=False)
            if scheme == "udpin":
                connection.bind(self._address)
                return Channel(connection.detach(), datagrams=True)
            connection.bind(
                ("127.0.0.1" if self._address[0].startswith("127.") else "", local_port_for(number))
            )
            return Channel(connection.detach(), datagrams=True, peer=self._address, fixed_peer=True)


def local_port_for(remote_port: int) -> int:
    """The same on every start, since PX4 keeps sending to the first port it heard."""
    return 20000 + (remote_port + 5000) % 10000


def _explain(error: Any) -> str:
    remedies = {
        errno.EADDRINUSE: "another program has that port",
        errno.EAGAIN: "another program has that device",
        errno.EACCES: "permission denied; add this user to the dialout group",
        errno.ENOENT: "no such device; check the port's name and the cable",
    }
    return remedies.get(error.errno, str(error))
