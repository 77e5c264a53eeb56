"""The whole flight code against the mock PX4, over MAVLink bytes, with no clock and no sockets."""

import random
from collections import deque
from collections.abc import Callable

import numpy as np

from gmppid.autopilot.interface import GuardAction
from gmppid.autopilot.px4.autopilot import Px4Autopilot
from gmppid.autopilot.px4.guard_action import GuardProcedure
from gmppid.autopilot.px4.link import Px4Link
from gmppid.autopilot.px4.modes import Mode
from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.config.schema import Config
from gmppid.control.backends.base import Backend, LateError, Wrapped
from gmppid.controller import Controller
from gmppid.daemon.pipeline import Pipeline
from gmppid.depth import SensorData
from gmppid.executor import InlineExecutor
from gmppid.faults import Faults
from gmppid.flightlog.recorder import Recorder
from gmppid.geometry import tilt_of, turn
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.sim.closed_loop import FRAME_LATENCY, TICK
from gmppid.sim.conditions import Conditions
from gmppid.sim.px4.commander import ADVISED, READY_AFTER
from gmppid.sim.px4.mock import MockPx4
from gmppid.sim.px4.release import DEFAULT_RELEASE
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.sensors import SimulatedSensor
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.state import Array, State
from gmppid.supervisor.events import Event
from gmppid.supervisor.flight import Decision
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.supervisor import Supervisor

HOST_EPOCH = 5000.0  # s; nothing like PX4's clock, so that mixing the two up shows

Tamper = Callable[[list[bytes]], list[bytes]]


class Unreliable(Wrapped):
    """`trouble` is None, "late" (once), "hung", "raising" or "nan"."""

    def __init__(self, inner: Backend) -> None:
        super().__init__(inner)
        self.trouble: str | None = None
        self._hanging = False

    @property
    def busy(self) -> bool:
        return self._hanging and self.trouble == "hung"

    def keep_awake(self) -> bool:
        return self.trouble is None

    def solve(self, snapshot: MapSnapshot) -> None:
        if self.trouble in ("late", "hung"):
            self._hanging, self.trouble = (
                self.trouble == "hung",
                self.trouble if self.trouble == "hung" else None,
            )
            raise LateError
        if self.trouble == "raising":
            raise RuntimeError("injected failure")
        self.inner.solve(snapshot)
        if self.trouble == "nan":
            self.outcome["average"] = np.nan


class Lockstep:
    def __init__(
        self,
        config: Config,
        scene: Scene | None = None,
        seed: int = 0,
        shadow: bool = False,
        airframe: Airframe | None = None,
        conditions: Conditions | None = None,
        release: str = DEFAULT_RELEASE,
    ) -> None:
        self.config, self.scene, self.random, self._shadow = (
            config,
            scene or Scene(),
            random.Random(seed),
            shadow,
        )
        self.px4 = MockPx4(airframe or Airframe(), seed, uptime=READY_AFTER, release=release)
        self.conditions = conditions or Conditions((), seed)
        self.px4.estimate, self.sensors = self.conditions.estimate, self.conditions.sensors(config)
        self.downlink: Tamper = list
        self.uplink: Tamper = list
        self.daemon = "running"  # or "dead", or "frozen"
        self.outside_faults: Faults = {}
        self.recorder: Recorder | None = None
        self.events: list[Event] = []
        self.decision: Decision | None = None
        self.sent: list[bytes] = []  # in the last tick
        self._ticks = 0
        self._rows: list[tuple[float, ...]] = []
        self._frames: dict[str, deque[SensorData]] = {name: deque() for name in self.sensors}  # on their way
        self._socket: list[bytes] = []  # what nobody has read yet
        self.restart_daemon()

    def restart_daemon(self) -> None:
        controller = Controller(self.config, wrap=Unreliable)
        self.autopilot = Px4Autopilot(self.config, self._shadow)
        self.supervisor = Supervisor(self.config, controller, self.autopilot, self._shadow)
        inline = InlineExecutor()
        self._pipeline = Pipeline(self.supervisor, lambda: self.now, inline, inline, lambda step: step())
        self.daemon, self._beat, self._guard_action = "running", self.now, GuardAction.NONE
        self._guard_procedure: tuple[Px4Link, GuardProcedure] | None = None

    @property
    def now(self) -> float:
        return HOST_EPOCH + self._ticks * TICK

    @property
    def camera(self) -> SimulatedSensor:
        return self.sensors[FIRST_SENSOR]

    @property
    def solver(self) -> Unreliable:
        backend = self.supervisor.controller.solver.backends[0]
        assert isinstance(backend, Unreliable)
        return backend

    def add_gpu(self) -> None:
        """A second back end in the GPU's place, with the first as its spare."""
        backends = self.supervisor.controller.solver.backends
        backends.insert(0, Unreliable(self.solver.inner))
        backends[0].name = "cuda"

    def truth(self, since: float = 0.0) -> Array:
        """A row a tick: host time, position, velocity, tilt."""
        rows = np.array(self._rows)
        return np.asarray(rows[rows[:, 0] >= since])

    def set_up_px4(self) -> None:
        """As the docs advise; until then it has its stock parameters."""
        self.px4.commander.parameters |= ADVISED | (
            {"COM_RC_OVERRIDE": 1} if self.config.offboard.sticks else {}
        )

    def stand_at(self, x: float, y: float, heading: float = 0.0) -> None:
        self.px4.vehicle.position, self.px4.vehicle.attitude = [x, y, 0.0], turn(0, 0, heading)
        self.px4.home = (x, y, 0.0)

    def start_in_the_air(self, position: tuple[float, float, float], heading: float = 0.0) -> None:
        """As if a pilot had flown it there in Position mode."""
        vehicle, commander = self.px4.vehicle, self.px4.commander
        vehicle.position, vehicle.rotors = list(position), [vehicle.airframe.mass * 9.81 / 4] * 4
        vehicle.attitude = turn(0, 0, heading)
        commander.armed, commander.landed, self.px4.pilot_goal = True, False, position
        commander.set_mode(Mode.POSITION, self.px4.time)

    def pilot_switches_to(self, mode: Mode) -> bool:
        return self.px4.commander.set_mode(mode, self.px4.time) == 0

    def engage(self, position: tuple[float, float, float], heading: float = 0.0) -> None:
        self.start_in_the_air(position, heading)
        self.run_until(lambda: self.supervisor.guard_action == GuardAction.WATCH)
        self.run(0.1)
        self.pilot_switches_to(Mode.OFFBOARD)
        self.px4.pilot_goal = None
        self.run_until(lambda: self.supervisor.phase == Phase.HOVERING)

    def run(self, seconds: float) -> None:
        for _ in range(round(seconds / TICK)):
            self.tick()

    def run_until(self, condition: Callable[[], object], timeout: float = 30.0) -> float:
        """Returns how long it took."""
        started = self.now
        while not condition():
            if self.now - started > timeout:
                raise TimeoutError(
                    f"still {self.supervisor.phase.value} after {timeout} s: "
                    f"{list(map(str, self.events[-5:]))}"
                )
            self.tick()
        return self.now - started

    def tick(self) -> None:
        self._ticks += 1
        self._socket = (self._socket + self.downlink(self.px4.advance(self._ticks * TICK)))[:200]
        vehicle = self.px4.vehicle
        self._rows.append((self.now, *vehicle.position, *vehicle.velocity, tilt_of(vehicle.attitude)))
        self.sent = self._run_daemon() if self.daemon == "running" else self._run_guard()
        for packet in self.uplink(self.sent):
            self.px4.receive(packet)

    def _read(self, autopilot: Px4Link) -> None:
        for packet in self._socket:
            autopilot.receive(packet, self.now)
        self._socket = []

    def _run_daemon(self) -> list[bytes]:
        supervisor, now = self.supervisor, self.now
        self._read(self.autopilot)
        self.decision = supervisor.tick(now, self.outside_faults)
        self._beat, self._guard_action, self._guard_procedure = now, supervisor.guard_action, None
        events = supervisor.take_events()
        self.events += events
        if self.recorder:
            self.recorder.tick(now, supervisor, self.decision, events, {})
        self._pipeline.recorder = self.recorder
        for frame in self._next_frames():
            if self._pipeline.submit_frame(frame, now) and self.recorder:
                self.recorder.catch_up()
        return self.autopilot.take_packets()

    def _run_guard(self) -> list[bytes]:
        noticed = self.daemon == "dead" or self.now - self._beat > self.config.safety.guard_timeout
        if self._guard_action == GuardAction.NONE or not noticed:
            return []
        if self._guard_procedure is None:
            autopilot = Px4Link(self.config)
            self._guard_procedure = (autopilot, GuardProcedure(autopilot, 1, self._guard_action, self.now))
        autopilot, procedure = self._guard_procedure
        self._read(autopilot)
        if procedure.step(self.now):
            self._guard_action = GuardAction.NONE
        return autopilot.take_packets()

    def _next_frames(self) -> list[SensorData]:
        vehicle, arrived = self.px4.vehicle, []
        for name, sensor in self.sensors.items():
            waiting = self._frames[name]
            if sensor.is_due(self._ticks * TICK):
                captured = HOST_EPOCH + vehicle.time / self.px4.clock_rate
                truth = State(captured, vehicle.position, attitude=vehicle.attitude)
                if data := sensor.read(self.scene.at(self.px4.time), truth):
                    waiting.append(data)
            if waiting and self.now >= waiting[0].time + FRAME_LATENCY:
                arrived.append(waiting.popleft())
        return arrived
