"""Recording, reading and replaying."""

import errno
import io
import os
import threading
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from PIL import Image
from support.logged_flight import closed, past_a_tree, recording
from support.processes import gmppid, gmppid_json
from support.rigs import ask

from gmppid import InputError
from gmppid.analysis.replay import replay
from gmppid.analysis.report import make_report
from gmppid.bench import faults
from gmppid.faults import Fault
from gmppid.flightlog import log_file, png
from gmppid.flightlog.messages import TOPICS
from gmppid.flightlog.reader import FlightLog
from gmppid.supervisor.requests import Goto

FIXTURE = Path(__file__).parents[1] / "data" / "flight-v1.mcap"


def tick_times(path):
    return [time for topic, time, _ in FlightLog(path).messages() if topic == "/tick"]


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_replay_gives_the_same_commands_through_faults_and_new_requests(tmp_path, preset):
    rig = past_a_tree(recording(tmp_path, log={"depth": "full"}, controller={"preset": preset}))
    rig.px4.estimator.reset((1, 2, 0.5))
    rig.solver.trouble = "hung"
    rig.run(1)
    rig.solver.trouble = None
    rig.supervisor.request(Goto(position=(20, 4, 3)))
    rig.run(1)
    rig.px4.estimator.reset((0, 0, 0), nose_yaw=0.4)
    rig.run(0.3)
    ask(rig, "hold")
    rig.run(0.3)
    rig.downlink = faults.without_odometry
    rig.run(0.5)
    result = replay(FlightLog(closed(rig)))
    assert (result["identical"], result["caveats"]) == (True, [])
    assert result["ticks"] > 600


def test_the_version_1_fixture_opens_whole_and_the_controller_still_flies_it_alike():
    log = FlightLog(FIXTURE)
    assert {topic for topic, _, _ in log.messages()} == set(TOPICS) - {
        "/map",
        "/route",
        "/answer",
        "/movers",
        "/cloud",
        "/backup",
    }
    assert (log.format_version, log.complete) == (1, True)
    assert make_report(FIXTURE)[1]["clean"]
    # Another processor rounds differently, and may then pick another rollout of nearly the same cost.
    assert replay(log)["rms_rate_difference"] < 0.15


def test_replay_with_other_settings_shows_what_they_would_have_done(tmp_path):
    (tmp_path / "wide.yaml").write_text("controller: {margin: 0.6}\n")
    result = gmppid_json("replay", FIXTURE, "-c", tmp_path / "wide.yaml", "--out", tmp_path / "commands.csv")
    assert result["rms_rate_difference"] > 0.3
    assert np.loadtxt(tmp_path / "commands.csv", delimiter=",", skiprows=1).shape == (result["ticks"], 9)


def test_a_preview_log_says_why_it_cannot_replay_exactly(tmp_path):
    assert "log.depth: full" in replay(FlightLog(closed(past_a_tree(recording(tmp_path)))))["caveats"][0]


def test_it_is_an_indexed_mcap_whose_messages_fit_their_schemas(tmp_path):
    def fits(value, schema):
        if schema["type"] == "object":
            return all(fits(inner, schema["properties"][name]) for name, inner in value.items())
        if schema["type"] == "array":
            return all(fits(inner, schema["items"]) for inner in value)
        return isinstance(
            value, {"number": int | float, "integer": int, "string": str, "boolean": bool}[schema["type"]]
        )

    path = closed(past_a_tree(recording(tmp_path, log={"depth": "full"})))
    with path.open("rb") as file:
        summary = make_reader(file).get_summary()
    assert {channel.topic for channel in summary.channels.values()} == set(TOPICS)
    assert summary.statistics.message_count == sum(
        fits(message, TOPICS[topic][1]) for topic, _, message in FlightLog(path).messages()
    )


def test_depth_is_standard_png():
    image = np.random.default_rng(0).integers(0, 65536, (13, 17)).astype(np.uint16)
    assert np.array_equal(np.array(Image.open(io.BytesIO(png.encode(image)))), image)
    assert np.array_equal(png.decode_depth(png.encode(image)), image)


@pytest.mark.parametrize("share", [0.3, 0.77, 0.999])
def test_a_cut_log_reads_up_to_the_cut(tmp_path, share):
    (tmp_path / "cut.mcap").write_bytes(FIXTURE.read_bytes()[: int(FIXTURE.stat().st_size * share)])
    assert 0 < tick_times(tmp_path / "cut.mcap")[-1] <= tick_times(FIXTURE)[-1]
    assert "cut short" in make_report(tmp_path / "cut.mcap")[1]["verdict"]


def test_what_is_no_log_or_a_newer_one_is_refused(tmp_path):
    (tmp_path / "junk").write_bytes(os.urandom(999))
    assert (
        gmppid("report", tmp_path / "junk").returncode
        == gmppid("replay", tmp_path / "missing").returncode
        == 2
    )
    (tmp_path / "newer").write_bytes(
        FIXTURE.read_bytes().replace(b"format_version\1\0\0\0" + b"1", b"format_version\1\0\0\0" + b"2")
    )
    with pytest.raises(InputError, match="newer"):
        FlightLog(tmp_path / "newer")


def test_logs_rotate_within_the_budget_and_spare_other_files(tmp_path):
    (tmp_path / "notes.mcap").write_text("mine")
    rig = past_a_tree(recording(tmp_path, log={"depth": "full", "budget_mb": 1}))
    rig.run(10)
    logs = sorted(closed(rig).parent.glob("flight-*"))
    assert sum(path.stat().st_size for path in logs) <= 1e6
    assert FlightLog(logs[0]).part > 1
    assert all(replay(FlightLog(path))["ticks"] for path in logs[:2])
    assert (tmp_path / "notes.mcap").read_text() == "mine"


def test_a_full_disk_is_reported_and_logging_resumes(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    rig = past_a_tree(recording(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(log_file.LogFile, "flush", no_space)
        rig.run(1)
    assert "No space left" in rig.recorder.faults(rig.now)[Fault.LOG_FAILED]
    rig.run(6)
    assert not rig.recorder.faults(rig.now)
    assert [len(tick_times(path)) > 100 for path in sorted(closed(rig).parent.iterdir())] == [True, True]


def test_a_disk_that_hangs_costs_records_but_no_tick(tmp_path, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(log_file.LogFile, "write", lambda *_: released.wait())
    rig = recording(tmp_path, camera={"source": "none"})
    rig.engage((0, 0, 2))
    rig.run(11)
    assert "too slow" in rig.recorder.faults(rig.now)[Fault.LOG_FAILED]
    released.set()
    closed(rig)


def test_a_log_damaged_in_its_middle_says_so_and_still_tells_of_its_fault(tmp_path):
    rig = past_a_tree(recording(tmp_path))
    rig.downlink = faults.without_odometry
    rig.run(0.5)
    path = closed(rig)
    whole, content = tick_times(path), bytearray(path.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 4096] = bytes(4096)
    path.write_bytes(content)
    left, summary = tick_times(path), make_report(path)[1]
    assert left[-1] == whole[-1]
    assert 0.5 * len(whole) < len(left) < len(whole)
    assert (summary["clean"], summary["damaged"]) == (False, True)
    assert "state_stale" in summary["verdict"]
    assert "damaged" in summary["verdict"]


@pytest.mark.parametrize("command", ["report", "replay"])
@pytest.mark.parametrize("name", ["other.mcap", "other.html"])
def test_no_output_is_written_over_a_flight_log(tmp_path, command, name):
    other = tmp_path / name
    other.write_bytes(FIXTURE.read_bytes())
    assert "is a flight log" in gmppid(command, FIXTURE, "--out", other).stderr
    assert other.read_bytes() == FIXTURE.read_bytes()


def test_an_event_that_names_a_file_which_is_not_utf8_is_kept(tmp_path):
    rig = recording(tmp_path)
    rig.engage((0, 0, 2))
    rig.supervisor.note("camera", cause := "cannot read caf\udce9.bag")
    rig.run(0.2)
    assert cause in [message.get("cause") for _, _, message in FlightLog(closed(rig)).messages()]
