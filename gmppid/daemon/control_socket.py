"""Requests on the control socket: one line of JSON in, one out. docs/commands.md has the protocol."""

import asyncio
import contextlib
import json
import socket
from collections.abc import Awaitable, Callable
from typing import Any

import numpy as np

from gmppid.config.section import validated
from gmppid.errors import GmppidError, InputError, NotYetError
from gmppid.mission.items import ROW_SIZE
from gmppid.state import Array
from gmppid.supervisor.requests import Fly, FlyItems, Goto, Home, Plain, Takeoff
from gmppid.trajectory.trajectory import NODE_SIZE

MAX_LINE = 4096
MAX_CLIENTS = 32
TIMEOUT = 5.0  # s for a line to arrive, or an answer to be read

PIECE = 1 << 16  # bytes that are read or written at once, between two ticks

SocketRequest = Plain | Takeoff | Goto | Home | Fly | FlyItems
SCHEMAS: dict[str, type[SocketRequest]] = {
    "takeoff": Takeoff,
    "goto": Goto,
    "home": Home,
    "fly": Fly,
    "plan": FlyItems,
}
Handler = Callable[[SocketRequest, Array | None], Awaitable[dict[str, Any] | memoryview]]


def parse(line: bytes) -> SocketRequest:
    try:
        data = json.loads(line)
    except (ValueError, RecursionError):
        raise InputError("a request must be one line of JSON") from None
    if not isinstance(data, dict):
        raise InputError("a request must be a JSON object with a 'command'")
    request: SocketRequest = validated(SCHEMAS.get(str(data.get("command")), Plain), data, "request")
    return request


class ControlSocket:
    def __init__(self, handler: Handler) -> None:
        self._handler = handler
        self._clients: dict[asyncio.StreamWriter, None] = {}
        self._upload = asyncio.Lock()
        for line in (
            b'{"command":"hold"}',
            b'{"command":"home"}',
            b'{"command":"takeoff","height":1}',
            b'{"command":"fly","nodes":1}',
            b'{"command":"plan","items":1}',
        ):
            parse(line)  # builds the validators now rather than in flight
        parse(b'{"command":"goto","position":[0,0,0]}')

    async def serve(self, listener: socket.socket) -> asyncio.AbstractServer:
        return await asyncio.start_unix_server(
            self._client, sock=listener, limit=MAX_LINE, backlog=MAX_CLIENTS
        )

    async def _client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # The oldest goes, so that idle connections can never lock out a `hold`.
        if len(self._clients) >= MAX_CLIENTS:
            oldest = next(iter(self._clients))
            del self._clients[oldest]
            oldest.transport.abort()
        self._clients[writer] = None
        try:
            with contextlib.suppress(
                OSError, asyncio.TimeoutError, asyncio.IncompleteReadError, asyncio.CancelledError
            ):
                await _write(writer, await self._answer(reader))
        finally:
            self._clients.pop(writer, None)
            writer.close()

    async def _answer(self, reader: asyncio.StreamReader) -> dict[str, Any] | memoryview:
        try:
            try:
                request = parse(await asyncio.wait_for(reader.readuntil(), TIMEOUT))
            except asyncio.LimitOverrunError:
                raise InputError(f"a request's line must be under {MAX_LINE} bytes") from None
            if not isinstance(request, Fly | FlyItems):
                return await self._handler(request, None)
            shape = (request.nodes, NODE_SIZE) if isinstance(request, Fly) else (request.items, ROW_SIZE)
            async with self._upload:
                return await self._handler(request, await _read_rows(reader, shape))
        except GmppidError as error:
            return {"ok": False, "error": str(error), "kind": _kind(error), "code": error.reason.code.value}


def _kind(error: GmppidError) -> str:
    if isinstance(error, InputError):
        return "input"
    return "not_yet" if isinstance(error, NotYetError) else "refused"


async def _write(writer: asyncio.StreamWriter, answer: dict[str, Any] | memoryview) -> None:
    line, data = (
        ({"bytes": len(answer)}, answer) if isinstance(answer, memoryview) else (answer, memoryview(b""))
    )
    writer.write(json.dumps({"ok": True} | line).encode() + b"\n")
    for start in range(0, len(data), PIECE):
        await asyncio.wait_for(writer.drain(), TIMEOUT)
        writer.write(data[start : start + PIECE])
    await asyncio.wait_for(writer.drain(), TIMEOUT)


async def _read_rows(reader: asyncio.StreamReader, shape: tuple[int, int]) -> Array:
    rows = np.empty(shape, "<f8")
    raw, filled = rows.reshape(-1).view(np.uint8), 0
    while filled < raw.size:
        piece = await asyncio.wait_for(reader.read(min(raw.size - filled, PIECE)), TIMEOUT)
        if not piece:
            raise InputError(f"the trajectory ended after {filled} of {raw.size} bytes")
        raw[filled : filled + len(piece)] = np.frombuffer(piece, np.uint8)
        filled += len(piece)
    return rows
