"""The switch to Offboard carries on what PX4 was doing; in lockstep, 3 m over home."""

import math

import numpy as np
import pytest
from support.ground_station import GroundStation, at, circle, do, polygon
from support.rigs import ask, decoded, rig_with, speed, status

from gmppid import RefusedError
from gmppid.analysis.replay import replay
from gmppid.autopilot.interface import Sticks
from gmppid.autopilot.mavlink.gcs_commands import MISSION
from gmppid.autopilot.mavlink.mission_download import FENCE
from gmppid.autopilot.px4.modes import Mode
from gmppid.bench.faults import lossy
from gmppid.flightlog.reader import FlightLog
from gmppid.flightlog.recorder import Recorder
from gmppid.geometry import heading_of
from gmppid.sim.px4.release import RELEASES
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.requests import Goto, SetSpeed

TREE = Scene.of([14, 0, 0, 14, 0, 20, 0.3])
SQUARE = [at(8, 0), at(8, 8), at(0, 8), at(0, 0)]


def aloft(mission=(), fence=(), scene=None, start=(0, 0, 3), **sections):
    base = {
        "offboard": {"errands": True},
        "mission": {"speed": 4},
        "camera": {"tilt_deg": 10, "width": 160, "height": 120},
    }
    rig = rig_with(scene, **base | sections)
    rig.set_up_px4()
    rig.station = GroundStation(rig)
    rig.px4.navigator.upload(list(mission))
    rig.px4.navigator.upload(list(fence), FENCE)
    rig.start_in_the_air(start)
    rig.run(3.5)
    return rig


def carry_on(rig, mode, after=1.0, go_to=None):
    assert rig.pilot_switches_to(mode)
    rig.px4.navigator.go_to, rig.px4.pilot_goal = go_to, None
    rig.run(after)
    assert rig.pilot_switches_to(Mode.OFFBOARD)
    rig.run(0.2)


def finishes(rig, timeout=40):
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running", timeout)
    assert rig.supervisor.request_status.outcome == "done", rig.supervisor.request_status


def nearest_to(rig, place, since=0.0):
    return np.linalg.norm(rig.truth(since)[:, 1:4] - place, axis=1).min()


def payload_commands(rig):
    return [one for one in decoded(rig.station.heard, "COMMAND_LONG") if one.command not in (176, 511, 512)]


@pytest.mark.parametrize("release", RELEASES)
def test_a_mission_goes_on_from_its_current_item_round_a_tree_and_px4_is_told_at_rest(release):
    rig = aloft([at(3, 0), at(22, 0), at(22, 6), at(22, 12, 4), do(178, 1, 2)], scene=TREE, release=release)
    carry_on(rig, Mode.MISSION, after=2)
    assert (rig.px4.navigator.current, status(rig)["request"]["command"]) == (1, "mission")
    rig.run_until(lambda: status(rig)["mission"]["current"] == 2)
    assert math.dist(rig.px4.vehicle.position, (22, 0, 3)) < 1
    rig.run_until(lambda: status(rig)["mission"]["current"] == 3)
    assert (math.dist(rig.px4.vehicle.position, (22, 6, 3)) < 1.5, rig.px4.navigator.current) == (True, 1)
    finishes(rig)
    rig.run(0.1)
    assert rig.px4.navigator.current == 4
    assert math.dist(rig.px4.vehicle.position, (22, 12, 4)) < 0.5
    assert rig.scene.clearance(rig.truth()[:, 1:4]).min() > 0.35
    assert [one.seq for one in decoded(rig.station.heard, "MISSION_ITEM_REACHED")] == [1, 2, 4]


def test_mission_mode_resumes_where_the_daemon_had_got_to():
    rig = aloft(SQUARE)
    carry_on(rig, Mode.MISSION)
    rig.run_until(lambda: rig.px4.vehicle.position[0] < 5 and rig.px4.vehicle.position[1] > 7)
    rig.pilot_switches_to(Mode.MISSION)
    rig.run(0.2)
    assert rig.px4.target == pytest.approx((0, 8, 3), abs=0.01)


def test_a_mission_that_ends_with_a_landing_lands_also_after_a_hold():
    rig = aloft([at(5, 0), at(10, 0, 0, command=21)])
    carry_on(rig, Mode.MISSION)
    rig.run(1)
    ask(rig, "hold")
    rig.run(2)
    ask(rig, "resume")
    finishes(rig)
    assert (rig.px4.commander.armed, rig.px4.vehicle.position) == (False, pytest.approx((10, 0, 0), abs=0.5))


def test_a_survey_takes_its_pictures_where_it_should():
    items = [
        at(5, 0),
        do(1000, -90, 0),
        do(206, 2),
        at(15, 0),
        do(206, 0),
        at(15, 5, hold=1, yaw=180),
        do(2000, 0, 0, 1),
        do(187, 1),
        at(20, 5),
    ]
    rig, places = aloft(items), {}
    carry_on(rig, Mode.MISSION)
    while rig.supervisor.request_status.outcome == "running":
        rig.tick()
        for one in decoded(rig.sent, "COMMAND_LONG"):
            places[one.command, one.param1] = (
                *rig.px4.vehicle.position[:2],
                heading_of(rig.px4.vehicle.attitude),
            )
    assert [one.command for one in payload_commands(rig)] == [1001, 1000, 206, 206, 203, 187]
    assert places[206, 2][:2] == pytest.approx((5, 0), abs=0.5)
    assert places[206, 0][:2] == pytest.approx((15, 0), abs=0.6)
    assert places[203, 0][:2] == pytest.approx((15, 5), abs=0.3)
    assert places[203, 0][2] == pytest.approx(-math.pi / 2, abs=0.3)


def test_joined_half_way_it_starts_the_camera_again_and_a_hold_pauses_it():
    rig = aloft([do(206, 2), do(203, 0, 0, 0, 0, 1), at(2, 0), at(40, 0)])
    carry_on(rig, Mode.MISSION, after=2)
    for command in ("hold", "resume"):
        rig.run(0.5)
        ask(rig, command)
    rig.run(0.5)
    assert [(one.command, one.param3) for one in payload_commands(rig)] == [(206, 0), (2003, 1), (206, 0)]


def test_an_item_that_px4_refuses_is_noted_and_the_mission_goes_on():
    rig = aloft([at(5, 0), do(183, 1, 1500), at(9, 0)])
    carry_on(rig, Mode.MISSION)
    finishes(rig)
    assert "payload: PX4 refused command 183" in map(str, rig.events)


def test_a_jump_is_flown():
    rig = aloft([at(6, 0), at(6, 5), do(177, 0, 1), at(10, 5)])
    carry_on(rig, Mode.MISSION)
    finishes(rig)
    assert [one.seq for one in decoded(rig.station.heard, "MISSION_ITEM_REACHED")] == [0, 1, 0, 1, 3]


def test_the_ground_station_can_set_the_current_item_but_a_new_upload_halts_it():
    rig = aloft([at(30, 0), at(30, 30), at(0, 10), at(0, 40)])
    carry_on(rig, Mode.MISSION)
    rig.run(1)
    rig.px4.navigator.current = 2
    rig.run_until(lambda: status(rig)["mission"]["current"] == 3)
    assert math.dist(rig.px4.vehicle.position, (0, 10, 3)) < 1
    rig.px4.navigator.upload(SQUARE)
    rig.run(4)
    assert (speed(rig) < 0.2, status(rig)["request"]["reason"]) == (True, "the mission has changed")
    assert status(rig)["mission"] == {"items": 4, "current": 0, "problem": None}


@pytest.mark.parametrize(
    ("items", "said"),
    [
        ([at(5, 0), at(9, 0, 40)], "Bad mission: item 2 is above the ceiling"),
        ([at(5, 0), at(70, 0)], "Bad mission: item 2 is outside PX4's fence"),
        ([at(5, 0), at(9, 0, command=18)], "Bad mission: item 2: command 18 may change the"),
        (SQUARE, "Mission of 4 items checked"),
    ],
)
def test_an_upload_is_checked_and_announced_on_the_ground(items, said):
    rig = rig_with(offboard={"errands": True}, safety={"ceiling": 30}, camera={"source": "none"})
    station = GroundStation(rig)
    rig.px4.navigator.upload(circle(0, 0, 50, keeps_in=True), FENCE)
    rig.run(3)
    rig.px4.navigator.upload(items)
    rig.run(4)
    assert station.spoken == [said]


def test_a_mission_that_it_cannot_fly_is_a_hover_with_the_reason():
    rig = aloft([at(20, 0), at(9, 0, command=18)])
    carry_on(rig, Mode.MISSION)
    rig.run(3)
    assert (status(rig)["state"], "command 18" in status(rig)["request"]["reason"]) == ("hovering", True)


def test_a_mission_comes_whole_over_a_lossy_link():
    rig = rig_with(offboard={"errands": True}, camera={"source": "none"})
    rig.downlink, rig.uplink = lossy(rig.random), lossy(rig.random)
    rig.px4.navigator.upload([at(x, 0) for x in range(1, 21)])
    rig.run_until(lambda: status(rig)["mission"], 60)
    places = [waypoint.position[0] for waypoint in rig.supervisor.validator.plan().waypoints]
    assert places == pytest.approx(range(1, 21), abs=0.02)


def test_a_go_to_goes_on_round_a_tree():
    rig = aloft(scene=TREE)
    carry_on(rig, Mode.HOLD, go_to=(24, 0, 4))
    finishes(rig)
    assert math.dist(rig.px4.vehicle.position, (24, 0, 4)) < 0.5
    assert rig.scene.clearance(rig.truth()[:, 1:4]).min() > 0.35


def test_a_commanded_return_goes_home_round_a_tree_and_lands():
    rig = aloft(scene=TREE, start=(26, 0, 3))
    carry_on(rig, Mode.RETURN)
    finishes(rig)
    assert (rig.px4.commander.armed, rig.px4.vehicle.position) == (False, pytest.approx((0, 0, 0), abs=0.5))
    assert rig.scene.clearance(rig.truth()[:, 1:4]).min() > 0.35


@pytest.mark.parametrize("release", RELEASES)
def test_a_return_that_a_failsafe_began_is_never_taken_over(release):
    rig = aloft(start=(26, 0, 3), release=release)
    rig.px4.commander.parameters["COM_OF_LOSS_T"] = 1.0
    rig.px4.commander.begin_failsafe(Mode.RETURN, rig.px4.time - 5)
    rig.run(0.4)
    assert rig.pilot_switches_to(Mode.OFFBOARD)  # the last setpoints still count
    rig.run(3)
    assert (status(rig)["request"]["reason"], speed(rig) < 0.2) == ("a failsafe began it", True)


@pytest.mark.parametrize(
    ("stay", "sticks", "command"),
    [
        (0.2, Sticks(), "mission"),
        (3, Sticks(), "mission"),
        (1, Sticks(left=0.5), "none"),
        (11, Sticks(), "none"),
    ],
)
def test_switching_off_and_on_again_carries_on_unless_the_pilot_has_flown_meanwhile(stay, sticks, command):
    rig = aloft([at(30, 0)])
    rig.px4.transmitter.sticks = Sticks()
    rig.pilot_switches_to(Mode.MISSION)
    rig.run(1)
    rig.px4.transmitter.sticks = sticks
    carry_on(rig, Mode.POSITION, after=stay)
    assert status(rig)["request"]["command"] == command


def test_without_the_setting_the_switch_holds():
    rig = aloft([at(30, 0)], offboard={})
    carry_on(rig, Mode.MISSION)
    rig.run(3)
    assert (status(rig)["state"], decoded(rig.station.heard, "MISSION_REQUEST_LIST")) == ("hovering", [])


def test_a_mission_is_routed_round_a_zone_to_keep_out_of():
    rig = aloft([at(2, 0), at(30, 0)], circle(16, 0, 6))
    carry_on(rig, Mode.MISSION)
    finishes(rig)
    assert np.linalg.norm(rig.truth()[:, 1:3] - (16, 0), axis=1).min() > 6.2


def test_the_sticks_stop_at_a_polygon_also_after_an_estimator_reset():
    rig = aloft(fence=polygon((-5, -9), (14, -9), (18, 9), (-5, 9)), offboard={"sticks": True})
    rig.px4.transmitter.sticks = Sticks()
    carry_on(rig, Mode.POSITION)
    rig.px4.estimator.reset((3, 0, 0))
    rig.px4.transmitter.sticks = Sticks(forward=1)
    rig.run(9)
    x, y = rig.truth()[:, 1:3].T
    assert 0.25 < (16 + y * 4 / 18 - (x + 3)).min() < 1.5


def test_a_flight_at_a_fence_replays_exactly(tmp_path):
    rig = aloft([at(12, 0)], circle(6, 0.5, 1), log_dir=str(tmp_path), log={"depth": "full"})
    rig.recorder = Recorder(rig.config)
    carry_on(rig, Mode.MISSION, after=0.3)
    rig.run(3)
    rig.recorder.close()
    assert np.abs(rig.truth()[:, 2]).max() > 0.7
    assert replay(FlightLog(rig.recorder.path))["identical"]


def test_a_goal_beyond_the_fence_is_refused_and_so_is_control_outside_it_with_no_offboard_setting():
    rig = aloft(fence=circle(0, 0, 10, keeps_in=True), offboard={})
    carry_on(rig, Mode.POSITION)
    with pytest.raises(RefusedError, match="outside the fence"):
        rig.supervisor.request(Goto(position=(12, 0, 3)))
    rig.pilot_switches_to(Mode.POSITION)
    rig.px4.pilot_goal = (12, 0, 3)
    rig.run(5)
    assert status(rig)["unready"] == ["outside PX4's fence"]


@pytest.mark.parametrize("zone", [circle(0, 0, 4), circle(22, 0, 4)], ids=["home", "the vehicle"])
def test_a_zone_that_px4_discards_is_not_heeded_but_warned_of(zone):
    rig = aloft(start=(20, 0, 3))
    carry_on(rig, Mode.POSITION)
    rig.px4.navigator.upload(zone + circle(10, 10, 2), FENCE)
    rig.run(3)
    assert (status(rig)["state"], len(rig.supervisor.validator.fence.zones)) == ("hovering", 1)
    assert "1 of the 2 zones" in status(rig)["warnings"][0]


def reached(rig):
    return [one.seq for one in decoded(rig.station.heard, "MISSION_ITEM_REACHED")]


def test_a_waypoint_deep_in_a_building_is_told_as_missed_and_not_as_reached():
    rig = aloft([at(3, 0), at(12, 0), at(22, 0)], scene=Scene.of(boxes=[8, -4, 0, 16, 4, 12]))
    carry_on(rig, Mode.MISSION, after=0.1)
    finishes(rig)
    assert (reached(rig), "Missed item 2" in rig.station.spoken) == ([0, 2], True)


@pytest.mark.parametrize("mode", [Mode.MISSION, Mode.RETURN, Mode.HOLD])
def test_after_a_reset_an_errand_ends_where_px4_now_has_its_end(mode):
    rig = aloft([at(-8, 0), at(0, 0)], start=(-18, 0, 3))
    carry_on(rig, mode, after=0.3, go_to=(0, 0, 3))
    rig.run(1.5)
    rig.px4.estimator.reset((0, 3, 0))
    finishes(rig)
    assert status(rig)["position"][:2] == pytest.approx((0, 0), abs=0.5)


def test_put_outside_px4s_fence_by_a_reset_it_stops_and_hands_over():
    rig = aloft(fence=polygon((-9, -9), (2, -9), (2, 9), (-9, 9)))
    carry_on(rig, Mode.POSITION)
    rig.px4.estimator.reset((3, 0, 0))
    rig.run(5)
    assert (status(rig)["state"], list(status(rig)["fault_causes"])) == ("standby", ["outside_fence"])
    assert math.dist(rig.px4.vehicle.position, (0, 0, 3)) < 1


def test_a_slow_card_does_not_end_a_mission():
    rig = aloft(SQUARE)
    rig.px4.card_write = 0.22
    carry_on(rig, Mode.MISSION)
    finishes(rig)
    assert not [event for event in rig.events if event.name == "mode_changed"]


def test_after_px4s_land_the_mission_goes_on_where_it_had_got_to():
    rig = aloft(SQUARE, offboard={"errands": True, "ground_station": True})
    carry_on(rig, Mode.MISSION, after=0.1)
    rig.run_until(lambda: status(rig)["mission"]["current"] == 2)
    ask(rig, "hold")
    rig.run(3)
    for mode in (Mode.LAND, Mode.HOLD):
        rig.pilot_switches_to(mode)
        rig.run(1.5)
    rig.station.ask(MISSION)
    assert rig.supervisor.flight.goal == pytest.approx((0, 0, 3), abs=0.1)
    assert (status(rig)["mission"]["current"], rig.px4.navigator.current) == (2, 2)


def test_a_finished_mission_is_rewound_once_it_has_landed():
    rig = aloft([at(5, 0), at(10, 0, 0, command=21)])
    carry_on(rig, Mode.MISSION)
    finishes(rig)
    rig.run(3)
    assert (status(rig)["mission"]["current"], rig.px4.navigator.current) == (0, 0)


def test_joined_just_over_its_landing_a_mission_does_not_climb_back():
    rig = aloft([at(5, 0, 8), at(10, 0, 0, command=21)], start=(10, 0, 2))
    rig.px4.navigator.current = 1
    rig.run(1.1)
    carry_on(rig, Mode.MISSION, after=0.1)
    finishes(rig)
    assert (rig.px4.commander.armed, rig.truth()[:, 3].max() < 2.6) == (False, True)


def test_the_speed_button_does_not_restart_a_wait():
    times = []
    for presses in (False, True):
        rig = aloft([at(2, 0, hold=8), at(6, 0)])
        carry_on(rig, Mode.MISSION, after=0.1)
        rig.run(7)
        if presses:
            rig.supervisor.request(SetSpeed(4))
        times.append(rig.run_until(lambda rig=rig: rig.px4.vehicle.position[0] > 4))
    assert times[1] < times[0] + 1.5
