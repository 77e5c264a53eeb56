"""Which back end the daemon starts on, and how a map reaches a GPU."""

import threading

import pytest
from support.processes import eventually

from gmppid import Config
from gmppid.daemon import warm_up
from gmppid.daemon.deadline import WithDeadline
from gmppid.doctor.backend_check import among_trees
from gmppid.sim.lockstep import Unreliable


def started(backend):
    solver = warm_up.warm_controller(
        Config.from_dict({"controller": {"backend": backend, "rollouts": 32}})
    ).solver
    return [backend.name for backend in solver.backends], solver


@pytest.mark.parametrize(
    ("wanted", "cuda_ms", "names"),
    [("auto", 0.2, ["cuda", "cpu"]), ("auto", 0.9, ["cpu"]), ("cuda", 0.9, ["cuda", "cpu"])],
)
def test_auto_takes_the_faster_and_says_why(wanted, cuda_ms, names, host_cupy, monkeypatch):
    seconds = {"cuda": cuda_ms / 1000, "cpu": 0.0006}
    monkeypatch.setattr(warm_up, "paced_solve_times", lambda backend, _: [seconds[backend.name]])
    found, solver = started(wanted)
    assert (found, solver.lost) == (names, None)
    assert (f"{cuda_ms:.2f} ms on CUDA and 0.60 ms on the CPU" in solver.reason) == (wanted == "auto")


def test_a_gpu_that_fails_while_it_is_timed_leaves_the_cpu(host_cupy, monkeypatch):
    timed = warm_up.paced_solve_times

    def lose_it(*arguments):
        host_cupy.lost = True
        return timed(*arguments)

    monkeypatch.setattr(warm_up, "paced_solve_times", lose_it)
    names, solver = started("auto")
    assert (names, "cudaErrorIllegalAddress" in solver.reason) == (["cpu"], True)


def test_a_preload_that_hangs_or_fails_holds_nothing_up():
    running, begun = threading.Event(), []

    class Hanging(Unreliable):
        def preload(self, snapshot):
            begun.append(snapshot)
            running.wait()
            raise RuntimeError("cudaErrorIllegalAddress")

    config = Config.from_dict({"controller": {"backend": "cpu"}})
    controller, state, trajectory = among_trees(config, lambda inner: WithDeadline(Hanging(inner), 60))
    backend = controller.solver.backends[0]
    assert controller.step(state, trajectory).source == "plan"
    backend.preload(controller.snapshot)
    assert not backend.busy
    backend.deadline = 0.005
    assert controller.step(state, trajectory, now=0.01).source == "last_plan"
    backend.preload(controller.snapshot)  # dropped, or a hung GPU would keep every map
    running.set()
    eventually(lambda: not backend.busy)
    backend.deadline = 60
    assert (controller.step(state, trajectory, now=0.02).source, len(begun)) == ("plan", 1)
