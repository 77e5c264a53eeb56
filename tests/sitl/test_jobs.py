"""The survey's and the inspection's pages, followed word for word on real PX4; and a stopover."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from support.ground_station import at, do
from support.processes import eventually
from support.sitl_flights import least_clearance

from gmppid.sim.px4.navigator import on_earth
from gmppid.sim.scenes.scene import CONTACT, Scene

ROOT = Path(__file__).parents[2]
SITE = Scene.load(ROOT / "etc/scenes/site.yaml")


@pytest.fixture
def follow(bench, tmp_path):
    """Gives what the commands printed, and the track with heights above home."""
    (tmp_path / "etc").symlink_to(ROOT / "etc")
    (tmp_path / "run").write_text(f'#!/bin/sh\nexec {sys.executable} -m gmppid "$@"\n')
    (tmp_path / "run").chmod(0o755)

    def follow_page(name):
        [script] = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)
        began, folders = time.monotonic(), {"XDG_RUNTIME_DIR": tmp_path, "XDG_STATE_HOME": tmp_path}
        done = subprocess.run(
            ["sh", "-ex", "-c", script],
            cwd=tmp_path,
            env=os.environ | folders,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=420,
            check=False,
        )
        print(f"\n{done.stdout}")
        assert (done.returncode, bench.station.armed) == (0, False)
        track = bench.station.since(began)
        track[:, 4] -= track[np.argmax(track[:, 7] > 0.3), 4]  # at lift-off
        return done.stdout, track

    yield follow_page
    with suppress(OSError, ValueError):
        os.kill(int((tmp_path / "gmppid" / "gmppid.pid").read_text()), signal.SIGKILL)


def test_the_survey(follow, tmp_path):
    said, track = follow("survey.md")
    top = np.flatnonzero((track[:, 2] > 39) & (track[:, 3] > 11.5))[0]
    survey = track[:top][track[:top, 2] > 6]
    *centre, radius = SITE.spheres[0]
    ground = centre[2] + np.sqrt(radius**2 - ((survey[:, 2:4] - centre[:2]) ** 2).sum(1))
    error = np.sqrt(np.mean((survey[:, 4] - np.maximum(ground, 0) - 2.5) ** 2))
    clearance = least_clearance(SITE, track)
    print(f"the survey: height {error:.2f} m RMS, clearance {clearance:.2f} m")
    assert (error < 0.3, clearance > CONTACT, "it flew 100% of the path" in said) == (True, True, True)
    assert Scene.load(tmp_path / "site.ply").clearance([20, 3, 2.5 + 3.3])[0] == pytest.approx(2.4, abs=0.5)


def test_the_inspection(follow):
    said, track = follow("inspection.md")
    shares = re.findall(r"it flew (\d+)% of the path, (\d+)% with the nose", said)
    clearance = least_clearance(SITE, track)
    print(f"the inspection: flown and on target {shares}, clearance {clearance:.2f} m")
    assert (len(shares), np.array(shares, int).min() >= 90, clearance > CONTACT) == (2, True, True)


def test_a_plan_lands_waits_and_takes_off_again(bench):
    bench.start_daemon(camera={"source": "synthetic", "tilt_deg": 5})
    client, station = bench.client, bench.station
    client.wait(client.takeoff(3))
    items = [at(0, 0), at(6, 0), at(6, 0, 0, command=21), do(93, 5), at(6, 0, 2, 22), at(12, 0, 2)]
    request = client.fly_items([item.row for item in items], relative_to=(*on_earth(0, 0), 0))
    eventually(lambda: not station.armed, 60)
    landed = time.monotonic()
    eventually(lambda: station.armed)
    waited, there = time.monotonic() - landed, client.wait(request, 60)
    print(f"\na stopover: waited {waited:.1f} s")
    assert (5 < waited < 9, there["request"]["flown"]) == (True, 1)
    assert (there["position"][0], there["height"]) == pytest.approx((12, 2), abs=0.7)
