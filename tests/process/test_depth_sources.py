"""A depth source that is one file and one table row, through the real camera process."""

import subprocess
import sys
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
from support.rigs import rig_with, status

from gmppid import Config, InputError, RefusedError, State
from gmppid.camera.process import CameraProcess
from gmppid.config.depth_sources import DEPTH_SOURCES, SourceEntry

SCRIPTED = "support.scripted_source:ScriptedSource"


@pytest.fixture
def script(tmp_path):
    path = tmp_path / "script"
    path.write_text("deliver")
    return path


@pytest.fixture
def start(script, monkeypatch):
    """Adds the row, and feeds the source's frames to a lockstep flight."""
    with ExitStack() as stack:

        def start(entry):
            monkeypatch.setitem(DEPTH_SOURCES, "scripted", entry)
            rig = rig_with(camera={"source": "scripted", "recording": str(script)})
            camera = stack.enter_context(
                closing(CameraProcess(rig.config.depth_sensors["camera"], rig.config.runtime_dir))
            )
            rig.camera.capture = lambda scene, state: replace(camera.next_frame(), time=state.time)
            rig.run_until(lambda: status(rig)["depth_frames"] > 10)
            return rig, camera

        yield start


def test_a_new_source_delivers_and_is_caught_frozen_empty_and_failed(start, script):
    rig, camera = start(SourceEntry(SCRIPTED))
    assert camera.facts == {"name": "scripted"}
    assert status(rig)["faults"] == []

    for step, fault in [("freeze", "depth_frozen"), ("empty", "depth_empty")]:
        script.write_text(step)
        rig.run_until(lambda fault=fault: fault in status(rig)["faults"], timeout=10)

    script.write_text("fail")
    with pytest.raises(RefusedError, match="the cable is out"):
        rig.run(10)
    assert list(camera.faults.values()) == ["the cable is out"]


def test_a_source_that_is_no_sensor_may_repeat_a_frame_and_see_nothing(start, script):
    rig, _ = start(SourceEntry(SCRIPTED, is_sensor=False))
    for step, seconds in [("freeze", 1), ("empty", 4)]:
        script.write_text(step)
        rig.run(seconds)
        assert status(rig)["faults"] == []


def test_a_new_source_needs_the_vehicle_and_its_mount_measured(monkeypatch):
    monkeypatch.setitem(DEPTH_SOURCES, "scripted", SourceEntry(SCRIPTED))
    assert Config.from_dict({"camera": {"source": "scripted"}}).unmeasured() == Config().unmeasured() != []


@pytest.mark.parametrize("source", ["realsens", None, ["realsense"]])
def test_an_unlisted_source_is_refused_with_the_list(source):
    with pytest.raises(InputError, match=r"camera\.source: should be 'realsense', .* or 'none', not"):
        Config.from_dict({"camera": {"source": source}})


def test_a_synthetic_frame_tells_which_pose_it_was_drawn_from():
    config = Config.from_dict({"camera": {"source": "synthetic", "width": 64, "height": 48, "tilt_deg": -90}})
    with closing(CameraProcess(config.depth_sensors["camera"], config.runtime_dir)) as camera:
        camera.next_frame()
        camera.show_pose(State(12.5, (0, 0, 7)), height=2.0)
        frames = (camera.next_frame() for _ in range(300))
        frame = next(frame for frame in frames if camera.pose_time == 12.5)
    assert frame.image[24, 32] * frame.scale == pytest.approx(2.0, abs=0.01)


def test_the_camera_package_loads_no_simulator_and_no_map():
    code = (
        "import sys, gmppid.camera.worker, gmppid.camera.process, gmppid.camera.monitor; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "gmppid.sim" not in loaded
    assert "gmppid.mapping" not in loaded
