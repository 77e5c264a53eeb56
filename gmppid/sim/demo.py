"""`gmppid demo`: the mock PX4 and the real daemon, as separate processes, through a scene."""

import json
import math
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from gmppid.analysis.report import make_report
from gmppid.client import Client, Status
from gmppid.config.paths import writable_folder
from gmppid.config.schema import Config
from gmppid.errors import InputError, NotRunningError, RefusedError, last_error_in
from gmppid.geometry import Vector
from gmppid.helper import python_command
from gmppid.sim.scenes.scene import CONTACT, Scene
from gmppid.sim.scenes.static import HEIGHT, camera_tilt

RUN_OUT = 6.0  # m beyond the last obstacle
SHORTEST, LONGEST = 30.0, 200.0
ROOM_TO_START = 0.4  # m
SOFT_LANDING = 1.5  # m/s
SLOWEST = 8  # times longer than the flight that a busy computer may take over it
# These run on the host's clock, and guard a vehicle that flies on. One that waits for its daemon needs none.
UNHURRIED = {
    "state_timeout": 1.0,
    "link_timeout": 5.0,
    "depth_timeout": 2.0,
    "guard_timeout": 2.0,
    "min_state_rate": 10.0,
}


def free_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class SimulatedFlight(ExitStack):
    """Both processes, on a free port and in a runtime folder of their own."""

    def __init__(self, settings: dict[str, Any], out: Path, waits: bool = False) -> None:
        """If it `waits`, a busy computer slows the simulation down."""
        super().__init__()
        self._output = self.enter_context((writable_folder(out) / "daemon.log").open("w+"))
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="gmppid-")))
        own = {
            "link": {"url": f"udpin:127.0.0.1:{free_port()}"},
            "runtime_dir": str(folder),
            "log_dir": str(out.absolute()),
        }
        safety = (UNHURRIED if waits else {}) | settings.get("safety", {}) | {"allow_arming": True}
        self.config_file = folder / "config.yaml"
        self.config_file.write_text(yaml.safe_dump(settings | own | {"safety": safety}))
        self.client = Client(folder, timeout=10)
        self.started = time.monotonic()
        self.daemon = self._spawn("run")
        self.sim = self._spawn("sim", "--warm", "--json", *["--wait-for-daemon"] * waits)

    def _spawn(self, *arguments: str) -> subprocess.Popen[str]:
        command = python_command("gmppid", *arguments, "-c", str(self.config_file))
        process = self.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=self._output, text=True)
        )
        self.callback(process.kill)
        return process

    def wait_until_ready(self) -> Status:
        while self.daemon.poll() is None and time.monotonic() - self.started < 60:
            try:
                return self.client.status()
            except NotRunningError:
                time.sleep(0.02)
        self._output.seek(0)
        raise RefusedError(f"the daemon did not start: {last_error_in(self._output.read())}")

    def finish(self) -> dict[str, Any]:
        """Stops both, and returns what the mock PX4 saw."""
        self.daemon.terminate()
        self.daemon.wait(30)
        self.sim.terminate()
        truth: dict[str, Any] = json.loads(self.sim.communicate(timeout=10)[0])
        return truth


def run_demo(
    config: Config,
    scene_file: Path,
    scene: Scene,
    speed: float,
    out: Path,
    progress: Callable[[float, float], None],
    start: tuple[float, float] = (0.0, 0.0),
    goal: Vector | None = None,
) -> dict[str, Any]:
    """`start` and `goal` are in the scene's own coordinates."""
    scene_file, scene = scene_file.absolute(), scene.moved(-start[0], -start[1])
    east = min(max(scene.eastmost + RUN_OUT, SHORTEST), LONGEST)
    goal = (goal[0] - start[0], goal[1] - start[1], goal[2]) if goal else (east, 0.0, HEIGHT)
    height, distance = min(HEIGHT, goal[2]), max(math.hypot(*goal[:2]), 1.0)
    if (room := scene.clearance(np.linspace((0, 0, 0), (0, 0, height))).min()) < ROOM_TO_START:
        raise InputError(
            f"{scene_file}: an obstacle is {room:.1f} m from the takeoff at {start}; "
            "choose another with --start X Y"
        )
    if any(start):
        scene.save(scene_file := writable_folder(out).absolute() / "scene.yaml")
    settings = config.model_dump(mode="json", exclude_unset=True)
    settings["camera"] = (
        {"tilt_deg": camera_tilt(speed)}
        | settings.get("camera", {})
        | {"source": "synthetic", "scene": str(scene_file)}
    )
    speeds = [0.0]

    def watch(status: Status) -> None:
        x, y, z = status["position"] or (0.0, 0.0, 0.0)
        speeds.append(sum(part**2 for part in status["velocity"] or ()) ** 0.5)
        climbed = min(z / height, 1.0)
        share = {
            "takeoff": 0.15 * climbed,
            "goto": 0.15 + 0.65 * max(1 - math.dist((x, y), goal[:2]) / distance, 0),
        }.get(status["request"]["command"], 1 - 0.2 * climbed)
        progress(share, 1.0)

    with SimulatedFlight(settings, out, waits=True) as flight:
        client, reason = flight.client, None
        flight.wait_until_ready()
        try:
            client.wait(client.takeoff(height), SLOWEST * 10, watch)
            client.wait(client.goto(goal, speed), SLOWEST * (30 + distance / speed), watch)
            client.wait(client.land(), SLOWEST * 40, watch)
        except RefusedError as error:
            reason = str(error)
        status = client.status()
        truth = flight.finish()
    if truth["min_clearance"] is not None and truth["min_clearance"] < CONTACT:
        reason = "it touched an obstacle"
    elif truth["hardest_landing"] > SOFT_LANDING:
        reason = f"it hit the ground at {truth['hardest_landing']:.1f} m/s"
    report = None
    if status["log"]:
        report = Path(status["log"]).with_suffix(".html")
        report.write_text(make_report(Path(status["log"]))[0], encoding="utf-8")
    return {
        "success": reason is None,
        "reason": reason,
        "backend": status["backend"],
        "min_clearance": truth["min_clearance"],
        "top_speed": max(speeds),
        "setpoint_rate": truth["setpoint_rate"],
        "log": status["log"],
        "report": report and str(report),
    }
