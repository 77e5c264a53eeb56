"""`gmppid bench gpu`, with the CUDA entry on the host or the CPU kernel in its place."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from gmppid import RefusedError
from gmppid.bench import gpu
from gmppid.cli.app import app
from gmppid.control import failover
from gmppid.control.backends.cpu import CpuBackend

BRIEF = gpu.Workload((gpu.FOREST,), compare_every=60, forests=1, crowds=1, rollouts=(768,), solves=1)


class InTheGpusPlace(CpuBackend):
    name, device_name = "cuda", "none"


def test_it_fails_where_there_is_no_gpu(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(RefusedError, match="CUDA does not work here: CuPy is not installed"):
        gpu.run()


def test_a_right_kernel_passes_and_gets_one_table(monkeypatch):
    monkeypatch.setattr(failover, "CudaBackend", InTheGpusPlace)
    monkeypatch.setattr(gpu, "Workload", lambda: BRIEF)
    result = CliRunner().invoke(app, ["bench", "gpu"])
    assert result.exit_code == 0
    lines = result.stdout.splitlines()
    assert [line.endswith("passed") for line in lines] == [True] * 4 + [False]
    assert lines[-1].startswith("768 rollouts at 100 Hz")


def test_a_kernel_that_sees_no_obstacles_fails(monkeypatch):
    class Blind(InTheGpusPlace):
        def solve(self, snapshot):
            super().solve(replace(snapshot, data=np.full_like(snapshot.data, 255)))

    monkeypatch.setattr(failover, "CudaBackend", Blind)
    assert gpu.agreement(gpu.FOREST, every=60).passed is False


def test_the_cpu_spare_does_not_hide_a_gpu_that_fails(host_cupy):
    def lose_it(backend):
        host_cupy.lost = True
        return backend

    with pytest.raises(RefusedError, match=r"CUDA failed in forest.*cudaErrorIllegalAddress"):
        gpu.fly(gpu.FOREST, 0, "cuda", lose_it)


def test_the_timed_solves_upload_a_map_with_every_frame(host_cupy, monkeypatch):
    monkeypatch.setattr(gpu, "WARM_UP_SOLVES", 10)
    assert len(gpu.solve_times("cuda", 32, solves=1)) == 1
    captured = 2
    assert (host_cupy.calls["graph"], host_cupy.calls["copy"] - captured) == (12, 4)
