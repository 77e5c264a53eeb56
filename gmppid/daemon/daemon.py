"""The running daemon: sockets, timers and helpers around the supervisor."""

import asyncio
import math
import os
import signal
import socket
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from gmppid import __version__
from gmppid.autopilot.px4.autopilot import Px4Autopilot
from gmppid.camera.process import CameraProcess
from gmppid.daemon.cadence import PERIOD, patience
from gmppid.daemon.control_socket import ControlSocket, SocketRequest
from gmppid.daemon.exports import Exports
from gmppid.daemon.guard import GuardKeeper
from gmppid.daemon.journal import Journal
from gmppid.daemon.link import Channel, Link
from gmppid.daemon.pipeline import Pipeline
from gmppid.daemon.realtime import BELOW_THE_HELPERS, Ticker, ask_for_helper_priority, ask_for_priority
from gmppid.daemon.request_queue import RequestQueue
from gmppid.daemon.systemd import Notifier
from gmppid.daemon.warm_up import set_deadline
from gmppid.errors import Code, GmppidError, Reason, RefusedError, describe
from gmppid.flightlog.recorder import Recorder
from gmppid.mapping.geofence import Geofence
from gmppid.mission.items import Item
from gmppid.state import Array
from gmppid.supervisor.events import Event
from gmppid.supervisor.requests import (
    Fly,
    FlyItems,
    FlyTrajectory,
    Mission,
    Plain,
    Request,
    place_items,
    place_trajectory,
)
from gmppid.supervisor.status import status_of
from gmppid.supervisor.supervisor import Supervisor
from gmppid.trajectory.trajectory import Trajectory

SIMULATED_PERIOD = 0.007  # s of a simulator's between two ticks, at least
PAUSED = "the simulator is paused, or has gone; the daemon waits for it"
OVERTAKEN = "another request or an estimator reset came while the trajectory was being checked"


@dataclass(frozen=True)
class Parts:
    supervisor: Supervisor
    autopilot: Px4Autopilot
    link: Link
    cameras: dict[str, CameraProcess]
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
            parts.supervisor, self._now, mapping, searching, self._loop.call_soon_threadsafe
        )
        self._pipeline.recorder = parts.recorder
        self._exports = Exports(parts.supervisor, self._pipeline, self._status)
        self._watched: Channel | None = None
        self._waiting: tuple[float, asyncio.TimerHandle] | None = None
        self._ticked = self._tick_time = -math.inf  # on the host's clock, and on that of the time-outs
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
            self._exports.close()
            self._pipeline.close()

    def _tick(self, due: float) -> None:
        """Sense, decide, send; then everything that can wait."""
        parts, supervisor, autopilot = self._parts, self._supervisor, self._autopilot
        host = self._ticked = time.monotonic()
        now = self._tick_time = autopilot.now(host)
        for name, camera in parts.cameras.items():
            supervisor.sensors[name].process_faults = camera.faults
        faults = parts.recorder.faults(now) | (parts.guard.faults(host) if parts.guard else {})
        decision = supervisor.tick(now, faults)
        packets = autopilot.take_packets()
        if parts.link.channel:
            parts.link.channel.write(packets)
        sent = time.monotonic()

        self._show_life(host)
        spans = {
            "late": host - due,
            "work": sent - host,
            "latency": autopilot.now(sent) - autopilot.telemetry.odometry.arrived,
            "state_age": autopilot.state_age(autopilot.now(sent)),
        }
        self._timing = {name: round(span, 5) for name, span in spans.items() if math.isfinite(span)}
        events = supervisor.take_events()
        parts.recorder.tick(now, supervisor, decision, events, self._timing)
        self._announce(events)
        self._follow_one_request()
        self._update(host)

    def _now(self) -> float:
        """On the clock that the time-outs follow."""
        return self._autopilot.now(time.monotonic())

    def _show_life(self, host: float) -> None:
        parts = self._parts
        if parts.guard:
            parts.guard.beat(host, self._supervisor.guard_action, self._autopilot.system, parts.link.channel)
        parts.notifier.feed_watchdog(host)

    def _idle(self, host: float) -> None:
        """In place of a tick, while a simulator's states set the beat."""
        self._show_life(host)
        self._follow_one_request()
        self._update(host)

    def _follows_simulator(self) -> bool:
        if (clock := self._autopilot.simulator) is None:
            return False
        clock.waits = self._autopilot.status.armed and not self._supervisor.stopping
        clock.now(time.monotonic())
        set_deadline(self._supervisor.controller, self._supervisor.config.safety.solve_deadline / clock.rate)
        return clock.follows

    def _tick_due(self) -> None:
        due = self._ticker.take()
        if due is None:
            return
        self._read_link()
        if self._waiting:
            self._stop_waiting()
        arrived, rate = self._autopilot.telemetry.odometry.arrived, self._autopilot.streams.state_rate
        if self._follows_simulator():
            self._guarded(self._idle, time.monotonic())
        elif self._autopilot.simulator is None and (
            wait := patience(time.monotonic(), due, self._ticked, arrived, rate)
        ):
            self._waiting = (due, self._loop.call_later(wait, self._stop_waiting))
        else:
            self._guarded(self._tick, due)

    def _stop_waiting(self) -> None:
        if self._waiting:
            (due, timer), self._waiting = self._waiting, None
            timer.cancel()
            self._guarded(self._tick, due)

    def _guarded(self, step: Callable[[float], None], due: float) -> None:
        if self._finished.done():
            return
        try:
            step(due)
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
            if self._autopilot.simulator and self._now() - self._tick_time >= SIMULATED_PERIOD:
                self._guarded(self._tick, time.monotonic())

    def _update(self, host: float) -> None:
        parts, telemetry = self._parts, self._autopilot.telemetry
        parts.link.update(host, self._loop.remove_reader)
        if parts.link.channel is not self._watched:
            self._watched = parts.link.channel
            if self._watched:
                self._loop.add_reader(self._watched.descriptor, self._read_link)
        for name, camera in parts.cameras.items():
            if telemetry.odometry.state:
                camera.show_pose(telemetry.odometry.state, self._autopilot.status.height)
            if name not in self._pipeline.busy:
                self._take_frame(camera, host)
            camera.update(host)
        wall_offset = time.time() - time.monotonic()
        if abs(wall_offset - self._wall_offset) > 1:
            self._supervisor.note(
                "wall_clock", f"stepped by {wall_offset - self._wall_offset:+.0f} s; flight is unaffected"
            )
        self._wall_offset = wall_offset
        if self._supervisor.finished:
            self._finished.set_result(None)

    def _take_frame(self, camera: CameraProcess, host: float) -> None:
        """Just after a tick, so that its preparation is over before the next."""
        if (frame := camera.newest_frame(host)) is None:
            return
        now = self._autopilot.now(host)
        if clock := self._autopilot.simulator:
            by_its_age = now - (host - frame.time) * clock.rate
            stamped = clock.follows and camera.pose_time is not None
            frame = replace(
                frame, time=min(clock.at(camera.pose_time or 0.0), now) if stamped else by_its_age
            )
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

    async def _handle(self, message: SocketRequest, rows: Array | None) -> dict[str, Any] | memoryview:
        supervisor, telemetry = self._supervisor, self._autopilot.telemetry
        if message.command == "status":
            return self._status()
        if message.command == "view":
            return await self._exports.view()
        if message.command == "map":
            return await self._exports.map()
        if message.command == "describe":
            return {
                "config": supervisor.config.model_dump(mode="json"),
                "origin": telemetry.origin,
                "home": telemetry.home,
            }
        request: Request
        if isinstance(message, Fly | FlyItems):
            assert rows is not None
            request = await self._placed(message, rows)
        else:
            request = message
        answer: asyncio.Future[dict[str, Any]] = self._loop.create_future()
        for replaced in self._requests.put(request, answer):
            if not replaced.cancelled():
                replaced.set_result({"id": supervisor.skip_request(), "pid": os.getpid()})
        return await answer

    async def _placed(self, message: Fly | FlyItems, rows: Array) -> FlyTrajectory | Mission:
        supervisor, config = self._supervisor, self._supervisor.config
        here, last_request = supervisor.start_point(), supervisor.request_status
        vehicle, fence = self._autopilot.status, supervisor.validator.fence_with(Geofence())

        def place() -> FlyTrajectory | Mission:
            if isinstance(message, Fly):
                return place_trajectory(
                    config, Trajectory(rows), message, here, vehicle.frame, vehicle.ground
                )
            items = [Item.from_row(index, row.tolist()) for index, row in enumerate(rows)]
            return place_items(config, items, message, vehicle, fence)

        request = await asyncio.to_thread(place)
        moved = self._autopilot.status.frame.apart_from(vehicle.frame, here.position.tolist())
        if supervisor.request_status is not last_request or moved:
            raise RefusedError(Reason(Code.BUSY, OVERTAKEN))
        return request

    def _status(self) -> dict[str, Any]:
        parts, clock = self._parts, self._autopilot.simulator
        status = status_of(self._supervisor, self._now())
        status["warnings"] += [PAUSED] if clock and clock.is_paused(time.monotonic()) else []
        for name, camera in parts.cameras.items():
            status["sensors"][name] |= camera.facts
        return status | {
            "pid": os.getpid(),
            "version": __version__,
            "camera": next((camera.facts for camera in parts.cameras.values()), None),
            "clock": round(self._now(), 3),
            "log": parts.recorder.path and str(parts.recorder.path),
            "ticks": self._ticker.ticks,
            "missed_ticks": self._ticker.missed,
            "realtime": self._realtime,
            "timing": self._timing,
        }
