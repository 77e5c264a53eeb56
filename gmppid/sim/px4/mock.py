"""A mock PX4 as its onboard link shows it: bytes in, bytes out, with time as an argument."""

import math
import random
import struct
from collections.abc import Callable
from typing import Any

from gmppid.autopilot.mavlink.wire import Reader, Writer, mavlink, newer_messages
from gmppid.autopilot.px4.failsafe_cause import EVENT
from gmppid.autopilot.px4.modes import Mode
from gmppid.autopilot.px4.units import swap_body, swap_world
from gmppid.geometry import Vector, clamp, heading_of, rotate, turn
from gmppid.sim.px4 import navigator as px4_navigator
from gmppid.sim.px4.battery import Battery
from gmppid.sim.px4.commander import Commander
from gmppid.sim.px4.estimator import Estimator
from gmppid.sim.px4.loops import PositionLoop
from gmppid.sim.px4.release import DEFAULT_RELEASE, RELEASES
from gmppid.sim.px4.telemetry import Telemetry, message_id
from gmppid.sim.px4.transmitter import Transmitter
from gmppid.sim.vehicle.quadrotor import Airframe, Quadrotor
from gmppid.state import State

STEP = 0.004  # s; PX4's clock moves in these, and its estimator runs every second one
FORCE = 21196  # in a request to disarm
HEARD = (
    "HEARTBEAT",
    "COMMAND_LONG",
    "SET_ATTITUDE_TARGET",
    "SET_POSITION_TARGET_LOCAL_NED",
    "TIMESYNC",
    "PARAM_REQUEST_READ",
    "PARAM_SET",
    *px4_navigator.HEARD,
)
FOR_THE_PAYLOAD = (187, 203, 206, 1000, 1001, 2003)  # that PX4 accepts in Offboard
WATCH_EVERY = 5  # steps
ENTERS_HOLD = 1 << 24 | 13704694  # the event commander_failsafe_enter_hold
STICK_SPEED = 5.0  # m/s in Position mode


class MockPx4:
    """`clock_rate` is its seconds per host second. `uptime` skips that much of the wait after boot."""

    def __init__(
        self,
        airframe: Airframe,
        seed: int = 0,
        clock_rate: float = 0.97,
        uptime: float = 0.0,
        release: str = DEFAULT_RELEASE,
    ) -> None:
        self.vehicle = Quadrotor(airframe, State(0.0, (0, 0, 0)))
        self.clock_rate = clock_rate
        self.setpoints = 0
        self.battery = Battery()
        self.card_write = 0.0  # s for which storing the mission's current item holds up all that it receives
        self.max_state_rate = 125.0  # lower it to act out a slow link
        self.pilot_goal: Vector | None = None  # where the sticks take it in Position mode
        self.pilot_heading: float | None = None
        self.estimate: Callable[[State], State] | None = None  # from the truth to what it reports
        self._random, self._release = random.Random(seed), RELEASES[release]
        self._reader = Reader([message_id(name) for name in HEARD], datagrams=True)
        self._writer = Writer(1, 1)
        self.navigator, self.transmitter = (
            px4_navigator.Navigator(self._writer.mav),
            Transmitter(self._release),
        )
        self.reboot()
        self._steps = round(uptime / STEP)

    def reboot(self) -> None:
        self.commander, self.estimator = Commander(self._release), Estimator(self._random)
        self.home: Vector = (0.0, 0.0, 0.0)
        self.target: Vector | None = None  # of its navigator, in the estimate's frame
        self._steps = 0
        self._telemetry = Telemetry(self, self._writer.mav)
        self._setpoint = self._command = (0.0, 0.0, 0.0, 0.0)
        self._place: Vector | None = None  # as it was sent; None for a standstill
        self._loop: tuple[object, PositionLoop] | None = None
        self._verdicts: list[tuple[int, Any]] = []
        self._station_heard = self._deaf_until = -math.inf
        self._unread: list[Any] = []

    @property
    def time(self) -> float:
        return self._steps * STEP

    def move_origin(self, ground: Vector) -> None:
        """As if it had been carried here since its estimator started: home is then at `ground`."""
        self.estimator.reset(ground)
        self.home = ground

    def misread_gps_height(self, metres: float) -> None:
        """For one fix, which the estimator shrugs off."""
        if self._release.moves_home_in_flight and not self.commander.landed and abs(metres) > 1:
            self.home = (*self.home[:2], self.home[2] + metres)

    def sensed(self) -> tuple[float, ...]:
        truth = self.vehicle
        if self.estimate:
            return self.estimate(truth.state).values
        return (*truth.position, *truth.velocity, *truth.attitude, *truth.rates)

    def attitude_target(self) -> tuple[float, ...]:
        """In body-rate Offboard its thrust is not the commanded one."""
        return (0.0 if self._loop is None else self._command[0], *self._command[1:])

    def advance(self, host_time: float) -> list[bytes]:
        """Runs until `host_time` seconds after its creation, and returns what it has sent."""
        while self.vehicle.time + STEP <= host_time * self.clock_rate + 1e-9:
            self._steps += 1
            self._judge_commands()
            self._fly()
            self.vehicle.advance_to(self.vehicle.time + STEP)
            self.estimator.advance(STEP)
            if self.estimator.has_given_up(self.time):
                self.commander.lose_position()
            self.battery.advance(STEP, self.commander.armed)
            self.commander.update(self.time, self._command[0], self.vehicle.on_ground)
            if self._steps % WATCH_EVERY == 0:
                self.commander.watch(self.time, self.battery.charge)
            self._stream()
        return self._writer.take()

    def receive(self, data: bytes) -> None:
        self._unread += self._reader.read(data)
        while self._unread and self.time >= self._deaf_until:
            message = self._unread.pop(0)
            kind = message.get_type()
            if {getattr(message, "target_system", 0), getattr(message, "target_component", 0)} - {0, 1}:
                continue
            if kind == "MISSION_SET_CURRENT":
                self._deaf_until = self.time + self.card_write
            if kind in px4_navigator.HEARD:
                self.navigator.receive(message)
            else:
                getattr(self, f"_on_{kind.lower()}")(message)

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
        self._place = None if message.type_mask & 7 else swap_world((message.x, message.y, message.z))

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
        if message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            taken = self._telemetry.set_interval(message.param1, message.param2)
            self._acknowledge(message, 0 if taken else mavlink.MAV_RESULT_FAILED)
        elif message.command == mavlink.MAV_CMD_REQUEST_MESSAGE:
            sent = self._telemetry.send_once(message.param1)
            self._acknowledge(message, 0 if sent else mavlink.MAV_RESULT_DENIED)
        elif message.command in (mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_CMD_COMPONENT_ARM_DISARM):
            if message.command == mavlink.MAV_CMD_DO_SET_MODE and self._release.acknowledges_twice:
                self._acknowledge(message, 0)  # before it is judged
            self._verdicts.append((self._steps + 3, message))
        else:
            self._acknowledge(
                message, 0 if message.command in FOR_THE_PAYLOAD else mavlink.MAV_RESULT_UNSUPPORTED
            )

    def _judge_commands(self) -> None:
        while self._verdicts and self._verdicts[0][0] <= self._steps:
            message = self._verdicts.pop(0)[1]
            if message.command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                result = self.commander.set_armed(message.param1 == 1, self.time, message.param2 == FORCE)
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
        if self.transmitter.received(self.time) or self.transmitter.has_been_on:
            commander.has_sticks = self.transmitter.received(self.time) is not None
        here, returns_at = (
            self.estimator.position(vehicle.position, self.time),
            commander.parameters["RTL_RETURN_ALT"],
        )
        errand = not commander.failsafe or commander.forced == commander.mode
        self.target = self.navigator.target(commander.mode, here, self.home, returns_at) if errand else None
        if commander.mode == Mode.OFFBOARD and commander.kind == "rates":
            self._loop, self._command = None, self._setpoint
        else:
            self._command = self._setpoint = self._own_command()
        if commander.armed and not commander.killed and math.isfinite(self._command[0]):
            vehicle.command(
                clamp(self._command[0], 0.0, 1.0) * vehicle.airframe.max_thrust, self._command[1:]
            )
        else:
            vehicle.stop_motors()  # on NaN thrust too, while it stays armed

    def _own_command(self) -> tuple[float, float, float, float]:
        commander, vehicle, mode = self.commander, self.vehicle, self.commander.mode
        if self._loop is None or self._loop[0] != (mode, commander.failsafe):
            self._loop = ((mode, commander.failsafe), PositionLoop(vehicle))
        place = None
        if mode == Mode.OFFBOARD and self._place is not None:
            place = self.estimator.true_position(self._place)
        elif mode == Mode.POSITION and not commander.sinking:
            place = self._where_the_sticks_lead() or self.pilot_goal
            self._loop[1].turn_to(self.pilot_heading)
        elif self.target is not None:
            place = self.estimator.true_position(self.target)
        sink = 0.7 if mode == Mode.LAND else 0.6 if commander.sinking else 0.0
        brakes = (
            commander.has_local and not commander.sinking and mode not in (Mode.ALTITUDE, Mode.STABILIZED)
        )
        thrust, (roll, pitch, yaw) = self._loop[1].command(place, sink, brakes)
        # With no descent asked for, a vehicle that counts as airborne gets hover thrust on the ground too.
        idle = vehicle.on_ground and (
            sink > 0 or (place is None and (commander.landed or not commander.armed))
        )
        return (0.0 if idle else thrust / vehicle.airframe.max_thrust, roll, pitch, yaw)

    def _where_the_sticks_lead(self) -> Vector | None:
        sticks, vehicle = self.transmitter.received(self.time), self.vehicle
        if sticks is None or not any(sticks[:2]) or self._loop is None:
            return None
        own = (STICK_SPEED * sticks.forward, STICK_SPEED * sticks.left, 0.0)
        return self._loop[1].place_for(rotate(turn(0, 0, heading_of(vehicle.attitude)), own))

    def _stream(self) -> None:
        self._telemetry.stream(estimator_ran=self._steps % 2 == 0)
        while self.commander.failsafe_causes:
            arguments = struct.pack("<IBHB", 0, 0, 0, self.commander.failsafe_causes.pop(0))
            self._writer.mav.send(newer_messages.Event(EVENT.pack(ENTERS_HOLD, 0, 0, 0, 0, 0, arguments)))
        while self.commander.texts:
            text = self.commander.texts.pop(0).encode()
            if self.time - self._station_heard < 3:
                for chunk, start in enumerate(range(0, len(text), 50)):
                    self._writer.mav.statustext_send(2, text[start : start + 50], 1, chunk)
