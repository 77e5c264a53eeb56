import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import pytest
import yaml
from support.processes import eventually, write_config
from support.real_px4 import Station, start_px4

from gmppid import Client, NotRunningError
from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.shipped import shipped


class Bench:
    """Real PX4 and the real daemon, with etc/px4-sitl.yaml as it is but for its folders and scene."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self.station = stack.enter_context(closing(Station()))
        self._px4 = self._keep(start_px4(folder / "px4"))
        self.station.wait_for_px4()
        self.client = Client(folder / "run")

    def reboot_px4(self):
        self.station.command(mavlink.MAV_CMD_PREFLIGHT_STORAGE, 1)
        time.sleep(3)
        self._px4.kill()
        self._px4.wait()
        self._px4, self.station.version = self._keep(start_px4(self.folder / "px4")), None
        self.station.wait_for_px4()

    def start_daemon(self, *flags, scene=None, **sections):
        settings = yaml.safe_load(shipped("etc/px4-sitl.yaml").read_text())
        settings["camera"]["scene"] = str(scene or shipped("etc") / settings["camera"]["scene"])
        self.config = write_config(self.folder, settings | sections)
        with (self.folder / "daemon.log").open("a") as output:
            command = [sys.executable, "-m", "gmppid", "run", "-c", self.config, *flags]
            self.daemon = self._keep(subprocess.Popen(command, stderr=output))
        eventually(self._answers)

    @property
    def ground(self):
        """The z of home, on which the scene stands. PX4's origin can be metres from it."""
        status = self.client.status()
        return status["position"][2] - status["height"]

    def above_home(self, x, y, height):
        return (x, y, self.ground + height)

    def in_scene_since(self, start):
        """The station's track, with heights above home."""
        track = self.station.since(start)
        track[:, 4] -= self.ground
        return track

    def _answers(self):
        try:
            return self.client.status()
        except NotRunningError:
            return None

    def _keep(self, process):
        self._stack.callback(process.wait)
        self._stack.callback(process.send_signal, signal.SIGKILL)
        return process


@pytest.fixture
def bench(tmp_path):
    if "PX4_SITL" not in os.environ:
        pytest.skip("set PX4_SITL to a PX4 SITL build folder")
    with ExitStack() as stack:
        yield Bench(tmp_path, stack)
