"""Steer a running daemon from Python. It imports nothing heavy, so it is quick to start."""

import json
import math
import socket
import struct
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, cast

from gmppid.config.paths import config_path, default_runtime_dir, resolved, short_address
from gmppid.errors import Code, InputError, NotRunningError, Reason, RefusedError, percent

if TYPE_CHECKING:
    from gmppid.trajectory.trajectory import Trajectory

SOCKET_NAME = "gmppid.sock"
POLL = 0.05  # s
READY_WITHIN = 15.0  # s that a request waits for a vehicle that is still starting up
DOWNLOAD_WITHIN = 10.0  # s
BLOCKED_FOR = 5.0  # s after which waiting for a blocked flight ends


class RequestStatus(TypedDict):
    id: int
    command: str
    outcome: Literal["running", "done", "failed"]
    reason: str
    code: str | None
    flown: float | None
    gaps: list[list[list[float]]]
    nose_on_target: float | None


class Status(TypedDict):
    """The main fields; docs/commands.md lists them all."""

    state: str
    cause: str
    navigation: str | None
    backend: str
    backend_reason: str
    has_cuda: bool
    faults: list[str]
    warnings: list[str]
    ready: bool
    unready: list[str]
    position: list[float] | None
    velocity: list[float] | None
    heading: float | None
    height: float | None
    above_ground: float | None
    nearest_obstacle: float | None
    px4_version: str | None
    armed: bool
    battery: float | None
    failsafe: str | None
    mode: str
    remaining: float | None
    to_goal: float | None
    route: list[list[float]] | None
    skipped: list[list[list[float]]]
    request: RequestStatus
    log: str | None
    clock: float
    pid: int
    ticks: int
    missed_ticks: int


class Client:
    """Flight requests return an id at once; `wait` follows one to its end."""

    def __init__(self, runtime_dir: str | Path, timeout: float = 3.0) -> None:
        self.runtime_dir, self._timeout = Path(runtime_dir), timeout

    @classmethod
    def from_config(cls, path: str | Path | None = None) -> "Client":
        """Reads only `runtime_dir`, so that a mistake elsewhere in the file cannot get in the way
        of a `hold`."""
        found = config_path(None if path is None else Path(path))
        if found is None:
            return cls(default_runtime_dir())
        from gmppid.config.yaml_file import read_yaml

        settings = read_yaml(found)
        folder = settings.get("runtime_dir") if isinstance(settings, dict) else None
        return cls(resolved(Path(folder), found.parent) if isinstance(folder, str) else default_runtime_dir())

    def status(self) -> Status:
        return cast(Status, self.ask({"command": "status"}))

    def takeoff(self, height: float, speed: float | None = None) -> int:
        return self._request({"command": "takeoff", "height": height, "speed": speed})

    def goto(
        self,
        position: Sequence[float],
        speed: float | None = None,
        relative: bool = False,
        heading: float | None = None,
        blind: bool = False,
        above_ground: bool = False,
    ) -> int:
        """May be called as often as you like; each goal blends into the last. If `blind`, it climbs or sinks
        straight through space that it has not seen. With `above_ground`, z counts from the ground."""
        goal = [float(value) for value in position]
        request = {
            "command": "goto",
            "position": goal,
            "speed": speed,
            "relative": relative,
            "heading": heading,
        }
        return self._request(request | _set(blind=blind, above_ground=above_ground))

    def fly(
        self,
        trajectory: "Trajectory",
        anchor: Literal["world", "vehicle", "nose"] = "world",
        land: bool = False,
        speed: float | None = None,
        above_ground: bool = False,
    ) -> int:
        """`vehicle` puts the first point where the vehicle is; `nose` also turns +x to its heading. A `speed`
        under `mission.speed` slows the way to the start."""
        request = {"command": "fly", "nodes": len(trajectory.nodes), "anchor": anchor, "land": land}
        request |= ({} if speed is None else {"speed": speed}) | _set(above_ground=above_ground)
        return self._request(
            request, trajectory.nodes.astype("<f8").tobytes(), self._timeout + trajectory.duration / 500
        )

    def fly_items(
        self,
        rows: Sequence[Sequence[float]],
        speed: float | None = None,
        relative_to: Sequence[float] | None = None,
    ) -> int:
        """MAVLink mission and fence items, as docs/commands.md lays them out."""
        request = {"command": "plan", "items": len(rows), "speed": speed, "relative_to": relative_to}
        payload = b"".join(struct.pack(f"<{len(row)}d", *row) for row in rows)
        return self._request(request, payload, self._timeout + len(rows) / 500)

    def download(self, command: str) -> bytes:
        """What follows the answer to `map` or `view`."""
        answer = _accepted(self._exchange({"command": command}, b"", DOWNLOAD_WITHIN))
        return cast(bytes, answer["data"])

    def home(self, land: bool = False, speed: float | None = None) -> int:
        """Back to where it took off or took control, through space that it knows. It lands only where it took
        off."""
        return self._request({"command": "home", "land": land, "speed": speed})

    def hold(self) -> int:
        return self._request({"command": "hold"})

    def resume(self) -> int:
        return self._request({"command": "resume"})

    def land(self, now: bool = False) -> int:
        """On the nearest spot that it sees to be good; or, `now`, straight down."""
        return self._request({"command": "land"} | _set(now=now))

    def stop(self, timeout: float = 30.0) -> None:
        """Returns once the daemon has handed over and exited."""
        pid = self.ask({"command": "stop"})["pid"]
        give_up = time.monotonic() + timeout
        while _alive(pid):
            if time.monotonic() > give_up:
                raise RefusedError(f"the daemon (pid {pid}) is still handing over after {timeout:g} s")
            time.sleep(POLL)

    def wait(
        self, request: int, timeout: float | None = None, each: Callable[[Status], object] | None = None
    ) -> Status:
        """Until the request is done, or `each` returns True. Raises RefusedError if it fails, is
        replaced or stays blocked; the flight itself is left as it is."""
        started, blocked_at = time.monotonic(), math.inf
        while True:
            status, now = self.status(), time.monotonic()
            latest = status["request"]
            if latest["id"] != request:
                raise RefusedError(f"a later request ({latest['command']}) replaced it")
            if latest["outcome"] == "failed":
                share = latest.get("flown")
                flown = "" if share is None else f"; it flew {percent(share)} of the path"
                text = f"{latest['command']} failed: {latest['reason']}{flown}"
                raise RefusedError(Reason(Code(latest.get("code")), text))
            if (each and each(status) is True) or latest["outcome"] == "done":
                return status
            # By the daemon's clock, which may be a slow simulator's.
            blocked_at = min(blocked_at, status["clock"]) if status["state"] == "blocked" else math.inf
            if status["clock"] - blocked_at > BLOCKED_FOR:
                short = f" {status['to_goal']:.1f} m from the goal" if status.get("to_goal") else ""
                raise RefusedError(
                    f"blocked{short}: {status['cause']}. The vehicle hovers, and carries on if the way opens"
                )
            if timeout is not None and now - started > timeout:
                raise RefusedError(f"not done after {timeout:g} s; the vehicle is {status['state']}")
            time.sleep(POLL)

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        return _accepted(self._exchange(request, b"", None))

    def _request(self, request: dict[str, Any], payload: bytes = b"", timeout: float | None = None) -> int:
        give_up = time.monotonic() + READY_WITHIN
        while True:
            answer = self._exchange(request, payload, timeout)
            if answer.get("kind") != "not_yet" or time.monotonic() >= give_up:
                return int(_accepted(answer)["id"])
            time.sleep(4 * POLL)

    def _exchange(self, request: dict[str, Any], payload: bytes, timeout: float | None) -> dict[str, Any]:
        try:
            with (
                socket.socket(socket.AF_UNIX) as connection,
                short_address(self.runtime_dir / SOCKET_NAME) as address,
            ):
                connection.connect(address)
                connection.settimeout(timeout or self._timeout)
                connection.sendall(json.dumps(request, default=float).encode() + b"\n" + payload)
                with connection.makefile("rb") as lines:
                    answer: dict[str, Any] = json.loads(lines.readline())
                    if "bytes" in answer:
                        answer["data"] = lines.read(answer["bytes"])
                        if len(answer["data"]) < answer["bytes"]:
                            raise ConnectionResetError
                    return answer
        except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
            raise NotRunningError(
                f"no daemon is running in {self.runtime_dir}; start one with gmppid start"
            ) from None
        except PermissionError:
            raise RefusedError(
                f"no permission for {self.runtime_dir}; join the daemon's group, and log in again"
            ) from None
        except (OSError, ValueError):
            raise RefusedError(f"the daemon in {self.runtime_dir} does not answer") from None


def _set(**flags: bool) -> dict[str, bool]:
    return {name: True for name, value in flags.items() if value}


def _accepted(answer: dict[str, Any]) -> dict[str, Any]:
    if not answer.pop("ok"):
        reason = Reason(Code(answer.get("code")), answer["error"])
        raise InputError(reason) if answer["kind"] == "input" else RefusedError(reason)
    return answer


def _alive(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][:1] != "Z"
    except OSError:
        return False
