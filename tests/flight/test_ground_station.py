"""A ground station's buttons, what it is told, and its ring of obstacles; in lockstep."""

import json
import math
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from support.ground_station import GroundStation, at, circle
from support.rigs import decoded, flight_commands, rig_with, speed, status

from gmppid.autopilot.mavlink.gcs_commands import HOLD, HOME, MISSION, RESUME, SPEED, MavlinkCommand
from gmppid.autopilot.mavlink.mission_download import FENCE
from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.modes import Mode
from gmppid.shipped import shipped
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.ground_station.status_text import StatusText
from gmppid.supervisor.requests import Goto, request_for

ACCEPTED, REJECTED, DENIED, UNSUPPORTED, _, IN_PROGRESS = range(6)
UNKNOWN = 2**16 - 1


def with_station(scene=None, mode=Mode.OFFBOARD, **sections):
    base = {"offboard": {"ground_station": True}, "camera": {"tilt_deg": 10, "width": 160, "height": 120}}
    rig = rig_with(scene, **base | sections)
    station = GroundStation(rig)
    rig.px4.navigator.upload([at(40, 0), at(40, 10)])
    if mode is not None:
        rig.start_in_the_air((0, 0, 3))
    rig.run(3.5)
    if mode is not None:
        rig.pilot_switches_to(mode)
        rig.px4.pilot_goal = None
        rig.run(1)
    return rig, station


def test_the_buttons_fly_the_mission_hold_resume_set_the_speed_and_go_home_all_in_offboard():
    rig, station = with_station()
    for command, first, then in ((MISSION, 0, 3), (HOLD, 0, 0), (SPEED, 2, 0), (RESUME, 0, 2), (SPEED, 4, 4)):
        assert station.ask(command, first) == ACCEPTED
        rig.run(2.5)
        assert speed(rig) == pytest.approx(then, abs=0.3)
    assert station.ask(HOME) == ACCEPTED
    rig.run_until(lambda: rig.supervisor.request_status.outcome == "done")
    assert math.dist(rig.px4.vehicle.position, (0, 0, 3)) < 0.5
    assert [event for event in rig.events if event.name in ("handover", "mode_changed")] == []


def test_from_hold_it_takes_control_and_answers_once_it_has():
    rig, station = with_station(mode=Mode.HOLD)
    station.ask(MISSION)
    assert (station.answers, rig.px4.commander.mode) == ([IN_PROGRESS, ACCEPTED], Mode.OFFBOARD)
    rig.run(3)
    assert speed(rig) > 2.5


def test_if_px4_will_not_give_it_control_the_answer_says_so():
    rig, station = with_station(mode=Mode.HOLD)
    rig.px4.commander.parameters["MAV_FWDEXTSP"] = 0
    rig.run(1.1)
    assert station.ask(MISSION) == mavlink.MAV_RESULT_FAILED
    assert "Refused: PX4 refused Offboard" in station.spoken


@pytest.mark.parametrize(
    ("context", "reason"),
    [
        ("ground", "take off first"),
        ("pilot", "switch to Offboard or Hold first"),
        ("failsafe", "PX4 is in a failsafe"),
        ("shadow", "the daemon runs with --shadow"),
    ],
)
def test_it_never_arms_and_never_overrides_a_pilot_or_a_failsafe(context, reason):
    mode = {"ground": None, "pilot": Mode.POSITION}.get(context, Mode.HOLD)
    rig, station = with_station(mode=mode, shadow=context == "shadow", safety={"allow_arming": True})
    if context == "failsafe":
        rig.px4.commander.begin_failsafe(Mode.RETURN, rig.px4.time)
        rig.run(0.3)
    assert [station.ask(command) for command in (MISSION, HOME, HOLD, RESUME)] == [REJECTED] * 4
    assert any(text.startswith(f"Refused: {reason}") for text in station.spoken)
    assert [one for one in flight_commands(station.heard) if one.get_type() == "COMMAND_LONG"] == []


def test_malformed_and_unknown_commands_get_their_own_answers():
    rig, station = with_station()
    asked = [(SPEED, math.nan), (SPEED, -1), (HOME, 7), (400, 1), (SPEED, 39)]
    assert [station.ask(*one) for one in asked] == [DENIED, DENIED, DENIED, UNSUPPORTED, REJECTED]
    assert (status(rig)["state"], status(rig)["request"]["id"]) == ("hovering", 0)


def test_other_vehicles_and_other_addresses_are_not_heard():
    rig, station = with_station()
    station.send("heartbeat", mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4, 0, 0, 4, sender=(2, 1))
    for sender in ((2, 1), (2, 190), (3, 191), (1, 1)):
        station.press(MISSION, sender=sender)
    for target in ((2, 191), (1, 1), (1, 0), (0, 0)):
        station.press(MISSION, target=target)
    rig.run(1)
    assert (station.answers, status(rig)["request"]["id"]) == ([], 0)


def test_a_flood_changes_nothing_and_does_not_drown_a_hold():
    rig, station = with_station()
    rig.supervisor.request(Goto(position=(60, 0, 3)))
    for tick in range(200):
        for command in (MISSION, HOME, 12345):
            station.press(command)
        if tick == 150:
            assert status(rig)["request"]["command"] == "goto"
            station.press(HOLD)
        rig.tick()
    rig.run(0.5)
    assert (status(rig)["request"]["id"], status(rig)["request"]["command"]) == (2, "hold")
    assert (station.answers.count(ACCEPTED), len(station.answers) < 50) == (1, True)


def test_without_the_setting_it_neither_obeys_nor_speaks():
    rig, station = with_station(offboard={})
    station.press(MISSION)
    rig.run(1)
    assert (station.answers, [text for text in station.spoken if "gmppid" not in text]) == ([], [])


def test_every_shipped_button_is_a_command_that_it_knows():
    actions = json.loads(shipped("etc/qgc-actions.json").read_text())["actions"]
    assert {action["compId"] for action in actions} == {191}
    messages = [
        SimpleNamespace(command=one["mavCmd"], param1=one.get("param1", 0), param2=0) for one in actions
    ]
    intents = [MavlinkCommand(None, (255, 190), message, 0).intent() for message in messages]
    assert {request_for(intent).command for intent in intents} == {
        "mission",
        "hold",
        "resume",
        "return",
        "speed",
    }


def test_it_says_when_it_is_ready_why_not_and_when_it_is_blocked():
    rig, station = with_station(
        Scene.of(boxes=[6, -50, 0, 7, 50, 20]), Mode.POSITION, controller={"max_detour": 0}
    )
    rig.run(8)
    assert "Avoidance ready" in station.spoken
    rig.camera.condition = "silent"
    rig.run(5)
    assert station.spoken[-1] == "Avoidance not ready: depth stale"
    rig.camera.condition = "working"
    rig.run(5)
    assert station.spoken[-1] == "Avoidance ready"
    rig.pilot_switches_to(Mode.OFFBOARD)
    rig.run(0.5)
    station.ask(MISSION)
    rig.run(12)
    assert station.spoken[-1] == "Avoidance blocked"


def test_a_state_that_keeps_changing_is_spoken_seldom():
    said = []
    status_text = StatusText(lambda text: said.append(now))
    for now in np.arange(0, 120, 0.25):
        status_text.update(now, {"readiness": "ready" if now % 4 < 2 else "not ready"})
    assert (2 < len(said) < 16, min(later - earlier for earlier, later in pairwise(said)) >= 4) == (
        True,
        True,
    )


def test_the_ring_shows_a_wall_what_is_clear_and_what_is_unknown_whoever_flies():
    scene = Scene.of(boxes=[4, 0.5, 0, 4.3, 9, 20])
    rig, station = with_station(scene, Mode.POSITION, offboard={}, link={"obstacle_distance": True})
    rig.px4.commander.parameters["CP_DIST"] = 3.0
    rig.run(6)
    station.heard.clear()
    rig.run(2)
    *_, ring = rings = decoded(station.heard, "OBSTACLE_DISTANCE")
    assert (len(rings), ring.frame, ring.increment) == (
        pytest.approx(20, abs=1),
        mavlink.MAV_FRAME_BODY_FRD,
        5,
    )
    assert ring.distances[-4] == pytest.approx(400 / math.cos(math.radians(20)), abs=30)
    assert (ring.distances[3], ring.distances[36]) == (ring.max_distance + 1, UNKNOWN)

    rig.px4.pilot_heading = -math.pi / 2
    rig.run(4)
    assert decoded(station.heard, "OBSTACLE_DISTANCE")[-1].distances[-22] == pytest.approx(
        ring.distances[-4], abs=30
    )
    rig.camera.condition = "silent"
    rig.run(0.4)
    station.heard.clear()
    rig.run(0.5)
    assert decoded(station.heard, "OBSTACLE_DISTANCE") == []


def test_a_mission_whose_end_was_out_of_reach_is_not_over():
    rig, station = with_station(Scene.of(boxes=[8.5, -1, 0, 10, 1, 6]))
    rig.px4.navigator.upload([at(4, 0), at(9, 0)])
    rig.run(2.5)
    assert station.ask(MISSION) == ACCEPTED
    rig.run_until(lambda: rig.supervisor.request_status.outcome == "failed", 40)
    assert [one.seq for one in decoded(station.heard, "MISSION_ITEM_REACHED")] == [0]
    assert station.ask(SPEED, 2) == ACCEPTED


def test_standard_commands_are_taken_as_px4_takes_them():
    rig, station = with_station()
    assert station.ask(mavlink.MAV_CMD_MISSION_START, 1) == ACCEPTED
    rig.run(1.5)
    assert status(rig)["mission"]["current"] == 1
    assert station.ask(mavlink.MAV_CMD_MISSION_START, 7) == REJECTED
    assert station.ask(mavlink.MAV_CMD_DO_CHANGE_SPEED, 2, 1) == DENIED


def test_a_ring_that_is_only_drawn_leaves_the_radio_its_room():
    rig, station = with_station(link={"obstacle_distance": True})
    station.heard.clear()
    rig.run(4)
    addressed = (mavlink.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET, mavlink.MAVLINK_MSG_ID_COMMAND_LONG)
    broadcast = [
        packet for packet in station.heard if packet[7] not in addressed and packet[-4:-2] != b"\1\1"
    ]
    assert 300 < sum(map(len, broadcast)) / 4 < 500


def test_without_gps_the_home_button_leads_to_where_it_stood_in_spite_of_a_stored_fence():
    rig, station = with_station(mode=None, safety={"allow_arming": True})
    rig.px4.commander.has_global = False
    rig.px4.navigator.upload(circle(0, 0, 50, keeps_in=True), FENCE)
    rig.restart_daemon()
    rig.run(3)
    rig.start_in_the_air((8, 0, 2))
    rig.run(1)
    rig.pilot_switches_to(Mode.OFFBOARD)
    rig.run(1)
    assert station.ask(HOME, 1) == ACCEPTED
    rig.run_until(lambda: not status(rig)["armed"])
    assert rig.px4.vehicle.position == pytest.approx((0, 0, 0), abs=0.5)
    assert "without a global position" in status(rig)["warnings"][0]


def test_a_held_mission_is_not_resumed_into_a_new_fence():
    rig, station = with_station()
    assert (station.ask(MISSION), station.ask(HOLD)) == (ACCEPTED, ACCEPTED)
    rig.px4.navigator.upload(circle(40, 10, 3), FENCE)
    rig.run(3)
    assert station.ask(RESUME) == REJECTED


def test_a_return_that_was_held_still_lands():
    rig, station = with_station()
    assert [station.ask(*button) for button in [(HOME, 1), (HOLD,), (RESUME,)]] == [ACCEPTED] * 3
    rig.run_until(lambda: not status(rig)["armed"], 30)
    assert rig.supervisor.request_status.reason in (None, "")
