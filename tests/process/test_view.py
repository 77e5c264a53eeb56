"""The live page, in a real browser too, and saving the map."""

import http.client
import json
import shutil
import subprocess
import sys
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
from support.browser import opened
from support.logged_flight import closed, past_a_tree, recording
from support.processes import eventually

from gmppid.faults import Fault
from gmppid.flightlog.reader import FlightLog
from gmppid.moment import Moment
from gmppid.sim.scenes.scene import Scene
from gmppid.view.live import clicked_goal
from gmppid.view.playback import Recording
from gmppid.view.server import serve

HOSTILE = "<img src=x onerror=\"document.title='hacked'\">{document.title='hacked'}"
needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")


@contextmanager
def viewing(*arguments):
    command = [sys.executable, "-m", "gmppid", "view", "--port", "0", "--json", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield json.loads(process.stdout.readline())["url"]
        finally:
            process.kill()


def answer(url, path=None, **headers):
    parts = urlsplit(url)
    with closing(http.client.HTTPConnection("127.0.0.1", parts.port, timeout=30)) as connection:
        connection.request("GET", path or parts.path, headers=headers)
        return connection.getresponse().status


@pytest.mark.parametrize("control", [False, True])
def test_control_takes_a_token_and_no_other_site_is_let_in(control):
    server, url = serve("127.0.0.1", 0, control)
    try:
        assert (answer(url), answer(url, "/")) == (200, 403 if control else 200)
        assert answer(url, Origin="http://example.invalid") == 403
        assert answer(url, "/" + "a" * 22 + "/", Host="example.invalid") == 403
    finally:
        server.stop()


def test_a_click_near_the_horizon_or_in_the_sky_is_no_goal():
    assert clicked_goal((0, 0, 12), (0.6, 0, -0.8), [1, 1, 4]) == pytest.approx((6, 0, 4))
    assert [clicked_goal((0, 0, 12), (1, 0, up), [1, 1, 4]) for up in (-0.01, 0, 0.5)] == [None] * 3


@pytest.fixture
def log(tmp_path):
    rig = past_a_tree(recording(tmp_path))
    rig.outside_faults = {Fault.CAMERA_LOST: HOSTILE}
    rig.run(3)
    return closed(rig)


def test_a_log_plays_with_its_map_its_plan_and_its_backup(log):
    played = Recording(FlightLog(log))
    moments = [played.moment(index) for index in range(len(played.times))]
    passing = next(one for one in moments if one.status["position"][0] > 5)
    assert np.hypot(*(passing.surface[passing.surface[:, 2] > 1, :2] - (9, 0.1)).T).max() < 0.8
    assert all(len(part) for part in (passing.plan, passing.backup, passing.known_free, passing.depth))


@needs_chromium
def test_text_stays_text_in_a_browser(log, tmp_path):
    with viewing(log) as url, opened(url, tmp_path / "profile") as tab:
        tab.wait_for(f"camera_lost: {HOSTILE}")
        assert tab.value("[document.title, document.querySelectorAll('img[src=x]').length]") == ["Viser", 0]


def test_the_map_of_a_flight_loads_as_a_scene_and_status_tells_what_it_sees(setup):
    (setup.folder / "wall.yaml").write_text("boxes: [{min: [4, -20, 0], max: [5, 20, 9]}]")
    camera = {"source": "synthetic", "width": 320, "height": 240, "scene": "wall.yaml"}
    setup.configure(f"udpin:127.0.0.1:{setup.port}", camera=camera)
    setup.airborne()
    status = eventually(lambda: (now := setup.client.status())["sensors"]["camera"]["valid"] and now)
    assert (status["nearest_obstacle"], status["sensors"]["camera"]["valid"] > 0.5) == (
        pytest.approx(4, abs=0.4),
        True,
    )
    moment = Moment.decoded(setup.client.download("view"))
    assert (np.median(moment.depth["camera"]), len(moment.plan) > 0) == (pytest.approx(4, abs=0.3), True)
    setup.ok("map", setup.folder / "site.ply")
    assert Scene.load(setup.folder / "site.ply").clearance([3, 0, 2]) == pytest.approx([1], abs=0.25)


@needs_chromium
@pytest.mark.slow
def test_a_click_is_a_goto_only_with_control(setup, tmp_path):
    setup.airborne()
    for flags, command in (((), "takeoff"), (("--control",), "goto")):
        with viewing("-c", setup.config, *flags) as url, opened(url, tmp_path / command) as tab:
            tab.wait_for("hovering")
            tab.click(300, 200)
            tab.wait_for("goto " if flags else "hovering")
            assert setup.client.status()["request"]["command"] == command
