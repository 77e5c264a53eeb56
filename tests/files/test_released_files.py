"""What was saved or written for release b9fe935 still works, unchanged."""

from pathlib import Path

import pytest
from support.processes import gmppid_json

from gmppid import Config
from gmppid.sim.scene import Scene

RELEASED = Path(__file__).parents[1] / "data" / "released"


def test_its_configurations_and_its_mission_open():
    sitl = Config.load(RELEASED / "px4-sitl.yaml")
    assert sitl.vehicle.rate_lag == 0.068
    assert len(Scene.load(sitl.camera.scene).rods) == sitl.camera.scene.read_text().count("radius")
    assert len(Config.load(RELEASED / "gmppid.yaml").unmeasured()) == 4
    found = gmppid_json("check", RELEASED / "square.yaml", "-c", RELEASED / "px4-sitl.yaml")
    assert (found["format"], found["feasible"]) == ("waypoints", True)


def test_its_controller_example_runs():
    names = {}
    exec((RELEASED / "controller_example.txt").read_text(), names)
    assert names["command"].thrust == pytest.approx(12, abs=9)
