"""Real PX4 SITL, and a ground station that watches it on a link of its own."""

import os
import socket
import struct
import subprocess
import threading
import time
from pathlib import Path

import numpy as np

from gmppid.autopilot.mavlink.wire import Reader, Writer, mavlink, message_ids
from gmppid.autopilot.px4.version import version_name
from gmppid.geometry import heading_of
from support.processes import eventually

STATION_PORT, PX4_STATION_PORT, TRUTH_PORT, RELAY_PORT = 14550, 18570, 19410, 14551
METRES_A_UNIT = 111_195e-7  # of MAVLink's latitude


def start_px4(folder):
    build = Path(os.environ["PX4_SITL"]).absolute()
    folder.mkdir(exist_ok=True)
    stock = {"PX4_SYS_AUTOSTART": "10040", "PX4_SIMULATOR": "sihsim", "PX4_SIM_MODEL": "quadx"}
    with (folder / "px4.log").open("w") as output:
        command = [build / "bin" / "px4", "-d", "-w", folder, build / "etc"]
        return subprocess.Popen(
            command, env=os.environ | stock, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )


class Station:
    """Records PX4's estimate and modes, and the simulator's true height, against the host's clock."""

    def __init__(self):
        self.track, self.heights, self.modes, self.texts = [], [], [], []
        self.armed, self.version = False, None
        self.relays = False  # between PX4 and another client, on RELAY_PORT
        self.ring, self._answers, self._upload_result = None, [], None
        self.channels = None  # of a transmitter that is on
        self.vision_error = None  # of the heading that a vision system gives, once there is one
        self.tells_pose = False  # as a vision system does, from the truth
        self.truth, self._first_truth = [], None  # rows as in `track`, but on the host's clock alone
        self.forwarded = 0  # bytes from the companion
        self._true_yaw, self.vision_resets, self._fed, self._parameters = 0.0, 0, 0.0, {}
        self._lock = threading.Lock()
        self._writer = Writer(255, 190)
        self._running = True
        self._sockets = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(2)]
        self._threads = [threading.Thread(target=self._listen, args=(link,)) for link in self._sockets]
        for link, port, thread in zip(self._sockets, (STATION_PORT, TRUTH_PORT), self._threads):
            link.bind(("127.0.0.1", port))
            link.settimeout(0.2)
            thread.start()

    def close(self):
        self._running = False
        for link, thread in zip(self._sockets, self._threads):
            thread.join()
            link.close()

    def command(self, command, *parameters):
        self._writer.mav.command_long_send(1, 1, command, 0, *parameters, *[0] * (7 - len(parameters)))
        self._send()

    def set_mode(self, mode):
        self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, mode >> 16 & 255, mode >> 24)

    def wait_for_px4(self):
        def named():
            self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
            time.sleep(0.1)
            return self.version

        # v1.15's simulated IMU is never quiet enough to count as at rest, so fusing gravity it never aligns.
        if eventually(named).startswith("v1.15"):
            self.set_parameters(EKF2_IMU_CTRL=3)

    def press(self, command, first=0):
        """A button for the daemon; returns its final answer."""
        self._answers.clear()
        self._writer.mav.command_long_send(1, 191, command, 0, first, *[0] * 6)
        self._send()
        return eventually(lambda: [one for one in self._answers if one != mavlink.MAV_RESULT_IN_PROGRESS], 5)[
            0
        ]

    def push(self, forward=0):
        self.channels = [1500, round(1500 + 500 * forward), *self.channels[2:]]

    def set_parameters(self, **values):
        for name, value in values.items():
            whole = isinstance(value, int)
            carried = struct.unpack("<f", struct.pack("<i" if whole else "<f", value))[0]
            kind = mavlink.MAV_PARAM_TYPE_INT32 if whole else mavlink.MAV_PARAM_TYPE_REAL32

            def is_set(name=name, carried=carried, kind=kind):
                self._writer.mav.param_set_send(1, 1, name.encode(), carried, kind)
                self._send()
                time.sleep(0.05)
                return self._parameters.get(name) == carried

            eventually(is_set)

    def switch_on_transmitter(self):
        """Sticks centred, and the kill switch on the fifth channel."""
        sticks = {f"RC_MAP_{name}": at for at, name in enumerate(("ROLL", "PITCH", "THROTTLE", "YAW"), 1)}
        self.set_parameters(COM_RC_IN_MODE=0, RC_CHAN_CNT=8, RC_MAP_KILL_SW=5, **sticks)
        self.kill(False)

    def kill(self, on):
        self.channels = [1500] * 4 + [2000 if on else 1000] + [1000] * 3

    def reposition(self, latitude, longitude, altitude):
        place = (round(latitude * 1e7), round(longitude * 1e7), altitude)
        self._writer.mav.command_int_send(
            1, 1, 0, mavlink.MAV_CMD_DO_REPOSITION, 0, 0, -1, 1, 0, np.nan, *place
        )
        self._send()

    def upload_fence_circle(self, latitude, longitude, radius):
        kind, command = mavlink.MAV_MISSION_TYPE_FENCE, mavlink.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION
        centre, mav = (round(latitude * 1e7), round(longitude * 1e7), 0), self._writer.mav
        mav.mission_count_send(1, 1, 1, kind)
        self._send()
        time.sleep(0.1)
        mav.mission_item_int_send(1, 1, 0, 0, command, 0, 1, radius, 0, 0, 0, *centre, kind)
        self._send()
        eventually(lambda: self._upload_result == mavlink.MAV_MISSION_ACCEPTED, 3)

    @property
    def mode(self):
        return self.modes[-1][1] if self.modes else None

    def since(self, start):
        """Rows of host time, PX4's time, position and velocity, east-north-up."""
        return np.array([row for row in self.track if row[0] >= start])

    def height_lost_since(self, start):
        heights = [height for when, height in self.heights if when >= start]
        return heights[0] - min(heights)

    def delay_until(self, mode, start):
        return next((when - start for when, now_in in self.modes if when >= start and now_in == mode), None)

    def _send(self):
        with self._lock:
            for packet in self._writer.take():
                self._sockets[0].sendto(packet, ("127.0.0.1", PX4_STATION_PORT))

    def _feed(self, now):
        """v1.15 tells its mode only when asked."""
        if now - self._fed < 0.015:
            return
        self._fed, mav = now, self._writer.mav
        if self.channels:
            mav.rc_channels_override_send(1, 1, *self.channels)
        if self.vision_error is not None:
            half, nowhere, unknown = (self._true_yaw + self.vision_error) / 2, [np.nan] * 6, [np.nan] * 21
            attitude, resets = (np.cos(half), 0, 0, np.sin(half)), self.vision_resets
            mav.odometry_send(0, 1, 12, 0, 0, 0, attitude, *nowhere, unknown, unknown, resets, 2)
        self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def _listen(self, link):
        names = (
            "LOCAL_POSITION_NED",
            "HIL_STATE_QUATERNION",
            "HEARTBEAT",
            "STATUSTEXT",
            "PARAM_VALUE",
            "AUTOPILOT_VERSION",
            "COMMAND_ACK",
            "MISSION_ACK",
            "OBSTACLE_DISTANCE",
        )
        reader = Reader(message_ids(names), datagrams=True)
        while self._running:
            try:
                data, (_, port) = link.recvfrom(2048)
            except TimeoutError:
                continue
            if self.relays and link is self._sockets[0]:
                link.sendto(data, ("127.0.0.1", PX4_STATION_PORT if port == RELAY_PORT else RELAY_PORT))
            self.forwarded += len(data) * (link is self._sockets[0] and data[6] == 191)
            for message in reader.read(data):
                self._note(message, time.monotonic(), link is self._sockets[0])

    def _note_truth(self, truth, now):
        first = self._first_truth = self._first_truth or truth
        north, up = (truth.lat - first.lat) * METRES_A_UNIT, (truth.alt - first.alt) / 1000
        east = (truth.lon - first.lon) * METRES_A_UNIT * np.cos(np.radians(first.lat / 1e7))
        self.truth.append((now, now, east, north, up))
        if self.tells_pose:
            pose, unknown = (north, east, -up, truth.attitude_quaternion), [np.nan] * 21
            motion = (truth.vx / 100, truth.vy / 100, truth.vz / 100, *[np.nan] * 3)
            with self._lock:
                self._writer.mav.odometry_send(0, 1, 1, *pose, *motion, unknown, unknown, 0, 2)
            self._send()

    def _note(self, message, now, on_station_link):
        kind = message.get_type()
        if kind == "LOCAL_POSITION_NED":
            motion = (message.y, message.x, -message.z, message.vy, message.vx, -message.vz)
            self.track.append((now, message.time_boot_ms / 1000, *motion))
            if on_station_link:
                self._feed(now)
        elif kind == "HIL_STATE_QUATERNION":
            self.heights.append((now, message.alt / 1000))
            self._true_yaw = heading_of(message.attitude_quaternion)
            self._note_truth(message, now)
        elif kind == "AUTOPILOT_VERSION":
            self.version = version_name(message.flight_sw_version)
        elif kind == "PARAM_VALUE":
            self._parameters[message.param_id] = message.param_value
        elif kind == "COMMAND_ACK" and message.get_srcComponent() == 191 and on_station_link:
            self._answers.append(message.result)
        elif kind == "OBSTACLE_DISTANCE" and message.get_srcComponent() == 191:
            self.ring = message.distances
        elif kind == "MISSION_ACK":
            self._upload_result = message.type
        elif kind == "STATUSTEXT":
            self.texts.append(message.text)
        elif kind == "HEARTBEAT" and message.get_srcComponent() == 1 and on_station_link:
            self.armed = bool(message.base_mode & 128)
            self.modes.append((now, message.custom_mode))
            if len(self.modes) % 25 == 1:
                self._writer.mav.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 4)
                self._send()
