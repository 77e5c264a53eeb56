"""The pilot's sticks in Offboard; in lockstep, from a hover at (0, 0, 3) facing east."""

import math

import numpy as np
import pytest
from support.ground_station import GroundStation
from support.rigs import ask, rig_with, speed, status

from gmppid import RefusedError
from gmppid.analysis.replay import replay
from gmppid.autopilot.interface import Sticks
from gmppid.autopilot.px4.modes import Mode
from gmppid.bench.sticks import answer_time, cross_forest, fly_recklessly
from gmppid.flightlog.reader import FlightLog
from gmppid.flightlog.recorder import Recorder
from gmppid.geometry import heading_of
from gmppid.sim.px4.release import RELEASES
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.requests import Goto, Takeoff

CRAWLING = {"sticks": True, "stick_speed": 5, "crawl_speed": 0.5}
AHEAD, UNTOUCHED = Sticks(forward=1), 0.33


def with_sticks(*boxes, engaged=True, **sections):
    sections = {
        "offboard": {"sticks": True, "stick_speed": 5},
        "camera": {"tilt_deg": 12, "width": 160, "height": 120},
    } | sections
    rig = rig_with(Scene.of(boxes=boxes), **sections)
    rig.set_up_px4()
    rig.px4.transmitter.sticks = Sticks()
    if engaged:
        rig.engage((0, 0, 3))
    return rig


def hold(rig, sticks, seconds):
    rig.px4.transmitter.sticks, since = sticks, rig.now
    rig.run(seconds)
    return rig.truth(since)


def heading(rig):
    return heading_of(rig.px4.vehicle.attitude)


@pytest.mark.parametrize("release", RELEASES)
def test_full_stick_flies_level_at_the_configured_speed_and_centred_sticks_hold(release):
    rig = with_sticks(release=release)
    hold(rig, AHEAD, 3)
    assert rig.px4.vehicle.velocity == pytest.approx((5, 0, 0), abs=0.15)
    assert (status(rig)["state"], status(rig)["request"]["command"]) == ("flying", "sticks")
    truth = hold(rig, Sticks(), 3)
    assert truth[:, 4].min() > -0.2
    assert (speed(rig) < 0.1, status(rig)["state"], status(rig)["request"]["outcome"]) == (
        True,
        "hovering",
        "done",
    )


def test_throttle_climbs_and_yaw_turns_the_nose_and_with_it_the_way():
    rig = with_sticks(controller={"blind_speed": 1.5})
    hold(rig, Sticks(up=1), 2)
    assert rig.px4.vehicle.velocity == pytest.approx((0, 0, 1.5), abs=0.2)
    hold(rig, Sticks(turn=1), 1.3)
    hold(rig, Sticks(), 1.5)
    assert heading(rig) == pytest.approx(1.2 * 1.3, abs=0.15)
    hold(rig, AHEAD, 2)
    assert math.atan2(*rig.px4.vehicle.velocity[1::-1]) == pytest.approx(heading(rig), abs=0.1)


def test_full_stick_at_a_wall_stops_short_takes_no_way_round_and_comes_away_again():
    rig = with_sticks([12, -8, 0, 12.3, 8, 20])
    truth = hold(rig, AHEAD, 12)
    assert truth[:, 1].max() < 12 - UNTOUCHED
    assert np.abs(truth[:, 2]).max() < 5
    assert (speed(rig) < 0.3, status(rig)["faults"]) == (True, [])
    hold(rig, Sticks(forward=-1), 3)
    assert rig.px4.vehicle.position[0] < truth[-1, 1] - 1


def test_it_backs_freely_through_what_it_has_seen_and_may_crawl_beyond_without_turning():
    rig = with_sticks(offboard=CRAWLING)
    hold(rig, AHEAD, 2.5)
    hold(rig, Sticks(), 1.5)
    truth = hold(rig, Sticks(forward=-1), 10)
    assert truth[:, 4].min() < -3
    assert truth[-1, 1] < -0.5
    assert truth[truth[:, 1] < -0.5, 4].min() > -0.7
    assert heading(rig) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    ("sticks", "said"),
    [(Sticks(left=1), "yaw to look"), (Sticks(up=-1), "fly forward"), (Sticks(up=1), "fly forward")],
)
def test_at_the_edge_of_what_it_has_seen_it_stops_and_says_what_to_do(sticks, said):
    rig = with_sticks()
    station = GroundStation(rig)
    truth = hold(rig, sticks, 4)
    assert np.abs(truth[:, 1:4] - (0, 0, 3)).max() < 0.2
    assert (said in status(rig)["cause"], said in station.spoken[-1]) == (True, True)


@pytest.mark.parametrize("aside", [0.9, 1.1])
def test_backward_it_keeps_its_margin_from_a_trunk_that_another_has_hidden(aside):
    rig = with_sticks(engaged=False, offboard={"sticks": True, "stick_speed": 2})
    rig.scene = Scene.of([[2, 0, 0, 2, 0, 20, 0.3], [6, 0, 0, 6, 0, 20, 0.85]])
    rig.engage((0, 0, 3))
    hold(rig, Sticks(), 0.5)
    rig.px4.transmitter.sticks = Sticks(turn=1)
    rig.run_until(lambda: abs(heading(rig)) > 2.6)
    hold(rig, Sticks(), 1.5)
    off = math.atan2(aside, 6) - heading(rig)
    truth = hold(rig, Sticks(math.cos(off), math.sin(off)), 7)
    assert (rig.scene.clearance(truth[:, 1:4]).min() > UNTOUCHED, truth[:, 1].max() > 1) == (True, True)


def test_forward_and_down_it_sinks_as_steeply_as_it_sees():
    rig = with_sticks()
    hold(rig, Sticks(forward=0.6, up=-1), 6)
    assert (rig.px4.vehicle.position[0] > 6, rig.px4.vehicle.position[2] < 2) == (True, True)


def test_one_lost_packet_is_no_lost_signal():
    rig, lost = with_sticks(), []
    hold(rig, AHEAD, 3)
    rig.downlink = lambda packets: [
        packet
        for packet in packets
        if packet[7:10] != bytes([69, 0, 0]) or len(lost) > 1 or lost.append(packet)
    ]
    truth = hold(rig, AHEAD, 2)
    assert (len(lost), status(rig)["request"]["outcome"], truth[:, 4].min() > 3.5) == (2, "running", True)


def test_sideways_into_unseen_space_is_a_crawl_if_that_is_chosen():
    rig = with_sticks(offboard=CRAWLING)
    truth = hold(rig, Sticks(left=1), 4)
    assert (truth[:, 5].max() < 0.7, truth[-1, 2] > 1.3) == (True, True)
    assert heading(rig) == pytest.approx(0, abs=0.05)


def test_lost_sticks_brake_at_once_and_steer_again_only_when_moved():
    rig = with_sticks()
    hold(rig, AHEAD, 3)
    rig.px4.transmitter.sticks = None
    rig.run_until(lambda: not rig.px4.commander.has_sticks)
    assert rig.run_until(lambda: speed(rig) < 4.7) < 0.3
    hold(rig, None, 2)
    hold(rig, AHEAD, 1)
    assert (speed(rig) < 0.2, status(rig)["request"]["reason"]) == (True, "the sticks were lost")
    hold(rig, Sticks(), 0.1)
    hold(rig, AHEAD, 1)
    assert speed(rig) > 1


def test_sticks_that_stop_coming_brake_within_300_ms():
    rig = with_sticks()
    hold(rig, AHEAD, 3)
    rig.downlink = lambda packets: [packet for packet in packets if packet[7:10] != bytes([69, 0, 0])]
    assert rig.run_until(lambda: status(rig)["state"] == "braking") < 0.3


def test_the_switch_at_speed_makes_no_lurch_either_way():
    rig = with_sticks(engaged=False)
    rig.start_in_the_air((0, 0, 3))
    hold(rig, AHEAD, 5)
    for mode in (Mode.OFFBOARD, Mode.POSITION):
        assert rig.pilot_switches_to(mode)
        truth = hold(rig, AHEAD, 1.5)
        assert status(rig)["state"] == ("flying" if mode == Mode.OFFBOARD else "standby")
        assert np.abs(np.diff(truth[::10, 4:7], axis=0)).max() / 0.1 < 2
        assert np.ptp(truth[:, 3]) < 0.2


def test_it_slides_along_the_bounds():
    rig = with_sticks(
        safety={"floor": 1, "ceiling": 5, "fence": {"min": [-5, -5], "max": [25, 5]}},
        offboard=CRAWLING,
        controller={"blind_speed": 1.5},
    )
    hold(rig, Sticks(turn=1), 0.4)
    truth = np.vstack([hold(rig, Sticks(1, 0, 1), 5), hold(rig, Sticks(1, 0, -1), 8)])
    assert truth[:, 1:4].max(0) == pytest.approx((24.7, 4.7, 4.7), abs=0.25)
    assert (truth[:, 3].min(), status(rig)["faults"]) == (pytest.approx(1.25, abs=0.2), [])


def test_without_a_floor_the_throttle_stops_above_the_ground():
    assert hold(with_sticks(), Sticks(forward=1, up=-1), 5)[:, 3].min() == pytest.approx(0.7, abs=0.15)


def test_a_moved_stick_ends_a_request_but_a_low_throttle_does_not():
    rig = with_sticks(engaged=False, safety={"allow_arming": True})
    rig.px4.transmitter.sticks = Sticks(up=-1)
    rig.run_until(lambda: status(rig)["ready"])
    rig.supervisor.request(Takeoff(height=3))
    rig.run(7)
    assert (status(rig)["state"], status(rig)["height"]) == ("hovering", pytest.approx(3, abs=0.2))
    rig.supervisor.request(Goto(position=(30, 0, 3)))
    hold(rig, Sticks(left=0.2), 1)
    assert status(rig)["request"]["command"] == "goto"
    hold(rig, Sticks(turn=0.6), 0.1)
    assert status(rig)["request"]["command"] == "sticks"
    with pytest.raises(RefusedError, match="the pilot is steering"):
        rig.supervisor.request(Goto(position=(30, 0, 3)))


@pytest.mark.parametrize("interruption", ["hold", "camera"])
def test_a_hold_or_a_fault_stops_it_against_a_held_stick(interruption):
    rig = with_sticks()
    hold(rig, AHEAD, 2)
    if interruption == "hold":
        ask(rig, "hold")
    else:
        rig.camera.condition = "silent"
    hold(rig, AHEAD, 2)
    rig.camera.condition = "working"
    hold(rig, AHEAD, 1)
    assert (speed(rig) < 0.2, status(rig)["state"]) == (True, "hovering")
    with pytest.raises(RefusedError, match="no halted flight"):
        ask(rig, "resume")


def test_sticks_do_nothing_unless_they_are_switched_on():
    rig = with_sticks(offboard={})
    assert np.abs(hold(rig, AHEAD, 1)[:, 4:7]).max() < 0.1


def test_a_flight_by_the_sticks_replays_exactly(tmp_path):
    rig = with_sticks(engaged=False, log_dir=str(tmp_path), log={"depth": "full"})
    rig.recorder = Recorder(rig.config)
    rig.engage((0, 0, 3))
    for sticks in (Sticks(1, 0, 0, 0.5), Sticks(0.5, -1, 0.4), Sticks()):
        hold(rig, sticks, 0.7)
    rig.recorder.close()
    assert replay(FlightLog(rig.recorder.path))["identical"]


def test_a_step_of_the_stick_changes_the_command_within_30_ms():
    assert answer_time(AHEAD, 0) < 0.03


def test_full_stick_weaves_through_a_forest():
    crossing = cross_forest(0)
    assert (crossing.clearance > UNTOUCHED, crossing.pace > 0.8, crossing.off_course < 15) == (
        True,
        True,
        True,
    )


@pytest.mark.parametrize("seed", [0, 1])
def test_reckless_sticks_touch_nothing(seed):
    spree = fly_recklessly(seed)
    assert (spree.ended_by is None, spree.metres > 3) == (True, True)


@pytest.mark.parametrize("seed", [1086, 1115, 5173])
def test_centred_sticks_hold_where_it_stops_however_far_off_the_reference_is(seed):
    assert fly_recklessly(seed).ended_by is None
