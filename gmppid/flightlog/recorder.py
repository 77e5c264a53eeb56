"""Records flights from a thread of its own. The tick only queues; when the disk lags, records are dropped."""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from gmppid.config.schema import Config
from gmppid.depth import PointCloud
from gmppid.faults import Fault, Faults
from gmppid.flightlog import messages
from gmppid.flightlog.log_file import LogFile
from gmppid.flightlog.messages import Json
from gmppid.mapping.mapper import Mapper, PosedFrame
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.navigation.reference import Route
from gmppid.navigation.route_request import RouteResult, no_points
from gmppid.state import State
from gmppid.supervisor.events import Event
from gmppid.supervisor.flight import Decision, Flight
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.supervisor import Supervisor
from gmppid.trajectory.trajectory import Trajectory

MAX_QUEUED, MAX_QUEUED_FRAMES = 1000, 16
FLUSH_EVERY, PLAN_EVERY, PREVIEW_EVERY, RETRY_EVERY = 0.4, 0.1, 0.2, 5.0  # s
DROP_SHOWN_FOR = 5.0
HAND_EVERY = 0.035  # s; waking the thread costs more than writing a tick

Job = Callable[[], object]


class Recorder:
    def __init__(self, config: Config, shadow: bool = False, first: Job = int) -> None:
        """The thread calls `first` before anything else."""
        self._scribe = _Scribe(config, shadow)
        self._depth = config.log.depth
        self._queue: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._held: list[Job] = []
        self._frame_room = threading.Semaphore(MAX_QUEUED_FRAMES)
        self._flying = False
        self._flight: Flight | None = None
        self._newest: PosedFrame | None = None
        self._generation: int | None = None  # of the world, when the log last held all that its view rests on
        self._lead_up: deque[Event] = deque(maxlen=5)
        self._previewed: dict[str, float] = {}  # by sensor
        self._dropped = self._handed = -math.inf
        self._queue.put(first)
        self._thread = threading.Thread(target=self._work, name="log", daemon=True)
        self._thread.start()

    @property
    def path(self) -> Path | None:
        """The file being written, or the last one."""
        return self._scribe.path

    def faults(self, now: float) -> Faults:
        slow = "the disk is too slow; records were dropped" if now - self._dropped < DROP_SHOWN_FOR else None
        return {Fault.LOG_FAILED: problem} if (problem := self._scribe.problem or slow) else {}

    def tick(
        self, now: float, supervisor: Supervisor, decision: Decision | None, events: list[Event], timing: Json
    ) -> None:
        flying = supervisor.autopilot.status.armed or supervisor.phase != Phase.STANDBY
        flying |= self._flying and supervisor.awaits_failsafe_cause
        if flying and not self._flying:
            self._held.append(partial(self._scribe.begin, time.time() - now))
            events = [*self._lead_up, *events]
            self._lead_up.clear()
        if flying or self._flying:
            for event in events:
                self._offer(now, partial(self._scribe.event, now, event))
            if decision and self._depth == "full" and supervisor.mapper.generation != self._generation:
                self._record_memory(now, supervisor.mapper)
            autopilot = supervisor.autopilot
            if state := autopilot.status.state:
                own = {
                    "time": decision.time if decision else autopilot.time(now),
                    "phase": supervisor.phase.value,
                    "timing": timing,
                }
                if decision and supervisor.flight not in (self._flight, None):
                    self._flight, own["takes_control"] = supervisor.flight, True
                if decision and decision.plan and not decision.options.get("near_ground"):
                    nearest = float(supervisor.mapper.snapshot.distance(state.position[None])[0])
                    own |= {"nearest": round(nearest, 2)} if math.isfinite(nearest) else {}
                if battery := autopilot.status.battery:
                    own["battery"] = battery.remaining
                if supervisor.shadow and (given := autopilot.status.rate_command):
                    own["px4_command"] = given._asdict()
                self._offer(now, partial(self._scribe.tick, now, state, decision, own))
        else:
            self._lead_up.extend(events)
        if self._flying and not flying:
            self._held.append(self._scribe.end)
            self._generation = None
        if now - self._handed >= HAND_EVERY or events or flying != self._flying:
            self._handed = now
            self._hand_over()
        self._flying = flying

    def posed_frame(self, now: float, posed_frame: PosedFrame) -> None:
        """Call it as the controller takes the frame in: a replay follows the log's order."""
        self._newest = posed_frame
        self._generation = None if posed_frame.resets else self._generation
        since = now - self._previewed.get(posed_frame.frame.sensor, -math.inf)
        due = self._depth == "full" or (self._depth == "preview" and since >= PREVIEW_EVERY - 0.02)
        if self._flying and due:
            self._previewed[posed_frame.frame.sensor] = now
            self._record_frame(now, posed_frame)

    def route_result(self, now: float, answer: RouteResult) -> None:
        """Call it as the navigator receives it."""
        if self._flying:
            self._offer(now, partial(self._scribe.route_result, now, answer))

    def _record_frame(self, now: float, posed_frame: PosedFrame) -> None:
        def write() -> None:
            self._frame_room.release()
            self._scribe.depth(now, posed_frame, self._depth == "full")

        if self._queue.qsize() < MAX_QUEUED and self._frame_room.acquire(blocking=False):
            self._held.append(write)
        else:
            self._dropped = now

    def catch_up(self) -> None:
        """Waits for the queue to empty; for callers that run faster than real time."""
        done = threading.Event()
        self._hand_over(done.set)
        done.wait()

    def close(self, timeout: float = 3.0) -> None:
        self._hand_over(self._scribe.end, None)
        self._thread.join(timeout)

    def _record_memory(self, now: float, mapper: Mapper) -> None:
        """The map is older than the flight, so a replay needs it whole; without a map, the last frame."""
        if mapper.snapshot.saved_map is not None:
            self._offer(now, partial(self._scribe.map, now, mapper.snapshot, mapper.number))
        elif self._newest is not None:
            self._record_frame(now, self._newest)
        self._generation = mapper.generation

    def _offer(self, now: float, job: Job) -> None:
        if self._queue.qsize() < MAX_QUEUED:
            self._held.append(job)
        else:
            self._dropped = now

    def _hand_over(self, *last: Job | None) -> None:
        for job in (*self._held, *last):
            self._queue.put(job)
        self._held.clear()

    def _work(self) -> None:
        while job := self._queue.get():
            try:
                job()
            except Exception as error:  # not only the disk's: the thread must live to report it
                self._scribe.failed(error)


class _Scribe:
    """The recorder's thread's side."""

    def __init__(self, config: Config, shadow: bool) -> None:
        self._config, self._shadow = config, shadow
        self._file: LogFile | None = None
        self.path: Path | None = None
        self.problem: str | None = None
        self.begin(0.0)

    def begin(self, wall_offset: float) -> None:
        """Stamps follow the monotonic clock from here, so a wall clock step cannot reorder them."""
        self._wall_offset, self._parts, self._trajectories = wall_offset, 0, 0
        self._trajectory: Trajectory | None = None
        self._route: Route | None = None
        self._flushed = self._planned = self._tried = -math.inf

    def end(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def failed(self, error: Exception) -> None:
        self.problem = f"cannot write to {self._config.log_dir}: {getattr(error, 'strerror', None) or error}"
        if self._file is not None:
            self._file.abandon()
            self._file = None

    def event(self, now: float, event: Event) -> None:
        if file := self._open(now):
            file.write("/events", self._stamp(now), messages.event_message(event, self._stamp(now)))

    def depth(self, now: float, posed_frame: PosedFrame, full: bool) -> None:
        if (file := self._open(now)) is None:
            return
        data, state, number, stamp = (
            posed_frame.frame,
            posed_frame.state,
            posed_frame.number,
            self._stamp(now),
        )
        if isinstance(data, PointCloud):
            cloud = data if full else messages.thinned(data)
            topic, message = "/cloud", messages.cloud_message(cloud, state, posed_frame.sweep, number, stamp)
        else:
            frame = data if full else messages.preview_of(data)
            topic, message = (
                "/depth",
                messages.depth_message(frame, state, number, stamp) | {"own_stamp": data.own_stamp},
            )
        message["on_ground"] = posed_frame.on_ground
        message |= {} if posed_frame.height is None else {"height": posed_frame.height}
        message |= {"walls": posed_frame.walls.ravel().tolist()} if full and posed_frame.walls.size else {}
        file.write(topic, stamp, message)

    def route_result(self, now: float, answer: RouteResult) -> None:
        if file := self._open(now):
            file.write("/answer", self._stamp(now), messages.route_result_message(answer))

    def map(self, now: float, snapshot: MapSnapshot, number: int) -> None:
        if file := self._open(now):
            file.write("/map", self._stamp(now), messages.map_message(snapshot, number))

    def tick(self, now: float, state: State, decision: Decision | None, message: Json) -> None:
        file, stamp = self._open(now), self._stamp(now)
        if file is None:
            return
        message["state"] = messages.state_message(state)
        if decision is not None:
            if decision.trajectory is not None and decision.trajectory is not self._trajectory:
                self._trajectory, self._trajectories = decision.trajectory, self._trajectories + 1
                for part in messages.trajectory_messages(decision.trajectory, self._trajectories):
                    file.write("/trajectory", stamp, part)
                    time.sleep(0)  # lets the tick have the GIL
            message |= messages.decision_message(decision) | {"trajectory": self._trajectories}
        file.write("/tick", stamp, message)
        if now - self._planned >= PLAN_EVERY - 0.005:
            self._planned = now
            file.write("/tf", stamp, messages.transform_message(state, stamp))
            if decision is not None and decision.plan is not None:
                file.write("/plan", stamp, messages.poses_message(decision.plan.points[:, 1:4], stamp))
                file.write(
                    "/backup", stamp, messages.poses_message(np.reshape(decision.plan.stop, (-1, 3)), stamp)
                )
            if decision is not None and decision.movers.size:
                file.write("/movers", stamp, messages.movers_message(decision.movers))
            if decision is not None and decision.route is not self._route:
                self._route = decision.route
                places = no_points() if self._route is None else self._route.points
                file.write("/route", stamp, messages.poses_message(places[::-2][::-1], stamp))
        if now - self._flushed >= FLUSH_EVERY:
            self._flushed = now
            file.flush()

    def _stamp(self, now: float) -> int:
        return max(round((now + self._wall_offset) * 1e9), 0)

    def _open(self, now: float) -> LogFile | None:
        if self._file is not None and self._file.full:
            self.end()
        if self._file is None and (self.problem is None or now - self._tried >= RETRY_EVERY):
            self._tried, self._trajectory = now, None
            self._parts += 1
            self._file = LogFile(self._config, self._shadow, self._parts)
            self.path, self.problem = self._file.path, None
        return self._file
