"""The daemon's real-time parts, one by one."""

import os
import re
import subprocess
import sys
import threading
import time

import pytest
from support.processes import eventually, gmppid, write_config

from gmppid import Client, Config
from gmppid.autopilot.interface import GuardAction
from gmppid.control.backends.base import Wrapped
from gmppid.daemon.deadline import WithDeadline
from gmppid.daemon.guard import GuardKeeper
from gmppid.doctor.backend_check import among_trees
from gmppid.sim.demo import free_port
from gmppid.sim.lockstep import Unreliable


def test_a_solve_that_hangs_never_holds_the_tick():
    running = threading.Event()

    class Hanging(Wrapped):
        def solve(self, snapshot):
            running.wait()
            self.inner.solve(snapshot)

    running.set()
    config = Config.from_dict({"controller": {"backend": "cpu"}})
    controller, state, trajectory = among_trees(config, lambda inner: WithDeadline(Hanging(inner), 5))
    sources = [controller.step(state, trajectory).source]
    running.clear()
    controller.solver.backends[0].deadline = 0.005
    sources += [controller.step(state, trajectory, now=tick * 0.01).source for tick in range(1, 35)]
    assert sources == ["plan", *["last_plan"] * 32, "brake", "brake"]
    running.set()
    eventually(lambda: not controller.solver.backends[0].busy)
    controller.solver.backends[0].deadline = 5
    assert controller.step(state, trajectory, now=0.35).source == "plan"


def test_a_rehearsal_never_holds_the_tick_and_tells_whether_the_last_was_prompt():
    running = threading.Event()

    class Hanging(Unreliable):
        def keep_awake(self):
            return running.wait()

    controller, _, _ = among_trees(Config(), lambda inner: WithDeadline(Hanging(inner), 60))
    backend = controller.solver.backends[0]
    backend.keep_awake()
    assert (backend.busy, backend.keep_awake()) == (True, False)
    running.set()
    eventually(lambda: not backend.busy)
    assert backend.keep_awake()


def test_the_guard_is_waited_for_however_long_the_compile_took(monkeypatch):
    guard, real = GuardKeeper(Config()), time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: real() + 600)
    try:
        guard.wait_until_ready()
        assert guard.faults(time.monotonic()) == {}
    finally:
        guard.close(GuardAction.NONE)


def test_a_wall_clock_step_is_noted_and_the_tick_runs_on(tmp_path):
    config = write_config(
        tmp_path, {"camera": {"source": "none"}, "link": {"url": f"udpin:127.0.0.1:{free_port()}"}}
    )
    program = f"""
import os, time
real = time.time
time.time = lambda: real() - 3600 * os.path.exists({str(tmp_path / "stepped")!r})
from gmppid.cli.main import main
main()
"""
    client = Client(tmp_path / "run")
    with subprocess.Popen([sys.executable, "-c", program, "run", "-c", config]) as daemon:
        try:
            eventually(lambda: gmppid("status", "-c", config).returncode == 0)
            (tmp_path / "stepped").touch()
            eventually(
                lambda: any(
                    "stepped by -3600 s" in event for event in client.ask({"command": "status"})["events"]
                )
            )
            ticks = client.status()["ticks"]
            eventually(lambda: client.status()["ticks"] > ticks + 10)
        finally:
            daemon.terminate()
    assert daemon.returncode == 0


@pytest.mark.parametrize("command", ["status", "hold"])
def test_quick_commands_import_nothing_heavy(command, tmp_path):
    config = write_config(tmp_path, {})
    program = (
        "import sys, atexit; atexit.register(lambda: print(*sys.modules)); from gmppid.cli.main "
        "import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, command, "-c", config],
        capture_output=True,
        text=True,
        env=os.environ,
        check=False,
    )
    assert "typer" in done.stdout.split()
    assert not {"numpy", "scipy", "pymavlink"} & set(done.stdout.split())


def test_a_solve_runs_on_the_callers_core_and_leaves_it_free_again():
    allowed, cores = [], os.sched_getaffinity(0)

    class Watched(Wrapped):
        def solve(self, snapshot):
            allowed.extend(os.sched_getaffinity(thread) for thread in (0, caller))
            self.inner.solve(snapshot)

    caller = threading.get_native_id()
    controller, state, trajectory = among_trees(Config(), lambda inner: WithDeadline(Watched(inner), 60))
    controller.step(state, trajectory)
    assert (allowed[0], len(allowed[0]), os.sched_getaffinity(0)) == (allowed[1], 1, cores)


@pytest.mark.skipif(os.geteuid() != 0, reason="needs the right to lock memory")
def test_the_kernels_code_is_locked_in_memory():
    program = (
        "from gmppid import _native; from gmppid.daemon.realtime import keep_code_in_memory; "
        "keep_code_in_memory(); print(open('/proc/self/smaps').read())"
    )
    maps = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    flags = re.search(r"r-xp.*/_native\.(?s:.*?)VmFlags:(.*)", maps)[1]
    assert "lo" in flags.split()
