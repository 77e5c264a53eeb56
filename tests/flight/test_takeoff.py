"""Takeoffs that go wrong end with the vehicle disarmed on the ground, or with its pilot."""

import pytest
from support.rigs import (
    ask,
    decoded,
    mode_commands,
    outcome_of,
    ready_to_arm,
    rig_with,
    status,
    tap_uplink,
)

from gmppid import RefusedError, State
from gmppid.autopilot.px4.modes import Mode
from gmppid.bench import faults
from gmppid.depth import TOO_FAR
from gmppid.faults import Fault
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.requests import Goto, Plain, Takeoff

BLIND = {"camera": {"source": "none"}}
IDLING, RAMPING, STRAINING = 0.3, 0.9, 1.15  # s after arming


def spooling_up(after, **options):
    rig = ready_to_arm(**BLIND | options)
    rig.px4.commander.parameters["COM_OBL_RC_ACT"] = 5
    rig.supervisor.request(Takeoff(height=2))
    rig.run_until(lambda: rig.px4.commander.armed)
    rig.run(after)
    return rig


def assert_ends_disarmed_on_the_ground(rig, within=3.5):
    rig.run_until(lambda: not rig.px4.commander.armed, within)
    rig.run(0.5)
    assert (rig.px4.commander.armed, rig.px4.commander.landed) == (False, True)
    assert rig.truth()[:, 3].max() < 0.1


@pytest.mark.parametrize("release", ["1.15", "1.16"])
@pytest.mark.parametrize("after", [IDLING, RAMPING, STRAINING])
def test_the_kill_switch_during_spool_up_disarms_and_its_release_moves_nothing(release, after):
    rig = spooling_up(after, release=release)
    rig.px4.commander.killed = True
    rig.run(0.1)
    packets = tap_uplink(rig)
    rig.run(1)
    rig.px4.commander.killed = False
    assert_ends_disarmed_on_the_ground(rig)
    assert {setpoint.thrust for setpoint in decoded(packets, "SET_ATTITUDE_TARGET")} <= {0}
    assert (rig.supervisor.phase, "kill_switch" in rig.supervisor.request_status.reason) == (
        Phase.STANDBY,
        True,
    )


def test_the_kill_switch_within_the_first_metre_disarms_too():
    rig = spooling_up(IDLING)
    rig.run_until(lambda: rig.px4.vehicle.position[2] > 0.3)
    rig.px4.commander.killed = True
    rig.run(1)
    rig.px4.commander.killed = False
    rig.run(3)
    assert (rig.px4.commander.armed, rig.px4.vehicle.position[2]) == (False, 0)


def test_it_does_not_arm_under_the_kill_switch():
    rig = ready_to_arm(**BLIND)
    rig.px4.commander.killed = True
    rig.run(1.1)
    with pytest.raises(RefusedError, match="kill_switch"):
        rig.supervisor.request(Takeoff(height=2))


def test_a_snagged_leg_aborts_without_winding_up():
    rig = spooling_up(IDLING)
    rig.px4.vehicle.snagged, packets = True, tap_uplink(rig)
    rig.run_until(lambda: rig.supervisor.phase == Phase.TAKEOFF)
    assert rig.run_until(lambda: rig.supervisor.phase == Phase.DISARMING) < 1.3
    rig.run(0.2)
    rig.px4.vehicle.snagged = False
    assert_ends_disarmed_on_the_ground(rig)
    assert max(setpoint.thrust for setpoint in decoded(packets, "SET_ATTITUDE_TARGET")) < 0.82
    assert "did not lift off" in rig.supervisor.request_status.reason


@pytest.mark.parametrize(("mass", "climb"), [(1.5, None), (1.21, 0.1), (1.4, 0.2)])
def test_a_heavy_or_slow_takeoff_is_not_taken_for_a_snag(mass, climb):
    rig = ready_to_arm(airframe=Airframe(mass=mass), **BLIND)
    rig.supervisor.request(Takeoff(height=0.6, speed=climb))
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running")
    assert rig.supervisor.request_status.outcome == "done"


@pytest.mark.parametrize("release", ["1.15", "1.16"])
@pytest.mark.parametrize("after", [0.0, 0.6, 0.95])
def test_a_pilot_who_lifts_off_during_the_lead_in_keeps_flying(release, after):
    rig = ready_to_arm(release=release, **BLIND)
    rig.pilot_switches_to(Mode.POSITION)
    rig.px4.commander.set_armed(True, rig.px4.time)
    rig.run(1.1)
    packets = tap_uplink(rig)
    rig.supervisor.request(Takeoff(height=2))
    rig.run(after)
    rig.px4.pilot_goal = (0, 0, 3)
    rig.run(4)
    assert (rig.px4.commander.mode, mode_commands(packets)) == (Mode.POSITION, [])
    assert rig.px4.vehicle.position[2] > 2.5
    assert rig.supervisor.request_status.reason == "the pilot is taking off"


@pytest.mark.parametrize("after", [IDLING, RAMPING, STRAINING])
@pytest.mark.parametrize("cause", ["stop", "land", "camera", "state", "link", "dead", "frozen"])
def test_an_abort_before_lift_off_ends_disarmed_and_confirmed(after, cause):
    rig = spooling_up(after)
    if cause in ("stop", "land"):
        ask(rig, cause)
    elif cause in ("dead", "frozen"):
        rig.daemon = cause
    elif cause == "camera":
        rig.outside_faults = {Fault.CAMERA_LOST: "unplugged"}
    else:
        rig.downlink = faults.without_odometry if cause == "state" else faults.silence
        rig.run(1)
        rig.downlink = list
    rig.run_until(lambda: not rig.px4.commander.armed or rig.supervisor.finished, 3.5)
    assert not rig.px4.commander.armed
    assert_ends_disarmed_on_the_ground(rig)
    if rig.daemon == "running":
        assert status(rig)["state"] == "standby"
        assert (rig.supervisor.request_status.outcome == "done") == (cause == "land")


def test_a_vehicle_that_px4_never_counts_as_landed_is_disarmed_by_force():
    rig = spooling_up(RAMPING)
    rig.px4.commander.update = lambda *_: None
    ask(rig, "land")
    assert 5 < rig.run_until(lambda: not rig.px4.commander.armed) < 5.5


def test_a_pilot_who_takes_over_during_the_ramp_is_not_disarmed():
    rig = spooling_up(RAMPING)
    rig.pilot_switches_to(Mode.POSITION)
    rig.px4.pilot_goal, packets = (0, 0, 2), tap_uplink(rig)
    rig.run(3)
    assert not [message for message in decoded(packets, "COMMAND_LONG") if message.command in (176, 400)]
    assert rig.px4.vehicle.position[2] > 1.5


def test_a_large_realignment_of_the_compass_does_not_interrupt_a_takeoff():
    rig = spooling_up(IDLING)
    rig.px4.estimator.heading_error = -0.3
    rig.run_until(lambda: rig.px4.vehicle.position[2] > 1.5)
    rig.px4.estimator.reset((0, 0, 0), nose_yaw=0.3)
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running")
    assert (rig.supervisor.request_status.outcome, status(rig)["faults"]) == ("done", [])


def test_a_height_that_the_rotors_wash_holds_down_is_not_taken_for_a_snag():
    rig = spooling_up(IDLING)

    def in_ground_effect(truth):
        return State.from_values(
            truth.time, (*truth.values[:2], max(truth.values[2] - 1.2, 0), *truth.values[3:])
        )

    rig.px4.estimate = in_ground_effect
    rig.run(4)
    assert "disarming" not in [event.name for event in rig.events]
    assert rig.px4.vehicle.position[2] > 1.5


def test_a_simulator_that_runs_slow_is_not_taken_for_a_snag():
    rig = rig_with(safety={"allow_arming": True, "min_state_rate": 20}, **BLIND)
    rig.px4.clock_rate = 0.3
    rig.run_until(lambda: status(rig)["ready"])
    rig.supervisor.request(Takeoff(height=1))
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running")
    assert rig.supervisor.request_status.outcome == "done"


@pytest.mark.parametrize(("release", "outage"), [("1.17", 0.4), ("1.15", 0.9), ("1.16", 2.0), ("1.16", 4.0)])
@pytest.mark.parametrize("advised", [False, True])
def test_a_vehicle_that_rose_while_the_link_was_down_is_not_dropped(release, outage, advised):
    rig = ready_to_arm(release=release, **BLIND)
    rig.px4.commander.parameters |= {"COM_OF_LOSS_T": 0.3, "COM_OBL_RC_ACT": 5} if advised else {}
    rig.supervisor.request(Takeoff(height=2))
    rig.run_until(lambda: rig.px4.vehicle.position[2] > 0.03)
    rig.downlink = rig.uplink = faults.silence
    rig.run(outage)
    rig.downlink = rig.uplink = list
    since = rig.now
    rig.run(4)
    assert rig.truth(since)[:, 6].min() > -1.0
    assert (rig.px4.commander.mode == Mode.OFFBOARD, rig.supervisor.phase) == (False, Phase.STANDBY)


def test_the_grass_before_the_lens_does_not_abort_a_takeoff():
    rig = ready_to_arm()
    capture = rig.camera.capture

    def in_grass(scene, state):
        frame = capture(scene, state)
        if state.values[2] < 0.1:
            frame.image[-20:] = 200
        return frame

    rig.camera.capture = in_grass
    rig.supervisor.request(Takeoff(height=1))
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running")
    assert rig.supervisor.request_status.outcome == "done"


@pytest.mark.parametrize(("row", "cluttered"), [(0.7, False), (0.3, True)])
def test_on_the_ground_specks_are_grass_below_the_vehicle_and_rain_above_it(row, cluttered):
    rig = ready_to_arm(camera={"tilt_deg": 0})
    capture = rig.camera.capture

    def with_specks(scene, state):
        frame = capture(scene, state)
        (rows, columns), top = frame.image.shape, int(row * len(frame.image))
        frame.image[:] = TOO_FAR
        for down in (0, rows // 9):
            for left in range(columns // 5, 4 * columns // 5, columns // 14):
                frame.image[top - down : top - down + 2, left : left + 2] = 1000
        return frame

    rig.camera.capture = with_specks
    rig.run(2)
    assert any("air_cluttered" in reason.text for reason in rig.supervisor.unready()) == cluttered


def test_a_low_roof_stops_a_takeoff_within_its_first_metre():
    rig = ready_to_arm(scene=Scene.of(boxes=[-10, -10, 1.3, 10, 10, 1.5]))
    rig.supervisor.request(Takeoff(height=2))
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running")
    assert rig.supervisor.request_status.outcome == "failed"
    assert rig.scene.clearance(rig.truth()[:, 1:4]).min() > 0.35
    rig.run(2)
    assert "no longer blocked" not in [event.cause for event in rig.events]


def test_a_low_takeoff_takes_a_goal_as_soon_as_it_is_done():
    rig = ready_to_arm(**BLIND)
    rig.supervisor.request(Takeoff(height=0.6))
    rig.run_until(lambda: rig.supervisor.request_status.outcome == "done")
    rig.supervisor.request(Goto(position=(1, 0, 2)))
    assert rig.supervisor.phase == Phase.FLYING


def test_it_takes_off_again_though_px4s_height_sank_as_it_landed():
    rig = ready_to_arm(camera={"tilt_deg": 0, "width": 160, "height": 120})
    outcome_of(rig, Takeoff(height=1.5))
    outcome_of(rig, Goto(position=(5, 0, 1.5)))
    landing = rig.supervisor.request(Plain(command="land", now=True))
    rig.run_until(lambda: rig.px4.commander.landed)
    rig.px4.estimator.drift = (0, 0, -0.7)
    rig.run(1)
    rig.px4.estimator.drift = (0, 0, 0)
    rig.run_until(lambda: landing.outcome == "done" and status(rig)["ready"])
    rig.run(0.1)
    assert rig.supervisor.controller.clearance([(5, 0, -0.7)])[0] < 0.3
    assert outcome_of(rig, Takeoff(height=1.2)).outcome == "done"
