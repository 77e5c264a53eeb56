"""The mock PX4 on loopback UDP and the real clock."""

import contextlib
import math
import select
import socket
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gmppid.autopilot.px4.modes import Mode
from gmppid.config.link_url import LinkUrl
from gmppid.config.schema import Config
from gmppid.errors import InputError, RefusedError
from gmppid.geometry import clamp
from gmppid.sim.px4.mock import STEP, MockPx4
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.vehicle.quadrotor import Airframe

JUDGE_EVERY = 25  # positions
LEAD = 0.02  # s that a waiting simulation runs on after the last setpoint
WAIT_AT_MOST = 5.0  # s; after that the daemon is taken for dead


def airframe_for(config: Config) -> Airframe:
    """The benchmark's airframe, resized to the configured vehicle."""
    vehicle = config.vehicle
    x, y, z = (inertia * vehicle.mass / Airframe.mass for inertia in Airframe.inertia)
    gains = (1 / (vehicle.rate_lag + 0.005), 1 / (vehicle.rate_lag + 0.005), 1 / vehicle.yaw_lag)
    full = vehicle.weight / vehicle.hover_thrust if vehicle.hover_thrust else vehicle.max_thrust
    return Airframe(
        vehicle.mass,
        full,
        inertia=(x, y, z),
        drag=vehicle.drag,
        motor_lag=vehicle.thrust_lag,
        rate_gains=gains,
        delay=max(vehicle.delay - 0.007, 0),
    )


class SimServer:
    def __init__(
        self, config: Config, scene: Scene, clock_rate: float, uptime: float = 0.0, waits: bool = False
    ) -> None:
        """If it `waits`, its clock stops whenever the setpoints that it is flying do."""
        self._waits = waits
        scheme, host, port = LinkUrl.parse(config.link.url)
        if not scheme.startswith("udp") or not (host.startswith("127.") or host in ("localhost", "0.0.0.0")):
            raise InputError(f"the simulator speaks UDP on loopback only, not {config.link.url}")
        address = (host if host.startswith("127.") else "127.0.0.1", port)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        try:
            self._socket.bind((address[0], 0) if scheme == "udpin" else address)
        except OSError as error:
            raise RefusedError(f"cannot listen on port {port}: {error.strerror}") from None
        self._peer = address if scheme == "udpin" else None
        self.px4, self._scene = MockPx4(airframe_for(config), clock_rate=clock_rate, uptime=uptime), scene
        self._path = [[self.px4.time, *self.px4.vehicle.position]]
        self._clearance = math.inf
        self._judge()  # the first time is slow in a point cloud
        self._offboard_time = 0.0
        self._offboard_setpoints = 0

    def run(self, keep_going: Callable[[], bool]) -> dict[str, Any]:
        px4, last, elapsed = self.px4, time.monotonic(), 0.0
        fed = -math.inf  # host time of the last setpoint
        while keep_going():
            next_step = (px4.vehicle.time + STEP) / px4.clock_rate
            select.select([self._socket], [], [], max(next_step - elapsed - (time.monotonic() - last), 0.0))
            before = px4.setpoints
            with contextlib.suppress(BlockingIOError):
                for _ in range(100):
                    data, sender = self._socket.recvfrom(2048)
                    self._peer = self._peer or sender  # like PX4, it keeps the first that it hears
                    px4.receive(data)
            now = time.monotonic()
            fed = now if px4.setpoints > before else fed
            # Like PX4's SITL, it never catches up on time that a busy host took.
            span = min(now - last, 5 * STEP)
            if px4.commander.mode == Mode.OFFBOARD and px4.commander.armed:
                self._offboard_time += now - last
                self._offboard_setpoints += px4.setpoints - before
                if self._waits and now - fed < WAIT_AT_MOST:
                    span = clamp(px4.commander.setpoint_time + LEAD - px4.time, 0.0, span)
            elapsed, last = elapsed + span, now
            for packet in px4.advance(elapsed):
                if self._peer:
                    with contextlib.suppress(OSError):
                        self._socket.sendto(packet, self._peer)
            if not self._path or self._path[-1][0] != px4.time:
                self._path.append([px4.time, *px4.vehicle.position])
            if len(self._path) >= JUDGE_EVERY:
                self._judge()
        self._judge()
        self._socket.close()
        return {
            "min_clearance": self._clearance if math.isfinite(self._clearance) else None,
            "hardest_landing": px4.vehicle.hardest_landing,
            "setpoint_rate": self._offboard_setpoints / self._offboard_time if self._offboard_time else None,
            "position": px4.vehicle.position,
            "armed": px4.commander.armed,
        }

    def _judge(self) -> None:
        if self._path:
            path = np.array(self._path)
            self._clearance = min(
                self._clearance, float(self._scene.clearance_at(path[:, 0], path[:, 1:]).min())
            )
            self._path = []
