"""A low battery, a lost transmitter, and PX4's failsafes; in lockstep, under a canopy."""

import contextlib
import math

import numpy as np
import pytest
from support.ground_station import GroundStation
from support.logged_flight import closed
from support.rigs import aircraft, ask, clearance, outcome_of, speed, status, taken_off

from gmppid import RefusedError
from gmppid.analysis.report import make_report
from gmppid.autopilot.interface import Battery, Sticks
from gmppid.autopilot.px4.modes import Mode
from gmppid.flightlog.recorder import Recorder
from gmppid.sim.px4.commander import DEFAULTS
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.failsafe.battery import BatteryMonitor
from gmppid.supervisor.requests import Goto, Takeoff

CANOPY = Scene.of([9, 0.2, 0, 9, 0.2, 5, 0.3], boxes=[3, -30, 5, 90, 30, 6])
STICKS = {"sticks": True, "stick_speed": 3}


def until_disarmed(rig, timeout=120, each=lambda: None):
    rig.run_until(lambda: each() or not rig.px4.commander.armed, timeout)
    rig.run(0.2)
    return math.hypot(*rig.px4.vehicle.position[:2])


def test_it_turns_back_in_time_in_spite_of_goals_that_keep_coming_and_the_report_says_so(tmp_path):
    rig = taken_off(CANOPY, log_dir=str(tmp_path), mission={"speed": 4})
    rig.px4.battery.charge, rig.px4.battery.drain = 0.555, 1 / 200
    rig.run(1)
    rig.recorder, station = Recorder(rig.config), GroundStation(rig)

    def press_on():
        with contextlib.suppress(RefusedError):
            if round(rig.now * 100) % 100 == 0:
                rig.supervisor.request(Goto(position=(85, 0, 2), speed=1.5))

    assert until_disarmed(rig, each=press_on) < 0.5
    assert (status(rig)["battery"] >= 0.15, clearance(rig) > 0.35, rig.truth()[:, 1].max() > 20) == (
        True,
    ) * 3
    summary = make_report(closed(rig))[1]
    assert ("low_battery" in summary["verdict"], summary["figures"]["battery"][:3]) == (True, "55%")
    assert "Low battery" in station.spoken


@pytest.mark.parametrize(("policy", "armed", "x"), [("land", False, 7), ("warn", True, 7)])
def test_it_can_land_where_it_is_or_only_warn(policy, armed, x):
    rig = taken_off(safety={"low_battery": policy})
    outcome_of(rig, Goto(position=(7, 0, 2)))
    rig.px4.battery.charge = 0.15
    rig.run(7)
    assert status(rig)["faults"] == ["low_battery"]
    rig.run(20)
    assert (rig.px4.commander.armed, rig.px4.vehicle.position[0]) == (armed, pytest.approx(x, abs=0.5))


def test_hold_overrules_it_until_the_battery_is_all_but_empty():
    rig = taken_off()
    outcome_of(rig, Goto(position=(14, 0, 2)))
    rig.px4.battery.charge = 0.15
    rig.run_until(lambda: status(rig)["request"]["command"] == "return")
    ask(rig, "hold")
    assert outcome_of(rig, Goto(position=(16, 0, 2))).outcome == "done"
    rig.px4.battery.charge = 0.1
    assert until_disarmed(rig) == pytest.approx(16, abs=0.5)


def test_a_takeoff_on_a_low_battery_is_refused():
    rig = aircraft(start=None, safety={"allow_arming": True})
    rig.px4.battery.charge = 0.12
    rig.run_until(lambda: status(rig)["ready"])
    with pytest.raises(RefusedError, match="12% left"):
        rig.supervisor.request(Takeoff(height=2))


@pytest.mark.parametrize(
    ("charge", "turns_back_at"),
    [
        (lambda time: 1 - time / 300, pytest.approx(0.15 + 1.15 * 80 / 300, abs=0.03)),
        (lambda time: max(1 - time / 60, 0.5), None),
        (lambda time: 0.85 - 0.15 * (time > 2) - time / 1200, None),
        (lambda time: np.clip(1 - (time - 10) / 60, 0.51, 1), None),
    ],
    ids=["a steady drain", "stock SITL", "the voltage sags", "stock SITL that drains late"],
)
def test_the_monitor_believes_only_a_lasting_drain(charge, turns_back_at):
    monitor = BatteryMonitor()
    readings = ((time, round(charge(time), 2)) for time in np.arange(0, 280, 0.1))
    low = (left for time, left in readings if monitor.update(time, Battery(left, 0.15, 0.07), 80))
    assert next(low, None) == turns_back_at


def test_a_jump_in_the_charge_is_not_taken_for_its_drain():
    monitor = BatteryMonitor()
    for time in np.arange(0, 30, 0.1):
        monitor.update(time, Battery(round(0.45 - time / 300 - 0.15 * (time > 28), 2), 0.15, 0.07), 80)
    assert monitor.drain == pytest.approx(1 / 300, rel=0.4)


def under_the_sticks(**options):
    rig = taken_off(CANOPY, offboard=STICKS, **options)
    rig.px4.transmitter.sticks = Sticks()
    rig.run(0.5)
    rig.px4.transmitter.sticks = Sticks(forward=1)
    rig.run_until(lambda: rig.px4.vehicle.position[0] > 16)
    rig.px4.transmitter.sticks = None
    return rig


def test_without_its_transmitter_it_brakes_waits_and_retraces_its_way_home():
    rig = under_the_sticks()
    rig.run(3)
    assert (speed(rig) < 0.3, status(rig)["faults"]) == (True, ["transmitter_lost"])
    assert (until_disarmed(rig) < 0.5, clearance(rig) > 0.35) == (True, True)
    assert status(rig)["request"]["outcome"] == "done"


def test_a_pilot_whose_signal_returns_takes_it_back():
    rig = under_the_sticks()
    rig.run_until(lambda: status(rig)["request"]["command"] == "return")
    for sticks in (Sticks(), Sticks(turn=1)):
        rig.px4.transmitter.sticks = sticks
        rig.run(0.5)
    assert status(rig)["request"]["command"] == "sticks"


def test_with_stock_parameters_status_warns_and_px4s_failsafe_is_named_and_left_alone(tmp_path):
    rig = aircraft(start=None, log_dir=str(tmp_path))
    rig.px4.commander.parameters, rig.recorder = dict(DEFAULTS), Recorder(rig.config)
    rig.px4.transmitter.sticks = Sticks()
    rig.engage((9, 0, 2))
    assert "COM_RCL_EXCEPT 0, NAV_RCL_ACT 2" in status(rig)["warnings"][0]
    rig.px4.transmitter.sticks = None
    rig.run(8)
    assert (status(rig)["failsafe"], rig.px4.commander.mode) == ("transmitter lost", Mode.RETURN)
    summary = make_report(closed(rig))[1]
    assert (summary["clean"], "failsafe: transmitter lost" in summary["verdict"]) == (False, True)


def test_lost_setpoints_are_named_too():
    rig = aircraft()
    rig.uplink = lambda packets: []
    rig.run(1)
    assert status(rig)["failsafe"] == "setpoints lost"
