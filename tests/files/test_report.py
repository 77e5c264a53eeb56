"""The report, in a real browser too, and the fit."""

import re
import shutil
import subprocess

import pytest
import yaml
from support.logged_flight import closed, past_a_tree, recording
from support.rigs import ask

from gmppid import Config
from gmppid.analysis.report import make_report
from gmppid.faults import Fault
from gmppid.sim.vehicle.quadrotor import Airframe

HOSTILE = "</script><img src=x onerror=\"document.title='hacked'\"><!-- @@plotly@@"


def test_it_draws_offline_in_chromium_and_text_stays_text(tmp_path):
    if not shutil.which("chromium"):
        pytest.skip("needs chromium")
    rig = past_a_tree(recording(tmp_path))
    rig.outside_faults = {Fault.CAMERA_LOST: HOSTILE}
    rig.run(1)
    (tmp_path / "report.html").write_text(make_report(closed(rig))[0], encoding="utf-8")
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    flags += [
        "--enable-unsafe-swiftshader",
        "--virtual-time-budget=8000",
        "--enable-logging=stderr",
        f"--user-data-dir={tmp_path}/profile",
    ]
    shown = subprocess.run(
        ["chromium", *flags, "--dump-dom", f"file://{tmp_path}/report.html"],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    page = re.sub(r"<script.*?</script>", "", shown.stdout, flags=re.DOTALL)
    assert re.search(
        r'<h1 id="verdict"[^>]*>Interrupted at [\d.]+ s by camera_lost: &lt;/script&gt;&lt;img', page
    )
    assert "<img" not in page
    assert "<title>flight-000001" in page
    assert page.count('js-plotly-plot"') == 9
    assert re.search(r'<canvas id="depth" width="640" height="480"', page)
    assert not re.search("Uncaught|Content Security Policy", shown.stderr)


def test_a_shadow_flight_finds_the_true_vehicle_under_a_wrong_configuration(tmp_path):
    airframe = Airframe(max_thrust=30, drag=(0.5, 0.6, 0.7), delay=0.04, rate_gains=(12, 12, 6))
    rig = recording(tmp_path, shadow=True, airframe=airframe, camera={"source": "none"})
    rig.start_in_the_air((0, 0, 5))
    for goal in [(9, 0, 5), (9, 9, 5), (0, -5, 5), (-9, 5, 5), (0, 0, 5)]:
        rig.px4.pilot_goal = goal
        rig.run(3)
    summary = make_report(closed(rig))[1]
    vehicle = Config.from_dict(yaml.safe_load(summary["yaml"])).vehicle
    assert vehicle.hover_thrust == pytest.approx(1.21 * 9.81 / 30, rel=0.03)
    assert vehicle.drag[:2] == pytest.approx((0.5, 0.6), rel=0.1)
    assert vehicle.delay + vehicle.rate_lag == pytest.approx(0.04 + 1 / 12, rel=0.15)
    assert summary["verdict"].startswith("Shadow flight")


def test_a_hover_fits_only_what_it_shows(tmp_path):
    rig = recording(tmp_path)
    rig.engage((0, 0, 2))
    rig.run(4)
    assert make_report(closed(rig))[1]["fit"] == {
        "hover_thrust": pytest.approx(0.576, abs=0.003),
        "drag": (None,) * 3,
        "delay": None,
        "rate_lag": None,
    }


def test_the_verdict_reads_as_a_pilot_would_say_it(tmp_path):
    rig = past_a_tree(recording(tmp_path))
    rig.solver.trouble = None
    rig.run(4)
    ask(rig, "land")
    rig.run_until(lambda: rig.supervisor.request_status.outcome == "done")
    summary = make_report(closed(rig))[1]
    assert re.match(r"Arrived and landed; nearest obstacle (over )?[01]\.\d m", summary["verdict"])
    assert summary["figures"]["nearest obstacle"] in summary["verdict"]
