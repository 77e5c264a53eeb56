"""What the report's first line owns up to, and applying its fits."""

import pytest
from support.logged_flight import closed, recording
from support.processes import gmppid_json
from support.rigs import ask, outcome_of

from gmppid import Config, InputError
from gmppid.analysis.replay import replay
from gmppid.analysis.report import make_report
from gmppid.autopilot.px4.modes import Mode
from gmppid.config.editing import apply_changes
from gmppid.faults import Fault
from gmppid.flightlog.reader import FlightLog
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.requests import Goto

SMALL = {"tilt_deg": 0, "width": 160, "height": 120}
COMMENTED = """\
# My quad.
vehicle:
  mass: 1.21   # kg, weighed
  hover_thrust: 0.4   # a guess
  drag: [0.1, 0.1, 0.1]

camera:
  source: "none"
"""


def hovering(folder, **sections):
    rig = recording(folder, camera=SMALL, **sections)
    rig.engage((0, 0, 2))
    rig.run(0.5)
    return rig


def told(rig):
    summary = make_report(closed(rig))[1]
    return summary["clean"], summary["verdict"]


def test_a_plain_flight_is_clean(tmp_path):
    rig = hovering(tmp_path)
    outcome_of(rig, Goto(position=(3, 0, 2)))
    assert told(rig)[0]


def test_a_climb_that_was_flown_blind_shows(tmp_path):
    rig = hovering(tmp_path)
    outcome_of(rig, Goto(position=(0, 0, 5), blind=True))
    clean, verdict = told(rig)
    assert (clean, verdict.startswith("Arrived; flew blind for ")) == (False, True)


def test_a_flight_inside_the_margin_shows(tmp_path):
    rig = recording(tmp_path, camera=SMALL)
    rig.scene = Scene.of(boxes=[2, -9, 0, 3, 9, 9])
    rig.start_in_the_air((0, 0, 2))
    rig.px4.pilot_goal = (1.72, 0, 2)
    rig.run(4)
    rig.pilot_switches_to(Mode.OFFBOARD)
    rig.run(1)
    clean, verdict = told(rig)
    assert (clean, "entered the margin of 0.38 m" in verdict) == (False, True)


def test_a_spell_in_position_mode_stays_in_one_log_with_the_fault_before_it_and_replays(tmp_path):
    rig = hovering(tmp_path, log={"depth": "full"})
    rig.outside_faults = {Fault.CAMERA_LOST: "unplugged"}
    rig.run(0.5)
    rig.outside_faults = {}
    rig.pilot_switches_to(Mode.POSITION)
    rig.run(2)
    assert rig.pilot_switches_to(Mode.OFFBOARD)
    rig.run(0.2)
    outcome_of(rig, Goto(position=(2, 0, 2)))
    ask(rig, "hold")
    clean, verdict = told(rig)
    assert (clean, "by camera_lost: unplugged" in verdict, len(list(tmp_path.glob("*.mcap")))) == (
        False,
        True,
        1,
    )
    assert replay(FlightLog(rig.recorder.path))["identical"]


def test_apply_writes_the_fits_and_keeps_the_comments_and_a_backup(tmp_path):
    rig, path = hovering(tmp_path), tmp_path / "quad.yaml"
    rig.run(3.5)
    path.write_text(COMMENTED)
    result = gmppid_json("report", closed(rig), "--apply", "-c", path)
    fitted = Config.load(path).vehicle.hover_thrust
    assert fitted == pytest.approx(0.576, abs=0.005)
    assert path.read_text().replace(f"{fitted} ", "0.4   ") == COMMENTED
    assert (result["backup"], (tmp_path / "quad.yaml.bak").read_text()) == (f"{path}.bak", COMMENTED)


@pytest.mark.parametrize(
    "text", ["", "# only this\n", "vehicle:\n", "vehicle: {mass: 1}\n", COMMENTED.replace("\n", "\r\n")]
)
def test_a_change_finds_its_place_in_any_file(tmp_path, text):
    (path := tmp_path / "quad.yaml").write_bytes(text.encode("utf-8-sig"))
    before = Config.load(path)
    backups = [apply_changes(path, {("vehicle", "delay"): delay}) for delay in (0.03, 0.04)]
    vehicle = before.vehicle.model_copy(update={"delay": 0.04})
    assert Config.load(path).model_dump() == before.model_copy(update={"vehicle": vehicle}).model_dump()
    assert (backups[0].read_bytes(), backups[0] != backups[1]) == (text.encode("utf-8-sig"), True)


def test_a_change_that_would_spoil_the_file_changes_nothing(tmp_path):
    (path := tmp_path / "quad.yaml").write_text(COMMENTED)
    with pytest.raises(InputError, match="hover_thrust"):
        apply_changes(path, {("vehicle", "hover_thrust"): 7})
    assert (path.read_text(), len(list(tmp_path.iterdir()))) == (COMMENTED, 1)
