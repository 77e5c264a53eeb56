"""A child process on a socket that carries JSON messages. Neither end ever waits to send."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

Message = dict[str, Any]
MAX_MESSAGE = 1 << 16
_RUN = (
    f"import sys; sys.path[:] = sys.argv.pop(1).split({os.pathsep!r}); "
    "import runpy; runpy.run_module(sys.argv.pop(1), run_name='__main__', alter_sys=True)"
)


def python_command(module: str, *arguments: str) -> list[str]:
    """Runs `module` from where this process imports. `python -m` would look in the working folder first,
    and in a clone find the unbuilt source."""
    return [sys.executable, "-c", _RUN, os.pathsep.join(map(os.path.abspath, sys.path)), module, *arguments]


class Wire:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.socket = connection
        self.closed = False  # by the other end

    def send(self, message: Message, descriptors: Sequence[int] = ()) -> bool:
        try:
            socket.send_fds(self.socket, [json.dumps(message).encode()], descriptors)
        except OSError:
            return False
        return True

    def receive(self) -> list[Message]:
        """All that has arrived. Descriptors that came with a message are under "descriptors"."""
        messages = []
        while not self.closed:
            try:
                data, descriptors, _, _ = socket.recv_fds(self.socket, MAX_MESSAGE, 1)
            except BlockingIOError:
                break
            except ConnectionResetError:
                continue  # the other end left some of ours unread; its own last words still follow
            if data:
                messages.append(json.loads(data) | ({"descriptors": descriptors} if descriptors else {}))
            else:
                self.closed = True
        return messages


class Helper(Wire):
    """The parent's end."""

    def __init__(self, module: str, first_message: Message, descriptors: Sequence[int] = ()) -> None:
        ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        super().__init__(ours)
        self.send(first_message, descriptors)
        with theirs:
            # In a session of its own, so that Ctrl-C and Ctrl-Z reach only the daemon.
            command = python_command(module, str(theirs.fileno()))
            self.process = subprocess.Popen(
                command,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )

    def kill(self) -> None:
        self.process.kill()
        self.socket.close()

    def reap(self, timeout: float) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(timeout)


def parent() -> Wire:
    """The child's end. systemd signals the whole service at once, but a helper is needed until
    the daemon has gone, so it leaves only when this closes."""
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGABRT):
        signal.signal(number, signal.SIG_IGN)
    return Wire(socket.socket(fileno=int(sys.argv[1])))
