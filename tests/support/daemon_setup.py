"""The real daemon and the mock PX4, for tests that run them on the real clock."""

import os
import select
import signal
import socket
import threading
from contextlib import suppress

from gmppid import Client, Config
from gmppid.sim.demo import free_port
from gmppid.sim.px4.server import SimServer
from gmppid.sim.scenes.scene import Scene
from support.processes import gmppid, gmppid_json, write_config

# A busy test machine must not count as a fault; the lockstep tests hold the real thresholds.
PATIENT = {
    "allow_arming": True,
    "state_timeout": 0.6,
    "depth_timeout": 1.0,
    "guard_timeout": 0.6,
    "late_solves": 100,
    "solve_deadline": 0.1,
}
SETTINGS = {"camera": {"source": "synthetic", "tilt_deg": 10, "width": 320, "height": 240}, "safety": PATIENT}


class Setup:
    def __init__(self, folder, stack):
        self.folder, self._stack, self.port = folder, stack, free_port()
        self.client, self._running = Client(folder / "run", timeout=10), True
        self.configure(f"udpin:127.0.0.1:{self.port}")
        stack.callback(self._kill_daemon)

    def configure(self, url, **more):
        self.config = write_config(self.folder, SETTINGS | {"link": {"url": url}} | more)

    def simulate(self, scheme="udpin"):
        server = SimServer(
            Config.from_dict({"link": {"url": f"{scheme}:127.0.0.1:{self.port}"}}), Scene(), 0.97, uptime=4
        )
        self.px4 = server.px4
        self._in_thread(lambda: server.run(lambda: self._running))

    def bridge(self, descriptor):
        """Between a byte stream and the mock PX4, until either closes."""

        def pump():
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp, suppress(OSError):
                udp.bind(("127.0.0.1", self.port))
                peer = None
                while self._running and descriptor == self.bridged:
                    for ready in select.select([udp, descriptor], [], [], 0.05)[0]:
                        if ready is udp:
                            data, peer = udp.recvfrom(2048)
                            os.write(descriptor, data)
                        elif (data := os.read(descriptor, 2048)) and peer:
                            udp.sendto(data, peer)

        self.bridged = descriptor
        return self._in_thread(pump)

    def _in_thread(self, work):
        thread = threading.Thread(target=work)
        thread.start()
        self._stack.callback(thread.join)
        self._stack.callback(setattr, self, "_running", False)
        return thread

    def run(self, *arguments):
        return gmppid(*arguments, "-c", self.config)

    def ok(self, *arguments):
        return gmppid_json(*arguments, "-c", self.config)

    def airborne(self):
        self.simulate()
        self.pid = self.ok("start")["pid"]
        self.client.wait(self.client.takeoff(2))

    def _kill_daemon(self):
        with suppress(OSError, ValueError):
            os.kill(int((self.folder / "run" / "gmppid.pid").read_text()), signal.SIGKILL)
