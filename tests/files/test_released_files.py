"""What was saved or written for releases b9fe935 and a008891 still works, unchanged."""

from collections import Counter
from pathlib import Path

import pytest
from support.processes import gmppid_json

from gmppid import Config
from gmppid.analysis.replay import replay
from gmppid.analysis.report import make_report
from gmppid.flightlog.migration import migrated
from gmppid.flightlog.reader import FlightLog
from gmppid.sim.scenes.scene import Scene

RELEASED = Path(__file__).parents[1] / "data" / "released"
A008891 = RELEASED / "a008891"


@pytest.mark.parametrize(
    ("folder", "rate_lag"), [(RELEASED, 0.068), (A008891, 0.068)], ids=["b9fe935", "a008891"]
)
def test_its_configurations_and_its_mission_open(folder, rate_lag):
    sitl = Config.load(folder / "px4-sitl.yaml")
    assert sitl.vehicle.rate_lag == rate_lag
    assert len(Scene.load(sitl.camera.scene).rods) == sitl.camera.scene.read_text().count("radius")
    assert len(Config.load(folder / "gmppid.yaml").unmeasured()) == 4
    found = gmppid_json("check", folder / "square.yaml", "-c", folder / "px4-sitl.yaml")
    assert (found["format"], found["feasible"]) == ("waypoints", True)


def test_its_controller_example_runs():
    names = {}
    exec((RELEASED / "controller_example.txt").read_text(), names)
    assert names["command"].thrust == pytest.approx(12, abs=9)


def test_its_scenes_with_movers_open():
    shipped, saved = (Scene.load(A008891 / "scenes" / name) for name in ("walkers.yaml", "saved.yaml"))
    assert (len(shipped.at(0).rods), len(saved.at(0).rods), len(saved.boxes)) == (7, 1, 1)


def test_its_log_of_a_route_past_a_walker_opens_whole_and_gives_the_same_report():
    topics = Counter(topic for topic, _, _ in FlightLog(A008891 / "flight.mcap").messages())
    assert [topics[name] for name in ("/tick", "/depth", "/map", "/answer", "/movers")] == [
        819,
        248,
        1,
        34,
        41,
    ]
    summary = make_report(A008891 / "flight.mcap")[1]
    assert (summary["verdict"], summary["clean"]) == ("Arrived; nearest obstacle 0.7 m.", True)
    assert summary["figures"]["movers tracked"] == "1"


def test_its_events_are_given_codes():
    events = [
        event for topic, _, event in FlightLog(A008891 / "flight.mcap").messages() if topic == "/events"
    ]
    assert [event["cause"] for event in events if event["code"] == "arrived"] == ["arrived"] * 2
    for cause, code in [
        ("it cannot reach the goal, and stopped 0.9 m from it", "unreachable"),
        ("PX4 is in Hold after stop", "handed_over"),
        ("landed and disarmed", "landed"),
        ("goto", "other"),
    ]:
        assert migrated("/events", {"cause": cause})["code"] == code


def test_its_log_replays():
    result = replay(FlightLog(A008891 / "flight.mcap"))
    assert (result["ticks"], result["movers"]) == (819, 1)
