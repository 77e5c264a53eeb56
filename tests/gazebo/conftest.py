import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, closing, suppress

import pytest
import yaml
from support.gazebo import Truth, start_gazebo, start_px4, write_site
from support.processes import eventually, write_config

from gmppid import Client, NotRunningError
from gmppid.shipped import shipped

PATIENCE = 600  # s, since Gazebo may run at a tenth of real time


class Site:
    """Gazebo, real PX4 and the real daemon, with etc/px4-gazebo.yaml as it is but for its folders."""

    def __init__(self, folder, stack):
        self.folder, self._stack, self.client = folder, stack, Client(folder / "run", timeout=10)

    def start(self, scene, may_arm=True, settings=None, **world):
        self.scene = scene
        self.keep(start_gazebo(write_site(scene, self.folder, **world), self.folder))
        self.truth = self._stack.enter_context(closing(Truth()))
        self.keep(start_px4(self.folder / "px4", EKF2_GPS_DELAY=0))
        eventually(
            lambda: "Startup script returned" in (self.folder / "px4" / "px4.log").read_text(), PATIENCE
        )
        if may_arm:
            self.px4("param", "set", "NAV_DLL_ACT", "0")
        stock = yaml.safe_load(shipped("etc/px4-gazebo.yaml").read_text())
        self.config = write_config(self.folder, stock | (settings or {}))
        self.run("-m", "gmppid", "run", "-c", self.config)

    def wait_until_ready(self):
        def ready():
            with suppress(NotRunningError):
                return self.client.status()["ready"]

        eventually(ready, PATIENCE)

    def take_off(self, height=2.5):
        self.wait_until_ready()
        self.wait(self.client.takeoff(height))

    def wait(self, request, each=None):
        return self.client.wait(request, PATIENCE, each)

    def fly_to(self, x, y, height, **options):
        """In the world, in which PX4's origin is where the vehicle stood."""
        status = self.client.status()
        return self.client.goto((x, y, status["position"][2] - status["height"] + height), **options)

    def px4(self, module, *arguments):
        subprocess.run(
            [f"{os.environ['PX4_GAZEBO']}/bin/px4-{module}", *arguments], check=True, capture_output=True
        )

    def run(self, *arguments):
        with (self.folder / "daemon.log").open("a") as output:
            self.keep(subprocess.Popen([sys.executable, *arguments], stderr=output, start_new_session=True))

    def keep(self, process):
        def kill():
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

        self._stack.callback(kill)

    @property
    def place(self):
        return self.truth.track[-1, 1:]

    def assert_untouched(self):
        """By Gazebo's contact sensors; and by its poses, the propellers' reach clear of everything."""
        track = self.truth.track
        clearance = self.scene.clearance_at(track[:, 0], track[:, 1:]).min()
        print(f"\nleast clearance {clearance:.2f} m in {track[-1, 0]:.0f} s; {len(self.truth.contacts)} hits")
        assert (self.truth.contacts, clearance > 0.39) == ([], True)


@pytest.fixture
def site(tmp_path, monkeypatch):
    if "PX4_GAZEBO" not in os.environ or not shutil.which("gz"):
        pytest.skip("put gz on the PATH, and set PX4_GAZEBO to a PX4 build folder that has its bridge")
    monkeypatch.setenv("GZ_PARTITION", f"gmppid-test-{os.getpid()}")
    monkeypatch.setenv("GZ_IP", "127.0.0.1")
    with ExitStack() as stack:
        yield Site(tmp_path, stack)
