"""What one PX4, since its last boot, has said of itself."""

import math
import struct
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gmppid.autopilot.interface import Battery, RateCommand, Sticks, VehicleStatus
from gmppid.autopilot.mavlink.clock import Clock
from gmppid.autopilot.mavlink.wire import COMPONENT, mavlink, message_ids, payload_of
from gmppid.autopilot.px4.arming_checks import ArmingChecks
from gmppid.autopilot.px4.estimator_health import EstimatorHealth
from gmppid.autopilot.px4.failsafe_cause import FailsafeCause
from gmppid.autopilot.px4.modes import STICK_MODES, flight_mode, mode_name
from gmppid.autopilot.px4.odometry import Odometry
from gmppid.autopilot.px4.parameters import FLIGHT_TIME_RETURN
from gmppid.autopilot.px4.units import swap_body, swap_world
from gmppid.autopilot.px4.version import series_of, version_name
from gmppid.geometry import Vector, clamp
from gmppid.mission.geodesy import Site

REPORT_LASTS = 0.2  # s after which a report of the mode is too old to act on
FULL_STICK = 1000
STOCK_LOW, STOCK_CRITICAL, OVER_CRITICAL = 0.15, 0.07, 0.05  # of a full charge
RETURN_TIME = 170.0  # s; about what PX4 reckons for a short Return, with its stock margin
MULTIROTORS = (2, 3, 4, 13, 14, 15)  # MAV_TYPEs for which PX4 takes a rate setpoint's thrust as upward


class Target(NamedTuple):
    """Where PX4's navigator is heading."""

    latitude: float
    longitude: float
    altitude: float  # m above sea level
    heard: float


@dataclass
class Telemetry:
    clock: Clock = field(default_factory=Clock)
    odometry: Odometry = field(default_factory=Odometry)
    estimator: EstimatorHealth = field(default_factory=EstimatorHealth)
    version: str | None = None
    mode: int | None = None
    intended_mode: int | None = None  # differs from `mode` during a failsafe; None without CURRENT_MODE
    mode_heard: float = -math.inf
    armed: bool = False
    killed: bool = False
    has_sticks: bool = False
    sticks: Sticks = field(default_factory=Sticks)
    sticks_heard: float = -math.inf
    target: Target | None = None
    own_attitude_loop: bool = False  # false in body-rate Offboard
    heartbeat_heard: float = -math.inf
    vehicle_type: int | None = None
    landed: bool | None = None
    origin: tuple[float, float, float] | None = None  # latitude, longitude, metres above sea level
    rate_command: RateCommand | None = None
    refused: dict[int, float] = field(default_factory=dict)  # when each command was last refused
    parameters: dict[str, float] = field(default_factory=dict)
    last_text: str = ""
    charge: float | None = None  # 0 to 1
    told_cause: FailsafeCause = field(default_factory=FailsafeCause)
    arming_checks: ArmingChecks = field(default_factory=ArmingChecks)
    delays: deque[float] = field(default_factory=lambda: deque(maxlen=24))  # s, from sample to arrival
    _mode_sequence: int = 0
    _critical: bool = False
    _home: Vector | None = None  # as PX4 last said it
    _ground: float | None = None  # less the resets so far

    @property
    def failsafe(self) -> bool:
        return self._critical or (self.armed and self.intended_mode not in (None, self.mode))

    @property
    def failsafe_cause(self) -> str | None:
        """As PX4 has told it, or else as it shows."""
        if not self.failsafe or self.told_cause.name:
            return self.told_cause.name if self.failsafe else None
        return "position lost" if self.estimator.problem(self.odometry.arrived) else None

    @property
    def battery(self) -> Battery | None:
        if self.charge is None:
            return None
        values = self.parameters
        critical = values.get("BAT_CRIT_THR", STOCK_CRITICAL)
        low = max(values.get("BAT_LOW_THR", STOCK_LOW), critical + OVER_CRITICAL)
        returns = values.get("COM_FLTT_LOW_ACT") == FLIGHT_TIME_RETURN and values.get("BAT1_CAPACITY", 0) > 0
        return Battery(self.charge, low, critical, RETURN_TIME * returns)

    @property
    def adrift(self) -> bool:
        """Lost setpoints have left it in a mode for sticks, and there are none: it sinks. Any other
        failsafe would have overruled that one."""
        return self._critical and self.mode in STICK_MODES and not self.has_sticks

    @property
    def ground(self) -> float | None:
        """The z of home: where the vehicle last stood, or else PX4's. It moves with an estimator reset."""
        return None if self._ground is None else self._ground + self.odometry.lift

    @property
    def home(self) -> Vector | None:
        """Without GPS, PX4 has none; then it is where the vehicle last stood."""
        odometry = self.odometry
        home = self._home or (odometry.stood_at and odometry.frame.to_autopilot(odometry.stood_at))
        return None if home is None or self.ground is None else (*home[:2], self.ground)

    @property
    def site(self) -> Site | None:
        return Site(*self.origin, self.home) if self.origin and self.home else None

    def status(self) -> VehicleStatus:
        return VehicleStatus(
            state=self.odometry.state,
            frame=self.odometry.frame,
            mode=flight_mode(self.mode),
            mode_name=mode_name(self.mode),
            intended_mode=flight_mode(self.intended_mode),
            armed=self.armed,
            landed=self.landed,
            killed=self.killed,
            failsafe=self.failsafe,
            failsafe_cause=self.failsafe_cause,
            battery=self.battery,
            ground=self.ground,
            home=self.home,
            site=self.site,
            sticks=self.sticks if self.has_sticks else None,
            sticks_heard=self.sticks_heard,
            rate_command=self.rate_command,
            version=self.version,
        )

    def estimator_problem(self, now: float) -> str | None:
        return self.estimator.problem(now) or self.state_problem()

    def state_problem(self) -> str | None:
        """Why the state will not even do for a stop."""
        return self.estimator.breakdown() or (None if self.odometry.valid else "PX4's ODOMETRY is not finite")

    def presume(self, mode: int | None) -> None:
        """Until a report comes."""
        self.mode = mode

    def expire(self) -> None:
        self.mode_heard = self.heartbeat_heard = -math.inf

    def take(self, message: Any, now: float) -> None:
        getattr(self, f"_on_{message.get_type().lower()}")(message, now)

    def _overtaken(self, message: Any, now: float) -> bool:
        """Mode reports carry no stamp, so a reordered one shows only by its sequence number."""
        if now - self.mode_heard < 0.1 and (self._mode_sequence - message.get_seq()) % 256 in range(1, 64):
            return True
        self._mode_sequence, self.mode_heard = message.get_seq(), now
        return False

    def _on_heartbeat(self, message: Any, now: float) -> None:
        if self._overtaken(message, now):
            return
        if message.custom_mode != self.mode:
            self.intended_mode = None  # until CURRENT_MODE has caught up
        self.mode, self.vehicle_type, self.heartbeat_heard = message.custom_mode, message.type, now
        self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        self.own_attitude_loop = bool(message.base_mode & mavlink.MAV_MODE_FLAG_STABILIZE_ENABLED)
        self.killed = message.system_status == mavlink.MAV_STATE_FLIGHT_TERMINATION
        self._critical = message.system_status >= mavlink.MAV_STATE_CRITICAL and not self.killed
        if not self.failsafe:
            self.told_cause.note_no_failsafe(now)

    def _on_event(self, message: Any, now: float) -> None:
        self.told_cause.take_event(message.payload, now)
        self.arming_checks.take_event(message.payload, now)

    def _on_current_mode(self, message: Any, now: float) -> None:
        if not self._overtaken(message, now):
            self.mode, self.intended_mode = message.custom_mode, message.intended_custom_mode or None

    def _on_odometry(self, message: Any, now: float) -> None:
        if not self.odometry.add(message, now):
            return
        self.estimator.take_odometry(message)
        if self.clock.synced:
            self.delays.append(max(self.clock.to_px4(now) - message.time_usec * 1e-6, 0.0))

    def _on_timesync(self, message: Any, now: float) -> None:
        if message.tc1 > 0:  # otherwise it is PX4's own question
            self.clock.add(message.ts1 * 1e-9, now, message.tc1 * 1e-9)

    def _on_estimator_status(self, message: Any, now: float) -> None:
        self.estimator.take_status(message, now)

    def _on_extended_sys_state(self, message: Any, now: float) -> None:
        known = message.landed_state != mavlink.MAV_LANDED_STATE_UNDEFINED
        self.landed = message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND if known else None
        if self.landed and (state := self.odometry.state) and (z := self.odometry.z_in_px4) is not None:
            self._ground = z - self.odometry.lift
            self.odometry.stood_at = (state.values[0], state.values[1], state.values[2])

    def _on_sys_status(self, message: Any, now: float) -> None:
        working = message.onboard_control_sensors_present & message.onboard_control_sensors_health
        self.has_sticks = bool(working & mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER)
        self.charge = message.battery_remaining / 100 if 0 <= message.battery_remaining <= 100 else None

    def _on_manual_control(self, message: Any, now: float) -> None:
        axes = (message.x, message.y, message.z, message.r)
        if self.version is None or max(map(abs, axes)) > FULL_STICK * 1.1:  # 32767 marks an axis invalid
            return
        forward, right, throttle, turn = (value / FULL_STICK for value in axes)
        up = throttle if series_of(self.version) < (1, 16) else 2 * throttle - 1
        self.sticks = Sticks(*(clamp(value, -1.0, 1.0) for value in (forward, -right, up, -turn)))
        self.sticks_heard = now

    def _on_position_target_global_int(self, message: Any, now: float) -> None:
        if math.isfinite(message.alt):
            self.target = Target(message.lat_int * 1e-7, message.lon_int * 1e-7, message.alt, now)

    def _on_autopilot_version(self, message: Any, now: float) -> None:
        self.version = version_name(message.flight_sw_version)

    def _on_command_ack(self, message: Any, now: float) -> None:
        # An acceptance proves nothing: PX4 v1.16 sends one before it has judged the command.
        hopeful = message.result in (mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_IN_PROGRESS)
        if not hopeful and message.target_component in (0, COMPONENT):
            self.refused[message.command] = now

    def _on_gps_global_origin(self, message: Any, now: float) -> None:
        self.origin = (message.latitude * 1e-7, message.longitude * 1e-7, message.altitude * 1e-3)

    def _on_home_position(self, message: Any, now: float) -> None:
        home = swap_world((message.x, message.y, message.z))
        if math.isfinite(sum(home)):
            # Only the first: in flight, v1.17 moves home up and down by metres with the noise of GPS.
            if self._ground is None:
                self._ground = home[2] - self.odometry.lift
            self._home = home

    def _on_attitude_target(self, message: Any, now: float) -> None:
        rates = swap_body((message.body_roll_rate, message.body_pitch_rate, message.body_yaw_rate))
        if math.isfinite(message.thrust + sum(rates)):
            self.rate_command = RateCommand(message.time_boot_ms * 1e-3, message.thrust, rates)

    def _on_param_value(self, message: Any, now: float) -> None:
        value = message.param_value
        if message.param_type != mavlink.MAV_PARAM_TYPE_REAL32:  # an integer's bytes travel in the float
            (value,) = struct.unpack("<i", payload_of(message, 4))
        self.parameters[message.param_id] = value

    def _on_statustext(self, message: Any, now: float) -> None:
        self.last_text = ((self.last_text if message.chunk_seq else "") + message.text).rstrip("\t")[:300]


MESSAGE_IDS = message_ids(name[4:].upper() for name in vars(Telemetry) if name.startswith("_on_"))
