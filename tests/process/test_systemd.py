"""The unit, the installer, and a real systemd supervising the daemon."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support.processes import eventually, gmppid_json, write_config

from gmppid import Client, Config, NotRunningError, RefusedError
from gmppid.daemon import installer, launcher
from gmppid.doctor import service
from gmppid.doctor.examine import examine
from gmppid.sim.demo import free_port

needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")


def test_install_writes_the_files_updates_its_own_and_keeps_edited_ones(tmp_path, monkeypatch):
    assert set(gmppid_json("install", "--root", tmp_path)["actions"].values()) == {"written"}
    unit, config = tmp_path / "etc/systemd/system/gmppid.service", tmp_path / "etc/gmppid/gmppid.yaml"
    assert f"ExecStart={sys.executable} -m gmppid run" in unit.read_text()
    config.write_text("# mine\n")
    monkeypatch.setattr(installer, "unit_text", lambda: "a newer unit\n")
    for _ in range(2):
        installer.install_service(tmp_path)
        assert (config.read_text(), unit.read_text()) == ("# mine\n", "a newer unit\n")
    assert "MEASURE" in config.with_suffix(".yaml.new").read_text()


@needs_systemd
def test_the_unit_verifies_and_is_hardened(tmp_path):
    unit = tmp_path / "gmppid.service"
    unit.write_text(installer.unit_text())
    subprocess.run(["systemd-analyze", "verify", "--recursive-errors=no", unit], check=True)
    subprocess.run(
        ["systemd-analyze", "security", "--offline=true", "--threshold=30", unit],
        check=True,
        capture_output=True,
    )


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The configuration of a service whose systemctl and journalctl are scripts."""
    config = write_config(tmp_path, {})
    (tmp_path / "gmppid.service").touch()
    monkeypatch.setenv("PATH", str(tmp_path))
    for name, value in {
        "SYSTEM_CONFIG": config,
        "UNIT": tmp_path / "gmppid.service",
        "SYSTEMD_IS_RUNNING": tmp_path,
    }.items():
        monkeypatch.setattr(launcher, name, value)
    return config


def script(folder, name, text):
    (folder / name).write_text(f"#!/bin/sh\n{text}\n")
    (folder / name).chmod(0o755)


def keeps_failing(folder):
    answers = 'case "$1" in start) exit 1;; is-active) echo activating;; esac'
    script(folder, "systemctl", f'echo "$@" >> {folder}/calls; {answers}')
    script(folder, "journalctl", "echo 'error: no RealSense camera found'; echo 'Scheduled restart job'")


def test_start_and_stop_go_through_systemd_for_the_installed_configuration(tmp_path, installed):
    script(tmp_path, "systemctl", f'echo "$@" >> {tmp_path}/calls')
    with pytest.raises(NotRunningError):  # this systemctl starts nothing
        launcher.start(tmp_path / "run", installed, shadow=False)
    launcher.stop(Client(tmp_path / "run"), installed)
    assert (tmp_path / "calls").read_text() == "start gmppid.service\nstop gmppid.service\n"


def test_a_failed_start_says_why_and_does_not_go_on_unseen(tmp_path, installed):
    keeps_failing(tmp_path)
    with pytest.raises(RefusedError, match="no RealSense camera found\nIt has been stopped"):
        launcher.start(tmp_path / "run", installed, shadow=False)
    assert (tmp_path / "calls").read_text().endswith("stop gmppid.service\n")


def test_doctor_does_not_compete_with_a_service_that_keeps_restarting(tmp_path, installed):
    keeps_failing(tmp_path)
    (finding,) = examine(Config.load(installed), installed)
    assert (finding.status, finding.detail.endswith("no RealSense camera found")) == ("fail", True)


def test_the_unit_starts_after_the_power_mode_and_is_as_doctor_takes_it():
    lines = installer.unit_text().splitlines()
    assert "nvpmodel.service" in next(line for line in lines if line.startswith("After=")).split()
    assert {f"LimitRTPRIO={service.PRIORITY_LIMIT}", f"TimeoutStartSec={launcher.READY_WITHIN:g}"} <= set(
        lines
    )


@pytest.fixture
def private_cgroup():
    mounts = [
        line.split()[1]
        for line in Path("/proc/mounts").read_text().splitlines()
        if line.split()[2] == "cgroup2"
    ]
    own = re.search("^0::(.*)", Path("/proc/self/cgroup").read_text(), re.MULTILINE)
    if (
        os.geteuid() != 0
        or not mounts
        or not own
        or subprocess.run(["unshare", "-mpfC", "true"], check=False).returncode
    ):
        pytest.skip("needs root, cgroup v2 and namespaces")
    group = Path(mounts[0] + own[1], f"gmppid-test-{os.getpid()}")
    group.mkdir()
    yield group
    eventually(lambda: "populated 0" in (group / "cgroup.events").read_text())
    for folder in sorted(group.glob("**/"), reverse=True):
        folder.rmdir()


@needs_systemd
def test_a_real_systemd_waits_for_ready_and_restarts_it_after_a_missed_watchdog(tmp_path, private_cgroup):
    config = write_config(
        tmp_path, {"camera": {"source": "synthetic"}, "link": {"url": f"udpin:127.0.0.1:{free_port()}"}}
    )
    # The shipped unit, less what a user's manager cannot do, and reaching this test's folder.
    text = re.sub(
        r"^(User|Group|ProtectKernel\w+|PrivateTmp|OOMScoreAdjust|LimitRTPRIO|After)=.*\n",
        "",
        installer.unit_text(),
        flags=re.MULTILINE,
    )
    text = text.replace("/etc/gmppid/gmppid.yaml", str(config)).replace(
        "[Unit]", "[Unit]\nDefaultDependencies=no"
    )
    units = tmp_path / "units"
    units.mkdir()
    (units / "gmppid.service").write_text(
        text.replace(
            "[Service]", f"[Service]\nReadWritePaths={tmp_path}\nStandardError=append:{tmp_path}/said"
        )
    )
    (units / "default.target").write_text("[Unit]\nDefaultDependencies=no\n")
    script = f"""
        set -e
        mount -t tmpfs tmpfs /run; mount -t cgroup2 cgroup2 /sys/fs/cgroup
        mkdir -p /run/systemd/system /run/manager
        export XDG_RUNTIME_DIR=/run/manager SYSTEMD_UNIT_PATH={units}
        export HOME={tmp_path} XDG_CACHE_HOME={tmp_path}/cache
        /lib/systemd/systemd --user &
        until systemctl --user is-active -q default.target; do sleep 0.1; done 2>/dev/null
        show() {{ systemctl --user show -P "$1" gmppid; }}
        systemctl --user start gmppid || {{ systemctl --user status gmppid >&2; exit 1; }}
        {shlex.quote(sys.executable)} -m gmppid status -c {config} >/dev/null && echo ready
        sleep 3; echo "restarts $(show NRestarts)"
        kill -{signal.SIGSTOP} "$(show MainPID)"
        until [ "$(show Result)" = watchdog ]; do sleep 0.05; done; echo watchdog
        until [ "$(show NRestarts) $(show ActiveState)" = "1 active" ]; do sleep 0.1; done; echo restarted
        systemctl --user stop gmppid; echo "$(show Result) $(show ExecMainStatus)"
    """
    enter = (
        f'echo $$ > {private_cgroup}/cgroup.procs; exec unshare -mpfC --mount-proc --kill-child sh -c "$0"'
    )
    done = subprocess.run(
        ["sh", "-c", enter, script], capture_output=True, text=True, timeout=120, check=False
    )
    assert done.stdout.splitlines() == ["ready", "restarts 0", "watchdog", "restarted", "success 0"], (
        done.stderr
    )


@needs_systemd
@pytest.mark.parametrize("folder", ["pilot's", "my 100% drone"])
def test_the_unit_verifies_wherever_python_is(tmp_path, monkeypatch, folder):
    python, unit = tmp_path / folder / "python", tmp_path / "gmppid.service"
    python.parent.mkdir()
    python.symlink_to(sys.executable)
    monkeypatch.setattr(sys, "executable", str(python))
    unit.write_text(installer.unit_text())
    subprocess.run(["systemd-analyze", "verify", "--recursive-errors=no", unit], check=True)
    started = re.search(r"^ExecStart=(.*)", unit.read_text(), re.MULTILINE)[1]
    assert str(python) in shlex.split(started.replace("%%", "%"))
