"""What the mock PX4 says, and how often."""

import math
from collections.abc import Callable
from typing import Any, Protocol

from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.modes import Mode
from gmppid.autopilot.px4.units import swap_attitude, swap_body, swap_world
from gmppid.geometry import Vector
from gmppid.sim.px4.battery import Battery
from gmppid.sim.px4.commander import READY_AFTER, Commander
from gmppid.sim.px4.estimator import Estimator
from gmppid.sim.px4.navigator import ORIGIN, Navigator, on_earth
from gmppid.sim.px4.transmitter import Transmitter

DEFAULT_RATES = {
    "HEARTBEAT": 1.0,
    "ODOMETRY": 30.0,
    "ESTIMATOR_STATUS": 1.0,
    "EXTENDED_SYS_STATE": 5.0,
    "SYS_STATUS": 5.0,
    "CURRENT_MODE": 0.5,
    "HOME_POSITION": 0.5,
    "TIMESYNC": 10.0,
    "ATTITUDE_TARGET": 10.0,
    "MISSION_CURRENT": 1.0,
    "POSITION_TARGET_GLOBAL_INT": 10.0,
    "MANUAL_CONTROL": 0.0,
    "GPS_GLOBAL_ORIGIN": 0.0,
    "AUTOPILOT_VERSION": 0.0,
}
UNKNOWN = [math.nan] * 21


def message_id(name: str) -> int:
    return int(getattr(mavlink, f"MAVLINK_MSG_ID_{name}"))


class Speaker(Protocol):
    battery: Battery
    commander: Commander
    estimator: Estimator
    navigator: Navigator
    transmitter: Transmitter
    home: Vector
    target: Vector | None
    max_state_rate: float

    @property
    def time(self) -> float: ...

    def sensed(self) -> tuple[float, ...]: ...

    def attitude_target(self) -> tuple[float, ...]: ...


class Telemetry:
    def __init__(self, px4: Speaker, mav: Any) -> None:
        self._px4, self._mav = px4, mav
        self._rates = dict(DEFAULT_RATES)
        if not px4.commander.release.streams_its_mode:
            del self._rates["CURRENT_MODE"]
        self._due = dict.fromkeys(self._rates, 0.0)
        self._said_mode, self._said_mode_at = (Mode.HOLD, Mode.HOLD, False), -math.inf

    def set_interval(self, wanted_id: float, microseconds: float) -> bool:
        name = self._name_of(wanted_id)
        if name not in (None, "HEARTBEAT"):
            rate = 1e6 / microseconds if microseconds > 0 else 0.0 if microseconds else DEFAULT_RATES[name]
            self._rates[name], self._due[name] = rate, self._px4.time
        return name != "HEARTBEAT"

    def send_once(self, wanted_id: float) -> bool:
        if name := self._name_of(wanted_id):
            self._sender(name)()
        return name is not None

    def stream(self, estimator_ran: bool) -> None:
        time = self._px4.time
        for name, rate in self._rates.items():
            if name == "ODOMETRY":
                rate = min(rate, self._px4.max_state_rate) * estimator_ran
            if rate and time >= self._due[name] - 1e-9 and self._sender(name)() is not False:
                self._due[name] = max(self._due[name] + 1 / rate, time)

    def _name_of(self, wanted_id: float) -> str | None:
        return next((name for name in self._rates if message_id(name) == wanted_id), None)

    def _sender(self, name: str) -> Callable[[], bool | None]:
        sender: Callable[[], bool | None] = getattr(self, f"_send_{name.lower()}")
        return sender

    def _send_heartbeat(self) -> None:
        commander, ready = self._px4.commander, self._px4.time >= READY_AFTER
        offboard = 1 if commander.kind == "rates" else 17
        base = {Mode.OFFBOARD: offboard, Mode.POSITION: 81}.get(commander.mode, 29) + 128 * commander.armed
        status = 8 if commander.killed else 5 if commander.failsafe else 4 if commander.armed else 3 * ready
        self._mav.heartbeat_send(
            mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4, base, commander.mode, status
        )

    def _send_current_mode(self) -> bool:
        commander, time = self._px4.commander, self._px4.time
        status = (commander.mode, commander.intended, commander.armed)
        if status == self._said_mode and time - self._said_mode_at < 0.5:
            return False
        self._said_mode, self._said_mode_at = status, time
        self._mav.current_mode_send(0, commander.mode, commander.intended)
        return True

    def _send_odometry(self) -> None:
        estimator, time, sensed = self._px4.estimator, self._px4.time, self._px4.sensed()
        motion, variances = estimator.motion(sensed, time), list(UNKNOWN)
        variances[0] = variances[6] = variances[11] = estimator.velocity_variance(time)
        self._mav.odometry_send(
            round(time * 1e6),
            mavlink.MAV_FRAME_LOCAL_NED,
            mavlink.MAV_FRAME_LOCAL_NED,
            *swap_world(estimator.position(sensed[:3], time)),
            swap_attitude(motion[3:7]),
            *swap_world(motion[:3]),
            *swap_body(motion[7:]),
            UNKNOWN,
            variances,
            estimator.resets % 256,
            8,
        )

    def _send_estimator_status(self) -> None:
        commander, time = self._px4.commander, self._px4.time
        has_local = commander.has_local and time >= READY_AFTER - 1
        flags = self._px4.estimator.flags(has_local, commander.has_global, commander.landed)
        self._mav.estimator_status_send(round(time * 1e6), flags, *[0.1] * 8)

    def _send_extended_sys_state(self) -> None:
        commander = self._px4.commander
        self._mav.extended_sys_state_send(
            0, 1 if commander.landed else 4 if commander.mode == Mode.LAND else 2
        )

    def _send_sys_status(self) -> None:
        sticks = mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER * self._px4.commander.has_sticks
        self._mav.sys_status_send(
            sticks, sticks, sticks, 0, 16200, -1, round(100 * self._px4.battery.charge), *[0] * 6
        )

    def _send_timesync(self) -> None:
        self._mav.timesync_send(0, round(self._px4.time * 1e9))

    def _send_attitude_target(self) -> None:
        thrust, *rates = self._px4.attitude_target()
        self._mav.attitude_target_send(
            round(self._px4.time * 1e3), 0, (1, 0, 0, 0), *swap_body(rates), thrust
        )

    def _send_mission_current(self) -> None:
        self._px4.navigator.tell_current()

    def _send_position_target_global_int(self) -> bool:
        if (target := self._px4.target) is None:
            return False
        place = (*(round(degrees * 1e7) for degrees in on_earth(*target[:2])), ORIGIN[2] + target[2])
        frame = mavlink.MAV_FRAME_GLOBAL_INT
        self._mav.position_target_global_int_send(round(self._px4.time * 1e3), frame, 0, *place, *[0] * 8)
        return True

    def _send_manual_control(self) -> bool:
        return self._px4.transmitter.send(self._mav, self._px4.time)

    def _send_home_position(self) -> None:
        if self._px4.commander.has_global:
            self._mav.home_position_send(*_origin(), *swap_world(self._px4.home), (1, 0, 0, 0), 0, 0, 0)

    def _send_gps_global_origin(self) -> None:
        if self._px4.commander.has_global:
            self._mav.gps_global_origin_send(*_origin())

    def _send_autopilot_version(self) -> None:
        version = int.from_bytes(bytes(self._px4.commander.release.version), "big")
        self._mav.autopilot_version_send(0, version, 0, 0, 0, *[bytes(8)] * 3, 0, 0, 0)


def _origin() -> tuple[int, int, int]:
    return round(ORIGIN[0] * 1e7), round(ORIGIN[1] * 1e7), round(ORIGIN[2] * 1e3)
