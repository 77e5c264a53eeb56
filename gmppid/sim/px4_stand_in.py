"""A PX4 stand-in as its onboard link shows it: bytes in, bytes out, with time as an argument."""

import math
import random
import struct
from collections.abc import Callable
from typing import Any

from gmppid.geometry import Vector, clamp, multiply, rotate, turn
from gmppid.px4.units import swap_attitude, swap_body, swap_world
from gmppid.px4.wire import Mode, Reader, Writer, mavlink
from gmppid.sim.px4_commander import READY_AFTER, Commander
from gmppid.sim.px4_loops import PositionLoop
from gmppid.sim.quadrotor import Airframe, Quadrotor
from gmppid.state import State

STEP = 0.004  # s; PX4's clock moves in these, and its estimator runs every second one
ORIGIN = (47.397742, 8.545594, 489.0)
DEFAULT_RATES = {
    "HEARTBEAT": 1.0,
    "ODOMETRY": 30.0,
    "ESTIMATOR_STATUS": 1.0,
    "EXTENDED_SYS_STATE": 5.0,
    "CURRENT_MODE": 0.5,
    "HOME_POSITION": 0.5,
    "TIMESYNC": 10.0,
    "ATTITUDE_TARGET": 10.0,
    "GPS_GLOBAL_ORIGIN": 0.0,
}
HEARD = (
    "HEARTBEAT",
    "COMMAND_LONG",
    "SET_ATTITUDE_TARGET",
    "SET_POSITION_TARGET_LOCAL_NED",
    "TIMESYNC",
    "PARAM_REQUEST_READ",
    "PARAM_SET",
)
UNKNOWN = [math.nan] * 21


def _id(name: str) -> int:
    return int(getattr(mavlink, f"MAVLINK_MSG_ID_{name}"))


class Px4StandIn:
    """`clock_rate` is its seconds per host second. `uptime` skips that much of the wait after boot."""

    def __init__(
        self, airframe: Airframe, seed: int = 0, clock_rate: float = 0.97, uptime: float = 0.0
    ) -> None:
        self.vehicle = Quadrotor(airframe, State(0.0, (0, 0, 0)))
        self.clock_rate = clock_rate
        self.setpoints = 0
        self.max_state_rate = 125.0  # lower it to act out a slow link
        self.pilot_goal: Vector | None = None  # where the sticks take it in Position mode
        self.estimate: Callable[[State], State] | None = None  # from the truth to what it reports
        self._random = random.Random(seed)
        self._reader = Reader([_id(name) for name in HEARD], datagrams=True)
        self._writer = Writer(1, 1)
        self.reboot()
        self._steps = round(uptime / STEP)

    def reboot(self) -> None:
        self.commander = Commander()
        self._steps = 0
        self._rates, self._due = dict(DEFAULT_RATES), dict.fromkeys(DEFAULT_RATES, 0.0)
        self._resets, self._shift, self._frame_yaw, self._nose_yaw = 11, (0.0, 0.0, 0.0), 0.0, 0.0
        self._setpoint = self._command = (0.0, 0.0, 0.0, 0.0)
        self._place: Vector | None = None
        self._loop: tuple[object, PositionLoop] | None = None
        self._verdicts: list[tuple[int, Any]] = []
        self._said_mode, self._said_mode_at = (Mode.HOLD, Mode.HOLD, False), -math.inf
        self._station_heard = -math.inf

    @property
    def time(self) -> float:
        return self._steps * STEP

    def reset_estimator(self, shift: Vector, frame_yaw: float = 0.0, nose_yaw: float = 0.0) -> None:
        """The estimate jumps: by `shift`, with the whole frame turned, or with the nose alone."""
        x, y, z = (old + new for old, new in zip(self._shift, shift))
        self._resets, self._shift = self._resets + 1, (x, y, z)
        self._frame_yaw += frame_yaw
        self._nose_yaw += nose_yaw

    def advance(self, host_time: float) -> list[bytes]:
        """Runs until `host_time` seconds after its creation, and returns what it has sent."""
        while self.vehicle.time + STEP <= host_time * self.clock_rate + 1e-9:
            self._steps += 1
            self._judge_commands()
            self._fly()
            self.vehicle.advance_to(self.vehicle.time + STEP)
            resting = self.vehicle.on_ground
            self.commander.update(self.time, self._command[0], resting)
            self._stream()
        return self._writer.take()

    def receive(self, data: bytes) -> None:
        for message in self._reader.read(data):
            if getattr(message, "target_system", 0) in (0, 1) and getattr(message, "target_component", 0) in (
                0,
                1,
            ):
                getattr(self, f"_on_{message.get_type().lower()}")(message)

    def _on_heartbeat(self, message: Any) -> None:
        if message.type == mavlink.MAV_TYPE_GCS:
            self._station_heard = self.time

    def _on_timesync(self, message: Any) -> None:
        if message.tc1 == 0:
            self._writer.mav.timesync_send(round(self.time * 1e9), message.ts1)

    def _on_set_attitude_target(self, message: Any) -> None:
        if (
            message.type_mask & 128
            and not message.type_mask & 3
            and self.commander.parameters["MAV_FWDEXTSP"]
        ):
            self.commander.setpoint_time, self.commander.offered_kind = self.time, "rates"
            self.setpoints += 1
            if self.commander.mode == Mode.OFFBOARD:
                rates = swap_body((message.body_roll_rate, message.body_pitch_rate, message.body_yaw_rate))
                kept = [
                    measured if math.isnan(rate) else rate
                    for rate, measured in zip(rates, self.vehicle.rates)
                ]
                self._setpoint = (
                    0.0 if message.type_mask & 64 else message.thrust,
                    kept[0],
                    kept[1],
                    kept[2],
                )

    def _on_set_position_target_local_ned(self, message: Any) -> None:
        self.commander.setpoint_time, self.commander.offered_kind = self.time, "position"
        place = [
            value - shift for value, shift in zip(swap_world((message.x, message.y, message.z)), self._shift)
        ]
        self._place = rotate(turn(0, 0, -self._frame_yaw), place)

    def _on_param_request_read(self, message: Any) -> None:
        value = self.commander.parameters.get(message.param_id)
        if value is not None:
            whole = isinstance(value, int)
            carried = struct.unpack("<f", struct.pack("<i", value))[0] if whole else value
            self._writer.mav.param_value_send(message.param_id.encode(), carried, 6 if whole else 9, 1000, 0)

    def _on_param_set(self, message: Any) -> None:
        old = self.commander.parameters.get(message.param_id)
        if old is not None and message.param_type == (6 if isinstance(old, int) else 9):
            raw = struct.unpack("<i", struct.pack("<f", message.param_value))[0]
            self.commander.parameters[message.param_id] = raw if isinstance(old, int) else message.param_value
            self._on_param_request_read(message)

    def _on_command_long(self, message: Any) -> None:
        name = next((name for name in DEFAULT_RATES if _id(name) == message.param1), None)
        if message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            if name not in (None, "HEARTBEAT"):
                interval = message.param2
                self._rates[name] = (
                    1e6 / interval if interval > 0 else 0.0 if interval < 0 else DEFAULT_RATES[name]
                )
                self._due[name] = self.time
            self._acknowledge(message, mavlink.MAV_RESULT_FAILED if name == "HEARTBEAT" else 0)
        elif message.command == mavlink.MAV_CMD_REQUEST_MESSAGE:
            if name:
                self._sender(name)()
            self._acknowledge(message, 0 if name else mavlink.MAV_RESULT_DENIED)
        elif message.command in (mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_CMD_COMPONENT_ARM_DISARM):
            if message.command == mavlink.MAV_CMD_DO_SET_MODE:
                self._acknowledge(message, 0)  # before it is judged
            self._verdicts.append((self._steps + 3, message))
        else:
            self._acknowledge(message, mavlink.MAV_RESULT_UNSUPPORTED)

    def _judge_commands(self) -> None:
        while self._verdicts and self._verdicts[0][0] <= self._steps:
            message = self._verdicts.pop(0)[1]
            if message.command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                result = self.commander.set_armed(message.param1 == 1, self.time)
            elif math.isfinite(message.param2 + message.param3):
                result = self.commander.set_mode(
                    int(message.param2) << 16 | int(message.param3) << 24, self.time
                )
            else:
                result = mavlink.MAV_RESULT_DENIED
            self._acknowledge(message, result)

    def _acknowledge(self, message: Any, result: int) -> None:
        self._writer.mav.command_ack_send(
            message.command, result, 0, 0, message.get_srcSystem(), message.get_srcComponent()
        )

    def _fly(self) -> None:
        commander, vehicle = self.commander, self.vehicle
        mode = commander.mode
        if mode == Mode.OFFBOARD and commander.kind == "rates":
            self._loop, self._command = None, self._setpoint
        else:
            if self._loop is None or self._loop[0] != (mode, commander.failsafe):
                self._loop = ((mode, commander.failsafe), PositionLoop(vehicle))
            no_sticks = commander.failsafe and mode in (Mode.POSITION, Mode.ALTITUDE, Mode.STABILIZED)
            place = (
                self._place
                if mode == Mode.OFFBOARD
                else self.pilot_goal
                if mode == Mode.POSITION and not no_sticks
                else None
            )
            sink = 0.7 if mode == Mode.LAND else 0.6 if no_sticks else 0.0
            thrust, rates = self._loop[1].command(place, sink, commander.has_local and not no_sticks)
            idle = vehicle.on_ground and (sink > 0 or place is None)
            self._command = self._setpoint = (
                0.0 if idle else thrust / vehicle.airframe.max_thrust,
                rates[0],
                rates[1],
                rates[2],
            )
        if commander.armed and math.isfinite(self._command[0]):
            vehicle.command(
                clamp(self._command[0], 0.0, 1.0) * vehicle.airframe.max_thrust, self._command[1:]
            )
        else:
            vehicle.stop_motors()  # on NaN thrust too, while it stays armed

    def _stream(self) -> None:
        for name, rate in self._rates.items():
            if name == "ODOMETRY":
                rate = min(rate, self.max_state_rate) * (self._steps % 2 == 0)
            if rate and self.time >= self._due[name] - 1e-9 and self._sender(name)() is not False:
                self._due[name] = max(self._due[name] + 1 / rate, self.time)
        while self.commander.texts:
            text = self.commander.texts.pop(0).encode()
            if self.time - self._station_heard < 3:
                for chunk, start in enumerate(range(0, len(text), 50)):
                    self._writer.mav.statustext_send(2, text[start : start + 50], 1, chunk)

    def _sender(self, name: str) -> Callable[[], bool | None]:
        sender: Callable[[], bool | None] = getattr(self, f"_send_{name.lower()}")
        return sender

    def _send_heartbeat(self) -> None:
        commander = self.commander
        offboard = 1 if commander.kind == "rates" else 17
        base = {Mode.OFFBOARD: offboard, Mode.POSITION: 81}.get(commander.mode, 29) + 128 * commander.armed
        status = 5 if commander.failsafe else 4 if commander.armed else 3 if self.time >= READY_AFTER else 0
        self._writer.mav.heartbeat_send(
            mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4, base, commander.mode, status
        )

    def _send_current_mode(self) -> bool:
        commander = self.commander
        status = (commander.mode, commander.intended, commander.armed)
        if status == self._said_mode and self.time - self._said_mode_at < 0.5:
            return False
        self._said_mode, self._said_mode_at = status, self.time
        self._writer.mav.current_mode_send(0, commander.mode, commander.intended)
        return True

    def _send_odometry(self) -> None:
        truth, gauss = self.vehicle, self._random.gauss
        values = (
            self.estimate(truth.state).values
            if self.estimate
            else (*truth.position, *truth.velocity, *truth.attitude, *truth.rates)
        )
        frame = turn(0, 0, self._frame_yaw)
        position = [value + shift for value, shift in zip(rotate(frame, values[:3]), self._shift)]
        velocity = [value + gauss(0, 0.005) for value in rotate(frame, values[3:6])]
        attitude = multiply(
            turn(gauss(0, 5e-4), gauss(0, 5e-4), self._frame_yaw + self._nose_yaw), values[6:10]
        )
        rates = [value + gauss(0, 0.02) for value in values[10:]]
        self._writer.mav.odometry_send(
            round(self.time * 1e6),
            mavlink.MAV_FRAME_LOCAL_NED,
            mavlink.MAV_FRAME_LOCAL_NED,
            *swap_world(position),
            swap_attitude(attitude),
            *swap_world(velocity),
            *swap_body(rates),
            UNKNOWN,
            UNKNOWN,
            self._resets % 256,
            8,
        )

    def _send_estimator_status(self) -> None:
        commander = self.commander
        flags = (
            101
            if not commander.has_local or self.time < READY_AFTER - 1
            else 1023
            if commander.landed
            else 895
        )
        self._writer.mav.estimator_status_send(
            round(self.time * 1e6), flags if commander.has_global else flags & ~16, *[0.1] * 8
        )

    def _send_extended_sys_state(self) -> None:
        self._writer.mav.extended_sys_state_send(
            0, 1 if self.commander.landed else 4 if self.commander.mode == Mode.LAND else 2
        )

    def _send_timesync(self) -> None:
        self._writer.mav.timesync_send(0, round(self.time * 1e9))

    def _send_attitude_target(self) -> None:
        # In body-rate Offboard its thrust is not the commanded one.
        thrust = 0.0 if self._loop is None else self._command[0]
        self._writer.mav.attitude_target_send(
            round(self.time * 1e3), 0, (1, 0, 0, 0), *swap_body(self._command[1:]), thrust
        )

    def _send_home_position(self) -> None:
        self._writer.mav.home_position_send(*self._origin(), 0, 0, 0, (1, 0, 0, 0), 0, 0, 0)

    def _send_gps_global_origin(self) -> None:
        if self.commander.has_global:
            self._writer.mav.gps_global_origin_send(*self._origin())

    def _origin(self) -> tuple[int, int, int]:
        return round(ORIGIN[0] * 1e7), round(ORIGIN[1] * 1e7), round(ORIGIN[2] * 1e3)
