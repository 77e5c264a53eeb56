"""The examples that need no daemon. tests/process/test_daemon.py flies follow_goal.py."""

import ast
import runpy
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import gmppid
from gmppid.camera.process import CameraProcess
from gmppid.config.depth_sources import DEPTH_SOURCES, SourceEntry

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def frames_file(tmp_path):
    path = tmp_path / "frames.npy"
    np.save(path, np.stack([np.full((48, 64), millimetres, np.uint16) for millimetres in (2000, 3000)]))
    return path


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_an_example_uses_only_public_names(example):
    imports = [node for node in ast.walk(ast.parse(example.read_text())) if isinstance(node, ast.ImportFrom)]
    used = {f"{node.module}.{alias.name}" for node in imports for alias in node.names}
    assert {name for name in used if "gmppid" in name} <= {f"gmppid.{name}" for name in gmppid.__all__}


def test_a_simulator_of_ones_own_flies_round_the_pole_to_the_goal():
    names = runpy.run_path(str(EXAMPLES / "own_simulator.py"), run_name="__main__")
    assert names["clearance"] > 0.25
    assert names["positions"][-1] == pytest.approx(names["GOAL"], abs=0.2)


def test_the_depth_source_runs_by_itself(frames_file, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["depth_source.py", str(frames_file)])
    runpy.run_path(str(EXAMPLES / "depth_source.py"), run_name="__main__")
    assert "2.00 m\nmedian depth 3.00 m\nmedian depth 2.00 m" in capsys.readouterr().out


def test_the_depth_source_runs_in_the_camera_process_given_its_row(frames_file, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    row = SourceEntry("depth_source:NpySource", is_sensor=False, file_key="recording")
    monkeypatch.setitem(DEPTH_SOURCES, "npy", row)
    config = gmppid.Config.from_dict({"camera": {"source": "npy", "recording": frames_file}})
    with closing(CameraProcess(config.depth_sensors["camera"], config.runtime_dir)) as camera:
        assert camera.next_frame().image[0, 0] in (2000, 3000)
        assert camera.facts == {"name": "frames.npy"}
