"""The package as a stranger gets it."""

import json
import os
import site
import subprocess
import sys
from pathlib import Path

import pytest
from support.processes import gmppid_json

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_a_wheel_runs_the_demo_even_from_inside_the_clone(tmp_path):
    def run(*command, cwd=tmp_path, **options):
        done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        "--no-build-isolation",
        f"--config-settings=build-dir={tmp_path}/build",
        ROOT,
    )
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    python = tmp_path / "venv" / "bin" / "python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", next(tmp_path.glob("*.whl")))
    # The dependencies are borrowed; a plain path entry does not bring the editable install along.
    next(tmp_path.glob("venv/lib/*/site-packages")).joinpath("borrowed.pth").write_text(
        "\n".join(site.getsitepackages())
    )
    assert str(tmp_path) in run(
        python,
        "-c",
        "from gmppid.control.backends import cuda; cuda.cuda_source(); print(cuda.shipped('etc'))",
    )

    (tmp_path / "patient.yaml").write_text(
        "safety: {state_timeout: 0.6, depth_timeout: 0.6, guard_timeout: 0.6, late_solves: 10}\n"
    )
    flags = ("--json", "-c", tmp_path / "patient.yaml", "--out", tmp_path / "out")
    result = json.loads(run(python.with_name("gmppid"), "demo", *flags, cwd=ROOT, env=os.environ))
    assert result["success"]
    assert result["min_clearance"] > 0.25
    assert Path(result["log"]).is_file()
    assert "Arrived and landed; nearest obstacle" in Path(result["report"]).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_benchmarks_print_json_and_draw_their_chart(tmp_path):
    rows = gmppid_json("bench", "avoidance", "--speed", 12, "--seeds", 2, cwd=tmp_path)["rows"]
    assert [(row["preset"], row["flights"]) for row in rows] == [("default", 2), ("paper", 2)]
    assert "paper preset</text>" in (tmp_path / "avoidance.svg").read_text()
    assert gmppid_json("bench", "faults", "--runs", 2)["crashes"] == 0
