"""The real daemon, its helpers and the command line, as processes on the real clock."""

import json
import math
import os
import signal
import socket
import stat
import subprocess
import sys
import time
import tty
from pathlib import Path

import pytest
from support.daemon_setup import SETTINGS
from support.processes import children_of, eventually, gmppid, gmppid_json, write_config

from gmppid import InputError, RefusedError
from gmppid.autopilot.px4.modes import Mode
from gmppid.flightlog.reader import FlightLog


def test_a_whole_flight_from_the_command_line(setup):
    stopped = setup.run("status", "--json")
    assert (stopped.returncode, json.loads(stopped.stdout)["state"]) == (3, "stopped")
    assert setup.run("hold").returncode == 1
    setup.simulate()
    assert setup.ok("start")["backend"] in ("cpu", "cuda")
    assert stat.S_IMODE((setup.folder / "run" / "gmppid.sock").stat().st_mode) == 0o660
    assert setup.run("goto", 1, 1, 1).returncode == 1
    assert setup.ok("takeoff", 2, "--wait")["state"] == "hovering"
    assert setup.ok("goto", -3, -1.5, 2.5, "--wait", "--speed", 4)["position"] == pytest.approx(
        [-3, -1.5, 2.5], abs=0.3
    )
    (setup.folder / "path.csv").write_text("t,x,y,z\n0,50,50,0\n1.5,47,50,0\n")
    assert setup.ok("fly", setup.folder / "path.csv", "--relative", "--wait")["position"] == pytest.approx(
        [-7, -1.5, 2.5], abs=0.5
    )
    too_fast = setup.run("fly", "circle", "--speed", 15)
    assert (too_fast.returncode, "--fit" in too_fast.stderr) == (1, True)
    assert setup.ok("goto", -40, 0, 0, "--relative")["state"] == "flying"
    assert setup.ok("hold", "--wait")["state"] == "hovering"
    assert "hovering" in setup.run("status").stdout
    landed = setup.ok("land", "--wait")
    assert (landed["armed"], setup.px4.vehicle.hardest_landing < 1) == (False, True)
    assert setup.ok("stop")["state"] == "stopped"
    assert (setup.run("status").returncode, setup.run("stop").returncode) == (3, 0)
    assert gmppid_json("report", setup.folder / "logs")["clean"]


def test_the_released_client_example_flies(setup, monkeypatch):
    example = Path(__file__).parents[1] / "data" / "released" / "client_example.txt"
    (setup.folder / "etc").mkdir()
    (setup.folder / "etc" / "px4-sitl.yaml").write_text(setup.config.read_text())
    monkeypatch.chdir(setup.folder)
    setup.simulate()
    setup.ok("start")
    exec(example.read_text(), {})
    landed = setup.client.status()
    assert (landed["armed"], landed["position"][0] > 5) == (False, True)


@pytest.mark.slow
def test_the_example_follows_a_moving_goal_and_lands(setup):
    example = Path(__file__).parents[2] / "examples" / "follow_goal.py"
    setup.simulate()
    setup.ok("start")
    subprocess.run([sys.executable, example, setup.config, "--seconds", "1"], check=True, timeout=120)
    landed = setup.client.status()
    assert not landed["armed"]
    assert landed["position"][:2] == pytest.approx([1.48, 0.22], abs=0.5)  # 0.3 rad round the circle


def test_sigterm_in_flight_hands_over_and_exits_0_and_the_log_replays_exactly(setup):
    setup.configure(f"udpin:127.0.0.1:{setup.port}", log={"depth": "full"})
    setup.simulate()
    with subprocess.Popen([sys.executable, "-m", "gmppid", "run", "-c", setup.config]) as daemon:
        eventually(lambda: setup.run("status").returncode == 0)
        setup.client.wait(setup.client.takeoff(2))
        setup.client.goto((50, 0, 2), speed=6)
        eventually(lambda: setup.px4.vehicle.velocity[0] > 5)
        helpers = children_of(daemon.pid, "gmppid")
        for pid in (daemon.pid, *helpers):  # as systemd does
            os.kill(pid, signal.SIGTERM)
        assert daemon.wait(20) == 0
    assert (setup.px4.commander.mode, abs(setup.px4.vehicle.velocity[0]) < 1) == (Mode.HOLD, True)
    assert len(helpers) == 2
    assert not any(os.path.exists(f"/proc/{pid}") for pid in helpers)  # noqa: PTH110
    assert gmppid_json("replay", setup.folder / "logs")["identical"]


def test_after_kill_9_the_guard_holds_the_log_reads_and_a_restart_does_not_resume(setup):
    setup.airborne()
    os.kill(children_of(setup.pid, "guard")[0], signal.SIGKILL)  # the daemon must replace it
    eventually(lambda: "guard_down cleared" in setup.client.ask({"command": "status"})["events"])
    killed_at = setup.px4.time
    os.kill(setup.pid, signal.SIGKILL)
    eventually(lambda: setup.px4.commander.mode != Mode.OFFBOARD)
    assert (setup.px4.commander.mode, setup.px4.commander.failsafe) == (Mode.HOLD, False)
    ticks = [
        tick
        for topic, _, tick in FlightLog(next((setup.folder / "logs").iterdir())).messages()
        if topic == "/tick"
    ]
    assert killed_at - ticks[-1]["time"] < 1
    setup.ok("start")  # over the stale socket and pid file
    eventually(lambda: setup.client.status()["ready"])
    assert (setup.client.status()["state"], setup.px4.commander.mode) == ("standby", Mode.HOLD)


def test_a_frozen_daemon_is_handed_over_and_knows_it_when_it_wakes(setup):
    setup.airborne()
    os.kill(setup.pid, signal.SIGSTOP)
    eventually(lambda: setup.px4.commander.mode != Mode.OFFBOARD)
    os.kill(setup.pid, signal.SIGCONT)
    status = eventually(lambda: (status := setup.client.status())["state"] == "standby" and status)
    assert "daemon_stalled" in status["faults"]
    assert (setup.px4.commander.mode, setup.px4.commander.failsafe) == (Mode.HOLD, False)


def test_the_camera_process_is_replaced_when_it_dies_or_hangs(setup):
    setup.airborne()
    for number in (signal.SIGKILL, signal.SIGSTOP):
        request = setup.client.goto((60, 0, 2))
        os.kill(children_of(setup.pid, "camera")[0], number)
        with pytest.raises(RefusedError, match=r"camera_lost|depth_stale"):
            setup.client.wait(request)
        status = eventually(
            lambda: (status := setup.client.status())["ready"] and status["state"] == "hovering" and status
        )
        assert status["mode"] == "Offboard"


def test_malformed_requests_are_refused_and_the_flight_goes_on(setup):
    setup.airborne()
    directory = os.open(setup.folder / "run", os.O_PATH)

    def connected():
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(f"/proc/self/fd/{directory}/gmppid.sock")
        return connection

    idle = [connected() for _ in range(60)]
    goto = b'{"command":"goto","position":%s}'
    lines = [
        b"",
        b"\xff\xfe",
        b"[" * 4000,
        b"x" * 100_000,
        b"[]",
        b'{"command":{}}',
        b'{"command":"dance"}',
        goto % b"[NaN,0,2]",
    ]
    lines += [
        goto % b"[1e999,0,2]",
        goto % b"[0,0]",
        b'{"command":"fly","nodes":99999999999}',
        b'{"command":"fly","nodes":1}\n' + b"\xff" * 103,
    ]
    for line in lines:
        with connected() as connection:
            connection.sendall(line + b"\n")
            assert json.loads(connection.recv(65536))["kind"] == "input", line[:40]
    with pytest.raises(InputError, match="speed"):
        setup.client.goto((0, 0, 2), speed=-1)
    assert setup.client.status()["state"] == "hovering"
    for step in range(20):
        request = setup.client.goto((step / 5, 0, 2))
        time.sleep(0.1)
    assert math.dist(setup.client.wait(request)["position"], (3.8, 0, 2)) < 0.3
    for connection in idle:
        connection.close()


@pytest.mark.slow
def test_the_synthetic_scene_stands_on_homes_ground(setup):
    setup.simulate()
    setup.px4.move_origin((0, 0, -1.7))
    setup.ok("start")
    setup.client.wait(setup.client.takeoff(2.5))
    assert setup.client.wait(setup.client.goto((3, 0, 0), relative=True))["height"] == pytest.approx(
        2.5, abs=0.3
    )


def test_a_second_daemon_on_the_same_folder_or_link_is_refused(setup, tmp_path):
    setup.ok("start")
    other = write_config(tmp_path, SETTINGS | {"link": {"url": f"udpin:127.0.0.1:{setup.port}"}})
    for done, cause in (
        (setup.run("start"), "already running"),
        (setup.run("run"), "already running"),
        (gmppid("start", "-c", other), "already using"),
    ):
        assert (done.returncode, cause in done.stderr) == (1, True), done.stderr
    assert "link_lost" in setup.client.status()["faults"]


def test_udpout_keeps_its_port_across_a_restart(setup):
    setup.configure(f"udpout:127.0.0.1:{setup.port}")
    setup.simulate("udpout")
    for _ in range(2):
        setup.ok("start")
        eventually(lambda: setup.client.status()["ready"])
        setup.ok("stop")


def test_tcp_connects_late_reconnects_and_flies(setup):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    setup.configure(f"tcp:127.0.0.1:{address[1]}")
    setup.simulate()
    pid = setup.ok("start")["pid"]
    with socket.create_server(address) as server:
        server.accept()[0].close()
        with server.accept()[0] as connection:
            setup.bridge(connection.fileno())
            setup.client.wait(setup.client.takeoff(1))
            os.kill(pid, signal.SIGKILL)
            eventually(lambda: setup.px4.commander.intended == Mode.HOLD)


def test_serial_flies_once_the_vehicle_is_measured_and_the_guard_shares_it(setup):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    url = f"serial:{os.ttyname(theirs)}:921600"
    setup.configure(url)
    setup.ok("start")
    assert "set vehicle.mass, vehicle.hover_thrust" in setup.run("takeoff", 1).stderr
    setup.ok("stop")
    setup.configure(url, vehicle={"mass": 1.21, "hover_thrust": 0.576})
    pid = setup.ok("start")["pid"]
    setup.simulate()
    setup.bridge(ours)
    setup.client.wait(setup.client.takeoff(1))
    os.kill(pid, signal.SIGKILL)
    eventually(lambda: setup.px4.commander.intended == Mode.HOLD)


def test_a_missing_serial_port_is_named(setup):
    setup.configure(f"serial:{setup.folder}/ttyX:921600")
    done = setup.run("start")
    assert (done.returncode, "no such device" in done.stderr) == (1, True)


def test_a_log_folder_that_cannot_be_written_is_said_and_flown_with(setup):
    (setup.folder / "logs").write_text("a file in the way")
    setup.airborne()
    assert setup.client.status()["faults"] == ["log_failed"]


@pytest.mark.slow
def test_doctor_finds_the_stock_parameters_wanting_and_changes_nothing(setup):
    assert "no PX4 heartbeat" in setup.run("doctor").stdout
    setup.simulate()
    before = dict(setup.px4.commander.parameters)
    checks = {check["name"]: check for check in json.loads(setup.run("doctor", "--json").stdout)["checks"]}
    assert [
        checks[name]["status"]
        for name in ("cpu back end", "link rate", "estimator", "MAV_FWDEXTSP", "COM_OBL_RC_ACT")
    ] == ["ok"] * 4 + ["warn"]
    assert checks["PX4 version"]["detail"].startswith("v1.16.2")
    assert checks["height"]["detail"].replace("-", "").startswith("0.0 m above home")
    assert all(check["remedy"] for check in checks.values() if check["status"] in ("warn", "fail"))
    assert (setup.px4.commander.parameters, setup.px4.setpoints, setup.px4._telemetry._rates["ODOMETRY"]) == (
        before,
        0,
        30,
    )
    assert not (setup.folder / "run").exists()


def test_status_watch_keeps_showing_until_interrupted(setup):
    interruptible = ("env", "--default-signal=INT")  # tests run in the background inherit an ignored SIGINT
    setup.ok("start")
    with subprocess.Popen(
        [*interruptible, sys.executable, "-m", "gmppid", "status", "--watch", "--json", "-c", setup.config],
        stdout=subprocess.PIPE,
    ) as watch:
        first, second = (json.loads(watch.stdout.readline()) for _ in range(2))
        watch.send_signal(signal.SIGINT)
        watch.communicate()
    assert second["ticks"] > first["ticks"]
    assert watch.returncode == 0
