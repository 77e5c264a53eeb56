"""Every back end against the NumPy oracle, with obstacles in view."""

import ctypes
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from gmppid import Config, Controller, RefusedError, _native, native
from gmppid.control.backends import cuda
from gmppid.control.backends.base import Backend
from gmppid.control.backends.cpu import CpuBackend
from gmppid.control.backends.cuda import COMPILE_OPTIONS, CudaBackend, cuda_source
from gmppid.doctor import backend_check
from gmppid.doctor.backend_check import among_trees, compare
from gmppid.shipped import shipped
from gmppid.sim.conditions import Conditions

presets = pytest.mark.parametrize("preset", ["default", "paper"])


@pytest.fixture
def real_cupy():
    if not pytest.importorskip("cupy").is_available():
        pytest.skip("no GPU")


@pytest.fixture(params=["host_cupy", "real_cupy"])
def any_cupy(request):
    request.getfixturevalue(request.param)


def configured(preset="default", backend="cpu", **more):
    return Config.from_dict({"controller": {"preset": preset, "backend": backend, **more}})


def first_command(config):
    controller, state, trajectory = among_trees(config)
    command = controller.step(state, trajectory)
    assert command.source == "plan"
    return [command.thrust, *command.body_rates]


def assert_agrees(agreement):
    assert agreement.obstructed > 0.1
    assert agreement.matching_costs > 0.99
    assert agreement.control_error < 0.01


@presets
@pytest.mark.parametrize("instruction_set", ["avx512", "avx2", "sse2", "neon"])
def test_cpu_matches_the_oracle(preset, instruction_set):
    if instruction_set not in _native.instruction_sets():
        pytest.skip(f"this processor has no {instruction_set}")
    assert_agrees(compare(configured(preset), lambda job: CpuBackend(job, 1, instruction_set)))


@presets
def test_cpu_and_oracle_give_the_same_command(preset):
    assert first_command(configured(preset)) == pytest.approx(
        first_command(configured(preset, "numpy")), abs=0.01
    )


def test_the_comparison_notices_a_wrong_kernel():
    class Blind(CpuBackend):
        def solve(self, snapshot):
            super().solve(type(snapshot)(snapshot.header, snapshot.origin, np.full_like(snapshot.data, 255)))

    assert not compare(configured(), Blind).good


@presets
def test_threads_change_nothing(preset):
    assert first_command(configured(preset, threads=3)) == first_command(configured(preset))


def test_cpu_matches_the_oracle_on_noisy_depth(monkeypatch):
    monkeypatch.setattr(
        backend_check,
        "render",
        lambda scene, camera, state: Conditions(["stereo"], 0).camera(camera)(scene, state),
    )
    assert among_trees(configured())[0].snapshot.header["depth_noise"] == 1
    # One tick: later ones refine the plan onto the margin's edge, where rounding alone moves a cost.
    assert_agrees(compare(configured(), ticks=1))


@pytest.mark.parametrize("backend", ["cpu", "cuda"])
def test_movers_are_priced_as_the_oracle_does(backend, host_cupy):
    config = configured(backend=backend, movers=True)
    assert len(among_trees(config, with_flock=True)[0].movers) == 16
    assert_agrees(compare(config))


def test_the_comparison_notices_a_kernel_that_skips_a_mover():
    class Heedless(CpuBackend):
        def solve(self, snapshot):
            self.job.problem["steps"]["near_predictions"] &= ~1
            super().solve(snapshot)

    assert 0 < compare(configured(movers=True), Heedless).matching_costs < 0.97


def test_odd_sizes_match_the_oracle():
    assert_agrees(compare(configured("paper", rollouts=100, steps=45)))


@presets
def test_cuda_entry_on_the_host_matches_the_oracle(preset, host_cupy):
    assert_agrees(compare(configured(preset, "cuda")))
    assert first_command(configured(preset, "cuda")) == pytest.approx(
        first_command(configured(preset, "numpy")), abs=0.01
    )


def test_a_cuda_tick_is_one_graph_launch_once_the_map_is_preloaded(host_cupy):
    controller, state, trajectory = among_trees(configured(backend="auto"))
    controller.solver.preload(controller.snapshot)
    host_cupy.calls.clear()
    controller.step(state, trajectory)
    assert (controller.backend, host_cupy.calls) == ("cuda", {"graph": 1})


class Distracted(CudaBackend):
    """Is given an empty map just before each solve."""

    def solve(self, snapshot):
        self.preload(replace(snapshot, data=np.full_like(snapshot.data, 255)))
        super().solve(snapshot)


def test_a_solve_uses_its_own_map_whichever_was_preloaded(any_cupy):
    assert_agrees(compare(configured(), Distracted))


@presets
def test_a_map_larger_than_the_device_buffer_is_used_whole(preset, any_cupy, monkeypatch):
    monkeypatch.setattr(cuda, "SNAPSHOT_BYTES", 64)
    assert_agrees(compare(configured(preset, "cuda")))


def test_keeping_it_awake_before_any_solve_does_no_harm(any_cupy):
    def awake(job):
        backend = CudaBackend(job)
        assert backend.keep_awake()
        return backend

    assert_agrees(compare(configured(), awake))


def test_the_cpu_takes_over_within_the_tick_that_loses_the_gpu(host_cupy):
    controller, state, trajectory = among_trees(configured(backend="auto"))
    host_cupy.lost = True
    command = controller.step(state, trajectory)
    assert [command.thrust, *command.body_rates] == first_command(configured())
    assert controller.backend == "cpu"
    assert "cudaErrorIllegalAddress" in controller.solver.lost


def test_without_cuda_auto_says_why_and_cuda_is_an_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    controller = Controller(configured(backend="auto"))
    assert controller.backend == "cpu"
    assert "CuPy is not installed" in controller.solver.reason
    with pytest.raises(RefusedError, match="CUDA does not work"):
        Controller(configured(backend="cuda"))


@presets
@pytest.mark.parametrize(("rollouts", "steps"), [(768, 30), (100, 45), (3000, 10)])
def test_a_real_gpu_matches_the_oracle(preset, rollouts, steps, real_cupy):
    assert_agrees(compare(configured(preset, "cuda", rollouts=rollouts, steps=steps)))


@presets
def test_a_real_gpu_repeats_itself_exactly(preset, real_cupy):
    controller, state, trajectory = among_trees(configured(preset, "cuda", rollouts=4096), with_flock=True)
    controller.step(state, trajectory)
    backend = controller.solver.backends[0]
    first = backend.outcome_bytes.copy()
    assert backend.name == "cuda"
    for _ in range(200):
        backend.solve(controller.snapshot)
        assert np.array_equal(backend.outcome_bytes, first)


def nvrtc_folder():
    """CUDA 12's wheel has it in nvidia/cuda_nvrtc/lib, and CUDA 13's in nvidia/cu13/lib."""
    spec = find_spec("nvidia")
    roots = spec.submodule_search_locations if spec else ()
    libraries = [library for root in roots for library in Path(root).glob("*/lib/libnvrtc.so*")]
    return min(libraries).parent if libraries else None


@pytest.mark.parametrize("package", ["cuda_nvrtc", "cu13"])
def test_nvrtc_is_found_under_cuda_12_and_13(package, tmp_path, monkeypatch):
    folder = tmp_path / "nvidia" / package / "lib"
    folder.mkdir(parents=True)
    (folder / "libnvrtc.so.1").touch()
    monkeypatch.setattr(sys, "path", [str(tmp_path)])
    monkeypatch.delitem(sys.modules, "nvidia", raising=False)
    assert nvrtc_folder() == folder


def nvrtc_build(source, options):
    folder = nvrtc_folder()
    if folder is None:
        pytest.skip("NVRTC is not installed")
    ctypes.CDLL(str(min(folder.glob("libnvrtc-builtins.so*"))))
    nvrtc, program, size = (
        ctypes.CDLL(str(min(folder.glob("libnvrtc.so*")))),
        ctypes.c_void_p(),
        ctypes.c_size_t(),
    )
    assert nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"gmppid.cu", 0, None, None) == 0
    status = nvrtc.nvrtcCompileProgram(
        program, len(options), (ctypes.c_char_p * len(options))(*map(str.encode, options))
    )

    def output(name):
        getattr(nvrtc, f"nvrtcGet{name}Size")(program, ctypes.byref(size))
        text = ctypes.create_string_buffer(size.value)
        getattr(nvrtc, f"nvrtcGet{name}")(program, text)
        return text.value.decode()

    assert status == 0, output("ProgramLog")
    return output("ProgramLog"), output("PTX")


def test_nvrtc_builds_for_orin_without_spills_local_memory_or_doubles():
    log, ptx = nvrtc_build(
        cuda_source(), [*COMPILE_OPTIONS, "-ftz=true", "-arch=sm_87", "--ptxas-options=-v"]
    )
    assert (
        re.findall(r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads", log)
        == [("0",) * 3] * 3
    )
    assert ".entry roll_out_all" in ptx
    assert ".f64" not in ptx
    assert ".local" not in ptx


@pytest.fixture(scope="module")
def neon(tmp_path_factory):
    if not (shutil.which("aarch64-linux-gnu-g++") and shutil.which("qemu-aarch64")):
        pytest.skip("needs g++-aarch64-linux-gnu and qemu-user")
    folder, kernels = tmp_path_factory.mktemp("neon"), shipped("kernels")
    compiler = [
        "aarch64-linux-gnu-g++",
        "-std=c++17",
        "-O3",
        "-mcpu=cortex-a78ae",
        "-fno-math-errno",
        "-fno-trapping-math",
    ]
    sources = [Path(__file__).parents[1] / "support" / "neon_main.cpp", kernels / "cpu_entry.cpp"]
    subprocess.run(
        [*compiler, "-static", "-DGMPPID_LANES=neon", f"-I{kernels}", *sources, "-o", folder / "run"],
        check=True,
    )
    host = [
        *(path for path in kernels.glob("host/*/*.cpp") if path.parent.name != "bindings"),
        kernels / "host" / "local_planner" / "cpu_solver.h",
    ]
    subprocess.run([*compiler, "-fsyntax-only", "-w", *host], check=True)

    def run(mode, **inputs):
        for name, array in inputs.items():
            array.tofile(folder / name)
        subprocess.run(["qemu-aarch64", "run", mode], cwd=folder, check=True)
        return lambda name, dtype: np.fromfile(folder / name, dtype)

    return run


@presets
def test_neon_matches_the_oracle_under_qemu(preset, neon):
    class Neon(Backend):
        name = "neon"

        def solve(self, snapshot):
            self.read = neon(
                "solve",
                problem=self.job.problem_bytes,
                table=self.job.table,
                snapshot=snapshot.data,
                outcome=self.outcome_bytes,
            )
            self.outcome_bytes[:] = self.read("outcome", np.uint8)

        def costs(self):
            return self.read("costs", np.float32)

    assert_agrees(compare(configured(preset), Neon))


def test_neon_prepares_depth_rightly_under_qemu(neon):
    random = np.random.default_rng(0)
    image = (random.integers(300, 9000, (9, 100)) * (random.random((9, 100)) > 0.3)).astype(np.uint16)
    points = random.uniform([10, 10, -3], [110, 110, 35], (12, 3)).astype(np.float32)
    read = neon("depth", image=image, points=points)
    depth = image - np.uint16(1)
    supported = np.maximum(depth[:8, :-1], np.minimum(depth[:8, 1:], depth[1:, :-1]))
    assert np.array_equal(read("nearest", np.uint16)[:-1], supported.min(0))
    cells = np.indices(native.FIELD_SHAPE).reshape(3, -1).T
    counts = np.min([((cells - point) ** 2).sum(1) for point in points], axis=0) * 255 / 25
    assert np.abs(native.field_in(read("field", np.uint8)).ravel() - np.minimum(counts, 255)).max() <= 1.6
