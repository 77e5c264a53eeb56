"""The running daemon: sockets, timers and helpers around the supervisor."""

import asyncio
import math
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from gmppid import __version__
from gmppid.autopilot.px4.autopilot import Px4Autopilot
from gmppid.camera.process import CameraProcess
from gmppid.daemon.cadence import PERIOD, patience
from gmppid.daemon.control_socket import ControlSocket, SocketRequest
from gmppid.daemon.guard import GuardKeeper
from gmppid.daemon.journal import Journal
from gmppid.daemon.link import Channel, Link
from gmppid.daemon.pipeline import Pipeline
from gmppid.daemon.realtime import BELOW_THE_HELPERS, Ticker, ask_for_helper_priority, ask_for_priority
from gmppid.daemon.request_queue import RequestQueue
from gmppid.daemon.systemd import Notifier
from gmppid.errors import Code, GmppidError, Reason, RefusedError, describe
from gmppid.flightlog.recorder import Recorder
from gmppid.state import Array
from gmppid.supervisor.events import Event
from gmppid.supervisor.requests import Fly, FlyTrajectory, Plain, Request, place_trajectory
from gmppid.supervisor.status import status_of
from gmppid.supervisor.supervisor import Supervisor
from gmppid.trajectory.trajectory import Trajectory

OVERTAKEN = "another request or an estimator reset came while the trajectory was being checked"


@dataclass(frozen=True)
class Parts:
    supervisor: Supervisor
    autopilot: Px4Autopilot
    link: Link
    camera: CameraProcess | None
    guard: GuardKeeper | None
    recorder: Recorder
    notifier: Notifier
    journal: Journal


class Daemon:
    def __init__(self, parts: Parts) -> None:
        self._parts, self._supervisor, self._autopilot = parts, parts.supervisor, parts.autopilot
        self._loop = asyncio.get_running_loop()
        self._finished: asyncio.Future[None] = self._loop.create_future()
        self._requests: RequestQueue[asyncio.Future[dict[str, Any]]] = RequestQueue()
        mapping, searching = ThreadPoolExecutor(1, "depth"), ThreadPoolExecutor(1, "routes")
        mapping.submit(ask_for_helper_priority)
        searching.submit(ask_for_priority, BELOW_THE_HELPERS)
        self._pipeline = Pipeline(
            parts.supervisor, time.monotonic, mapping, searching, self._loop.call_soon_threadsafe
        )
        self._pipeline.recorder = parts.recorder
        self._watched: Channel | None = None
        self._waiting: tuple[float, asyncio.TimerHandle] | None = None
        self._ticked = -math.inf
        self._wall_offset = time.time() - time.monotonic()
        self._timing: dict[str, float] = {}
        self._realtime = ask_for_priority()
        self._ticker = Ticker(PERIOD)

    async def run(self, listener: socket.socket) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            self._loop.add_signal_handler(number, self._supervisor.request, Plain(command="stop"))
        self._loop.set_exception_handler(
            lambda _, context: self._parts.journal.log.error("error", cause=str(context))
        )
        server = await ControlSocket(self._handle).serve(listener)
        self._ticker.take()
        self._ticker.missed = 0
        self._loop.add_reader(self._ticker.descriptor, self._tick_due)
        self._parts.notifier.send("READY=1")
        self._parts.journal.log.info(
            "ready", version=__version__, realtime=self._realtime, shadow=self._supervisor.shadow
        )
        try:
            await self._finished
        finally:
            self._loop.remove_reader(self._ticker.descriptor)
            self._parts.notifier.send("STOPPING=1")
            server.close()
            await asyncio.sleep(2 * PERIOD)  # lets the answer to `stop` go out
            self._pipeline.close()

    def _tick(self, due: float) -> None:
        """Sense, decide, send; then everything that can wait."""
        parts, supervisor, autopilot = self._parts, self._supervisor, self._autopilot
        now = self._ticked = time.monotonic()
        faults = (
            parts.recorder.faults(now)
            | (parts.camera.faults if parts.camera else {})
            | (parts.guard.faults(now) if parts.guard else {})
        )
        decision = supervisor.tick(now, faults)
        packets = autopilot.take_packets()
        if parts.link.channel:
            parts.link.channel.write(packets)
        sent = time.monotonic()

        if parts.guard:
            parts.guard.beat(now, supervisor.guard_action, autopilot.system, parts.link.channel)
        parts.notifier.feed_watchdog(now)
        spans = {
            "late": now - due,
            "work": sent - now,
            "latency": sent - autopilot.telemetry.odometry.arrived,
            "state_age": autopilot.state_age(sent),
        }
        self._timing = {name: round(span, 5) for name, span in spans.items() if math.isfinite(span)}
        events = supervisor.take_events()
        parts.recorder.tick(now, supervisor, decision, events, self._timing)
        self._announce(events)
        self._follow_one_request()
        self._update(now)

    def _tick_due(self) -> None:
        due = self._ticker.take()
        if due is None:
            return
        self._read_link()
        if self._waiting:
            self._stop_waiting()
        arrived, rate = self._autopilot.telemetry.odometry.arrived, self._autopilot.streams.state_rate
        if wait := patience(time.monotonic(), due, self._ticked, arrived, rate):
            self._waiting = (due, self._loop.call_later(wait, self._stop_waiting))
        else:
            self._guarded_tick(due)

    def _stop_waiting(self) -> None:
        if self._waiting:
            (due, timer), self._waiting = self._waiting, None
            timer.cancel()
            self._guarded_tick(due)

    def _guarded_tick(self, due: float) -> None:
        if self._finished.done():
            return
        try:
            self._tick(due)
        except Exception as error:  # the shell itself is broken: exit, and the guard hands over
            self._finished.set_exception(error)

    def _read_link(self) -> None:
        channel, odometry = self._parts.link.channel, self._autopilot.telemetry.odometry
        if channel is None:
            return
        arrived = odometry.arrived
        channel.read(self._autopilot.receive)
        if channel.broken:
            self._loop.remove_reader(channel.descriptor)
        if odometry.arrived != arrived:
            self._stop_waiting()

    def _update(self, now: float) -> None:
        parts, telemetry = self._parts, self._autopilot.telemetry
        parts.link.update(now, self._loop.remove_reader)
        if parts.link.channel is not self._watched:
            self._watched = parts.link.channel
            if self._watched:
                self._loop.add_reader(self._watched.descriptor, self._read_link)
        if parts.camera:
            if telemetry.odometry.state:
                parts.camera.show_pose(telemetry.odometry.state, self._autopilot.status.height)
            self._take_frame(parts.camera, now)
            parts.camera.update(now)
        wall_offset = time.time() - time.monotonic()
        if abs(wall_offset - self._wall_offset) > 1:
            self._supervisor.note(
                "wall_clock", f"stepped by {wall_offset - self._wall_offset:+.0f} s; flight is unaffected"
            )
        self._wall_offset = wall_offset
        if self._supervisor.finished:
            self._finished.set_result(None)

    def _take_frame(self, camera: CameraProcess, now: float) -> None:
        """Just after a tick, so that its preparation is over before the next."""
        if not self._pipeline.busy and (frame := camera.newest_frame(now)):
            self._pipeline.submit_frame(frame, now, camera.pose_time)

    def _announce(self, events: list[Event]) -> None:
        log = self._parts.journal.log
        for event in events:
            (log.warning if event.kind == "fault" else log.info)(
                event.kind, name=event.name, cause=event.cause
            )
            self._parts.notifier.send(f"STATUS={' '.join(str(event).split())}")

    def _follow_one_request(self) -> None:
        if (waiting := self._requests.take()) is None:
            return
        request, answer = waiting
        if answer.cancelled():
            return
        try:
            answer.set_result({"id": self._supervisor.request(request).id, "pid": os.getpid()})
        except GmppidError as error:
            answer.set_exception(error)
        except Exception as error:  # a bad request must never end a flight
            answer.set_exception(RefusedError(f"internal error: {describe(error)}"))

    async def _handle(self, message: SocketRequest, nodes: Array | None) -> dict[str, Any]:
        supervisor, telemetry = self._supervisor, self._autopilot.telemetry
        if message.command == "status":
            return status_of(supervisor, time.monotonic()) | self._own_status()
        if message.command == "describe":
            return {
                "config": supervisor.config.model_dump(mode="json"),
                "origin": telemetry.origin,
                "home": telemetry.home,
            }
        request: Request
        if isinstance(message, Fly):
            here, last_request = supervisor.start_point(), supervisor.request_status
            frame, ground = telemetry.odometry.frame, telemetry.ground

            def plan() -> FlyTrajectory:
                assert nodes is not None
                return place_trajectory(supervisor.config, Trajectory(nodes), message, here, frame, ground)

            request = await asyncio.to_thread(plan)
            moved = telemetry.odometry.frame.apart_from(frame, here.position.tolist())
            if supervisor.request_status is not last_request or moved:
                raise RefusedError(Reason(Code.BUSY, OVERTAKEN))
        else:
            request = message
        answer: asyncio.Future[dict[str, Any]] = self._loop.create_future()
        for replaced in self._requests.put(request, answer):
            if not replaced.cancelled():
                replaced.set_result({"id": supervisor.skip_request(), "pid": os.getpid()})
        return await answer

    def _own_status(self) -> dict[str, Any]:
        parts = self._parts
        return {
            "pid": os.getpid(),
            "version": __version__,
            "camera": parts.camera.facts if parts.camera else None,
            "log": parts.recorder.path and str(parts.recorder.path),
            "ticks": self._ticker.ticks,
            "missed_ticks": self._ticker.missed,
            "realtime": self._realtime,
            "timing": self._timing,
        }
