"""The conversation with one PX4, as bytes in and bytes out.

`now` is the host's monotonic clock; or, with a simulator, what `now` makes of that."""

import math
from collections import deque
from collections.abc import Sequence

from gmppid.autopilot.interface import OFFER_LASTS, TEXT_LENGTH, VehicleStatus
from gmppid.autopilot.mavlink import gcs_commands, mission_download
from gmppid.autopilot.mavlink.obstacle_distance import send_obstacle_distance
from gmppid.autopilot.mavlink.payload import MavlinkPayload
from gmppid.autopilot.mavlink.streams import Streams
from gmppid.autopilot.mavlink.wire import COMPONENT, Reader, Writer, mavlink, message_ids, newer_messages
from gmppid.autopilot.px4.modes import Mode
from gmppid.autopilot.px4.simulator_clock import SimulatorClock
from gmppid.autopilot.px4.status import MESSAGE_IDS, REPORT_LASTS, Telemetry
from gmppid.autopilot.px4.units import ThrustCurve, swap_body, swap_heading, swap_world
from gmppid.config.link_url import LinkUrl
from gmppid.config.schema import Config
from gmppid.geometry import clamp
from gmppid.state import Array

RATES_ONLY = 128  # any other mask frees an axis, zeroes the thrust, or wakes PX4's attitude loop
POSITION_AND_YAW, VELOCITY_ONLY = 0b101111111000, 0b110111000111
FORCE = 21196  # in a request to disarm
LAPSE_SHARE = 0.7  # of COM_OF_LOSS_T
PERIODS = {"heartbeat": 1.0, "timesync": 0.05, "origin": 2.0, "report": 0.04, "check": 0.2, "text": 0.05}
# In these PX4 may tell an item that it flew long ago.
STALE_ITEM_MODES = (Mode.LAND, Mode.TAKEOFF, Mode.RETURN)


class Px4Link:
    def __init__(self, config: Config, shadow: bool = False) -> None:
        scheme = LinkUrl.parse(config.link.url).scheme
        self._config, self._shadow, self._serial = config, shadow, scheme == "serial"
        offboard = config.offboard
        more = mission_download.MESSAGES + gcs_commands.MESSAGES * offboard.ground_station
        self._reader = Reader(MESSAGE_IDS + message_ids(more), datagrams=scheme.startswith("udp"))
        self._writer = Writer(config.link.system_id or 1, COMPONENT)
        self._due = dict.fromkeys(PERIODS, -math.inf)
        self._texts: deque[tuple[int, bytes]] = deque(maxlen=20)
        self.gcs_commands = gcs_commands.GcsCommands(self._writer.mav)
        self.thrust_curve = ThrustCurve(config.vehicle)
        self.simulator = SimulatorClock() if config.follows_simulator_clock else None
        self.system: int | None = None
        self.heard = -math.inf
        self.boots = 0
        self.setpoints_sent = 0
        self._last_setpoint, self._last_thrust = -math.inf, config.vehicle.weight
        self._sync_sent: deque[int] = deque(maxlen=20)
        self._sync_answers: deque[bool] = deque(maxlen=60)
        self._answered = -math.inf  # when a TIMESYNC last was
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.telemetry = Telemetry()
        rate, least = self._config.link.state_rate, self._config.safety.min_state_rate
        offboard, more = self._config.offboard, {}
        if self._shadow:
            more[mavlink.MAVLINK_MSG_ID_ATTITUDE_TARGET] = 100.0
        if offboard.sticks or offboard.errands:
            more |= {mavlink.MAVLINK_MSG_ID_MANUAL_CONTROL: 100.0, mavlink.MAVLINK_MSG_ID_SYS_STATUS: 10.0}
        if offboard.errands:
            more[mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT] = 10.0
        self.streams = Streams(rate, least, self._serial, more)
        self.missions = mission_download.MissionDownload(self._writer.mav, with_mission=offboard.any)
        self.payload = MavlinkPayload(self._writer.mav)
        self._status: VehicleStatus | None = None  # kept until more is heard
        self._time = -math.inf

    def adopt(self, system: int, presumed_mode: Mode | None = None) -> None:
        self.system = self._writer.mav.srcSystem = system
        self.telemetry.presume(presumed_mode)
        self._status = None

    def now(self, host: float) -> float:
        return self.simulator.now(host) if self.simulator else host

    def receive(self, data: bytes, host: float) -> bool:
        """True if any of it came from our PX4. It arrived at that time on the host's clock."""
        ours, now = False, self.now(host)
        for message in self._reader.read(data):
            kind, system = message.get_type(), message.get_srcSystem()
            from_autopilot = message.get_srcComponent() == mavlink.MAV_COMP_ID_AUTOPILOT1
            is_px4 = from_autopilot and kind == "HEARTBEAT" and message.autopilot == mavlink.MAV_AUTOPILOT_PX4
            if self.system is None and is_px4 and self._config.link.system_id in (None, system):
                self.adopt(system)
            if system != self.system or not from_autopilot:
                self.gcs_commands.take(message, now)
                continue
            if self.simulator and kind == "ODOMETRY":
                now = self.simulator.take_state(message.time_usec * 1e-6, host)
            elif self.simulator:
                now = self.simulator.take_other(host)
            ours, self.heard, self._status = True, now, None
            if kind in mission_download.MESSAGES:
                self.missions.take(message, now, self.telemetry.mode in STALE_ITEM_MODES)
            if kind in mission_download.MESSAGES or kind in gcs_commands.MESSAGES:
                continue
            if kind == "TIMESYNC":
                if not message.tc1 or message.ts1 not in self._sync_sent:
                    continue  # PX4's own question, or its answer to someone else's
                self._sync_sent.remove(message.ts1)
                self._sync_answers.append(True)
                self._answered = now
            before = self.telemetry.odometry.state
            self.telemetry.take(message, now)
            self._note_lost_setpoints(now)
            if kind != "ODOMETRY" or self.telemetry.odometry.state is not before:
                self.streams.heard(message.get_msgId())
            if self.telemetry.odometry.restarted:
                self.boots += 1
                self._start_afresh()
        return ours

    def _note_lost_setpoints(self, now: float) -> None:
        """PX4's event for that names no cause. They were not sent, or nothing that is sent arrives."""
        telemetry = self.telemetry
        if telemetry.mode == Mode.OFFBOARD and not telemetry.failsafe:
            allowed = LAPSE_SHARE * telemetry.parameters.get("COM_OF_LOSS_T", 1.0)
            if allowed < now - min(self._last_setpoint, self._answered + PERIODS["timesync"]) < math.inf:
                telemetry.told_cause.presume("setpoints lost", now)

    def update(self, now: float) -> None:
        """The housekeeping traffic; call it every tick."""
        mav = self._writer.mav
        if self._is_due("heartbeat", now):
            mav.heartbeat_send(
                mavlink.MAV_TYPE_ONBOARD_CONTROLLER,
                mavlink.MAV_AUTOPILOT_INVALID,
                0,
                0,
                mavlink.MAV_STATE_ACTIVE,
            )
        if self.system is None:
            return
        if self._is_due("timesync", now):
            while self._sync_sent and self._sync_sent[0] < (now - 0.5) * 1e9:
                self._sync_sent.popleft()
                self._sync_answers.append(False)
            self._sync_sent.append(round(now * 1e9))
            mav.send(newer_messages.TimesyncQuestion(self._sync_sent[-1]))
        for message_id, interval in self.streams.requests(now):
            self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, interval)
        self._ask_for_reports(now)
        if self.telemetry.mode in STALE_ITEM_MODES:
            self.missions.item.distrust_last_report(now)
        if self._texts and self._is_due("text", now):
            mav.statustext_send(*self._texts.popleft())

    def _ask_for_reports(self, now: float) -> None:
        """Only HEARTBEAT shows the kill switch and, without CURRENT_MODE, the mode."""
        telemetry = self.telemetry
        urgent = telemetry.mode == Mode.OFFBOARD or telemetry.intended_mode is None
        if now - self._last_setpoint < OFFER_LASTS and (urgent or self._is_due("check", now)):
            self.request_report(now)
        if self._is_due("origin", now):
            # A reset can move it.
            if telemetry.origin is None or self._config.offboard.any or self.missions.fence:
                self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN)
            if telemetry.version is None:
                self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)

    def restore_streams(self) -> None:
        for message_id in self.streams.touched:
            self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 0)

    def take_packets(self) -> list[bytes]:
        return self._writer.take()

    @property
    def status(self) -> VehicleStatus:
        if self._status is None:
            self._status = self.telemetry.status()
        return self._status

    @property
    def weight(self) -> float:
        return self._config.vehicle.weight

    @property
    def junk(self) -> int:
        return self._reader.junk

    @property
    def round_trip_loss(self) -> float:
        answers = self._sync_answers
        return answers.count(False) / len(answers) if len(answers) >= 20 else 0.0

    def state_age(self, now: float) -> float:
        return now - self.telemetry.odometry.arrived + min(self.telemetry.delays, default=0.0)

    def time(self, now: float, in_flight: bool = True) -> float:
        """PX4's clock, on which the controller runs. The state's stamps bound it, since SITL's
        clock stops whenever the host is busy."""
        state, clock = self.telemetry.odometry.state, self.telemetry.clock
        if state is None:
            return clock.to_px4(now)
        latest = state.time + self.state_age(now) * clock.rate + 0.004
        time = max(self._time, clamp(clock.to_px4(now) if clock.synced else latest, state.time, latest))
        if in_flight:
            self._time = time
        return time

    def send_rates(self, now: float, thrust: float, rates: Sequence[float]) -> None:
        """The last gate before the wire: NaN thrust would stop the motors, and PX4 limits no rate."""
        vehicle = self._config.vehicle
        if not math.isfinite(thrust + sum(rates)):
            thrust, rates = vehicle.weight, (0.0, 0.0, 0.0)
        limits = (vehicle.max_rate, vehicle.max_rate, vehicle.max_yaw_rate)
        # A hair inside, so that rounding to float32 cannot land outside.
        limited = [
            clamp(rate, -most * 0.9999999, most * 0.9999999) for rate, most in zip(swap_body(rates), limits)
        ]
        if self._may_command():
            self.setpoints_sent += 1
            self._last_setpoint, self._last_thrust = now, thrust
            share = self.thrust_curve.share(thrust)
            self._writer.mav.set_attitude_target_send(
                _milliseconds(now), self.system, 1, RATES_ONLY, (1, 0, 0, 0), *limited, share
            )

    def send_coasting(self, now: float) -> None:
        """No turning, at the last thrust: a setpoint that PX4 may be left with."""
        self.send_rates(now, self._last_thrust, (0.0, 0.0, 0.0))

    def send_position(self, now: float, position: Sequence[float], heading: float) -> None:
        """In PX4's own frame, east-north-up."""
        if math.isfinite(sum(position) + heading):
            self._send_target(now, POSITION_AND_YAW, swap_world(position), swap_heading(heading))

    def send_standstill(self, now: float) -> None:
        self._send_target(now, VELOCITY_ONLY, (0.0, 0.0, 0.0), 0.0)

    def _send_target(self, now: float, mask: int, position: Sequence[float], yaw: float) -> None:
        if self._may_command():
            target = (mavlink.MAV_FRAME_LOCAL_NED, mask, *position, *(0.0,) * 6, yaw, 0.0)
            self._writer.mav.set_position_target_local_ned_send(_milliseconds(now), self.system, 1, *target)

    def request_mode(self, now: float, mode: Mode) -> bool:
        """False if it may not: on an old report it could undo a pilot's takeover, and PX4 takes any mode
        as a user's wish to end its failsafe."""
        telemetry = self.telemetry
        allowed = now - telemetry.mode_heard < REPORT_LASTS and (not telemetry.failsafe or telemetry.adrift)
        if allowed and self._may_command():
            self._command(mavlink.MAV_CMD_DO_SET_MODE, 1, mode >> 16 & 255, mode >> 24)
        return allowed

    def request_arming(self, arm: bool, force: bool = False) -> None:
        if self._may_command():
            self._command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, int(arm), FORCE * force)

    def request_arming_checks(self) -> None:
        """Unasked, PX4 tells their results only when they change."""
        self._command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)

    def request_report(self, now: float) -> None:
        """A HEARTBEAT at once: its stream is fixed at 1 Hz."""
        if self._is_due("report", now):
            self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def hasten_report(self) -> None:
        """The next `request_report` does not wait its turn."""
        self._due["report"] = -math.inf

    def request_parameter(self, name: str) -> None:
        self._writer.mav.param_request_read_send(self.system, 1, name.encode(), -1)

    def send_obstacles(self, now: float, ring: Array, heading: float, max_range: float) -> None:
        send_obstacle_distance(self._writer.mav, now, ring, heading, max_range)

    def tell(self, text: str, warning: bool) -> None:
        """For the ground station's list."""
        severity = mavlink.MAV_SEVERITY_WARNING if warning else mavlink.MAV_SEVERITY_INFO
        self._texts.append((severity, f"gmppid: {text}".encode("ascii", "replace")[:TEXT_LENGTH]))

    def say(self, text: str) -> None:
        """QGroundControl speaks it."""
        self._writer.mav.statustext_send(
            mavlink.MAV_SEVERITY_NOTICE, text.encode("ascii", "replace")[:TEXT_LENGTH]
        )

    def _may_command(self) -> bool:
        return self.system is not None and not self._shadow

    def _command(self, command: int, *parameters: float) -> None:
        self._writer.mav.command_long_send(
            self.system or 0, 1, command, 0, *parameters, *(0,) * (7 - len(parameters))
        )

    def _is_due(self, name: str, now: float) -> bool:
        due = now >= self._due[name] - 1e-3
        if due:
            self._due[name] = now + PERIODS[name]
        return due


def _milliseconds(now: float) -> int:
    return int(now * 1000) % 2**32
