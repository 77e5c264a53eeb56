"""One scenario for each row of docs/safety.md's table, in lockstep over MAVLink bytes, on stock PX4
parameters."""

import math

import numpy as np
import pytest
from support.rigs import (
    TREE,
    ask,
    assert_safe_stop,
    cruising,
    decoded,
    flight_commands,
    hovering,
    rig_with,
    speed,
    status,
    tap_uplink,
)

from gmppid import RefusedError
from gmppid.autopilot.px4.modes import Mode
from gmppid.bench import faults
from gmppid.faults import Fault, Response
from gmppid.geometry import heading_of
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.failsafe.failsafe import Failsafe
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.requests import Goto


def clearance(rig):
    return TREE.clearance(rig.truth()[:, 1:4]).min()


def arrives(rig):
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running")
    return (
        rig.supervisor.request_status.outcome == "done"
        and math.dist(rig.px4.vehicle.position, (70, 0, 3)) < 0.3
    )


def test_the_worst_fault_wins_and_outlasts_its_cause():
    failsafe = Failsafe()
    failsafe.update({Fault.DEPTH_STALE: "a", Fault.TILTED: "b", Fault.SOLVE_LATE: "c"}, in_control=True)
    events = failsafe.update({}, in_control=True)
    assert (failsafe.status.response, failsafe.status.worst.text) == (Response.RECOVER, "tilted: b")
    assert [event.kind for event in events] == ["cleared"] * 3
    failsafe.clear_latched()
    assert failsafe.status.response == Response.NOTE


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize(("x", "downdraught"), [(15, 1.0), (27, 0.0)])
def test_it_follows_its_plan_with_feedback_through_a_stall_and_flies_on(preset, x, downdraught):
    rig = cruising(until_x=x, controller={"preset": preset})
    plan, rig.solver.trouble = rig.decision.plan, "hung"
    rig.px4.vehicle.velocity[2] -= downdraught  # open loop, 1 m/s would cost 0.28 m
    rig.run(0.3)
    state = rig.decision.state
    planned = [np.interp(state.time, plan.points[:, 0], axis) for axis in plan.points[:, 1:4].T]
    assert (rig.decision.command.source, status(rig)["faults"]) == ("last_plan", ["solve_late"])
    assert math.dist(state.position, planned) < 0.2
    rig.solver.trouble = None
    rig.run_until(lambda: rig.px4.vehicle.position[0] > x + 8, 1)
    assert (rig.supervisor.phase, clearance(rig) > 0.35) == (Phase.FLYING, True)


@pytest.mark.parametrize(("trouble", "within"), [("hung", 0.35), ("raising", 0.02), ("nan", 0.02)])
def test_a_failed_solver_brakes_along_the_last_plan_and_is_used_again_once_it_answers(trouble, within):
    rig = cruising(until_x=26)
    started, rig.solver.trouble = rig.now, trouble
    assert rig.run_until(lambda: rig.decision.command.source == "brake") < within
    rig.run(4)
    assert_safe_stop(rig, started)
    assert clearance(rig) > 0.4
    assert (status(rig)["state"], status(rig)["faults"]) == ("hovering", ["solver_failed"])
    rig.solver.trouble = None
    rig.tick()
    assert rig.decision.command.source == "plan"
    rig.run(1)
    assert speed(rig) < 0.1
    ask(rig, "resume")
    assert arrives(rig)


def test_a_solver_that_fails_before_the_vehicle_moves_is_no_arrival():
    rig = hovering()
    rig.supervisor.request(Goto(position=(9, 0, 3)))
    rig.solver.trouble = "raising"
    rig.run(0.1)
    assert rig.supervisor.request_status.outcome == "failed"


def test_the_papers_preset_brakes_without_the_kernel_until_a_new_goal():
    rig = cruising(until_x=27, controller={"preset": "paper"})
    started, rig.solver.trouble = rig.now, "raising"
    rig.run(4)
    assert_safe_stop(rig, started)
    assert (rig.decision.command.source, clearance(rig) > 0.4) == ("brake", True)
    rig.solver.trouble = None
    rig.supervisor.request(Goto(position=(70, 0, 3), speed=8))
    assert arrives(rig)


@pytest.mark.parametrize("trouble", ["hung", "raising", "nan"])
def test_a_lost_gpu_leaves_the_cpu_still_avoiding(trouble):
    rig = cruising(until_x=12)
    rig.add_gpu()
    rig.run(0.1)
    rig.solver.trouble = trouble
    assert arrives(rig)
    assert clearance(rig) > 0.5
    assert (status(rig)["backend"], status(rig)["faults"]) == ("cpu", ["gpu_lost"])


def test_a_gpu_that_powers_down_at_rest_is_kept_warm():
    rig, used = rig_with(camera={"source": "none"}), []
    rig.add_gpu()
    rig.solver.keep_awake = lambda: used.append(rig.now)
    rig.run(5)
    assert np.diff([rig.now - 5, *used, rig.now]).max() < 0.25
    rig.engage((0, 0, 3))
    used.clear()
    rig.run(1)
    assert not used  # its solves do that now


def test_a_gpu_has_each_map_before_the_tick_that_solves_on_it():
    rig, preloaded, solved = hovering(), [], []
    rig.add_gpu()
    gpu = rig.solver
    gpu.preload = preloaded.append
    gpu.solve = lambda snapshot: (solved.append(snapshot in preloaded), gpu.inner.solve(snapshot))
    rig.run(0.5)
    assert len(preloaded) >= 10
    assert all(solved[4:])


@pytest.mark.parametrize(("trouble", "ends_on"), [("hung", "cuda"), ("raising", "cpu")])
def test_a_gpu_that_was_only_late_is_tried_again_and_ever_more_warily(trouble, ends_on):
    rig = hovering(camera={"source": "none"})
    rig.add_gpu()
    gpu = rig.solver
    for wait in (0.9, 1.6):
        gpu.trouble = trouble
        rig.run(0.3)
        gpu.trouble = None
        rig.run(wait - 0.6)
        assert status(rig)["backend"] == "cpu"
        rig.run(0.6)
        assert (status(rig)["backend"], status(rig)["faults"] == ["gpu_lost"]) == (ends_on, ends_on == "cpu")


@pytest.mark.parametrize(("camera", "fault"), [("silent", "depth_stale"), ("frozen", "depth_frozen")])
def test_lost_depth_brakes_among_known_obstacles_and_resumes_only_on_request(camera, fault):
    rig = cruising()
    started, rig.camera.condition, packets = rig.now, camera, tap_uplink(rig)
    assert rig.run_until(lambda: rig.supervisor.phase == Phase.BRAKING) <= 0.26
    rig.run(3)
    assert_safe_stop(rig, started)
    assert clearance(rig) > 0.4
    assert any(text.text.startswith(f"gmppid: {fault}") for text in decoded(packets, "STATUSTEXT"))
    with pytest.raises(RefusedError, match=fault):
        ask(rig, "resume")
    rig.camera.condition = "working"
    rig.run(3)
    assert speed(rig) < 0.1
    assert status(rig)["faults"] == [fault]
    ask(rig, "resume")
    assert arrives(rig)


def test_a_real_camera_that_repeats_a_picture_under_new_stamps_is_frozen():
    measured = {"mass": 1.21, "max_thrust": 20.6, "hover_thrust": 0.576}
    rig = cruising(camera={"source": "realsense", "position": [0, 0, 0], "tilt_deg": 5}, vehicle=measured)
    rig.camera.condition = "frozen"
    rig.run(0.3)
    assert status(rig)["faults"] == ["depth_frozen"]


def test_an_unplugged_camera_brakes_at_once():
    rig = cruising()
    rig.outside_faults = {Fault.CAMERA_LOST: "unplugged"}
    rig.tick()
    assert (rig.supervisor.phase, rig.supervisor.request_status.outcome) == (Phase.BRAKING, "failed")


@pytest.mark.parametrize("downlink", [faults.without_odometry, faults.silence])
def test_stale_state_hands_over_to_hold(downlink):
    rig = cruising(until_x=35)
    started, rig.downlink = rig.now, downlink
    assert rig.run_until(lambda: rig.px4.commander.mode == Mode.HOLD) < 0.15
    rig.run(2)
    rig.downlink = list
    rig.run(4)
    assert_safe_stop(rig, started)
    assert (rig.px4.commander.mode, rig.supervisor.phase) == (Mode.HOLD, Phase.STANDBY)
    assert "state_stale" in rig.supervisor.request_status.reason


def test_after_a_long_link_outage_it_stops_px4_sinking_and_does_not_resume():
    rig = cruising(until_x=35)
    rig.downlink = rig.uplink = faults.silence
    rig.run(1.8)
    assert rig.px4.commander.mode == Mode.POSITION
    rig.downlink = rig.uplink = list
    modes = set()
    for _ in range(500):
        rig.tick()
        modes.add(rig.px4.commander.mode)
    assert Mode.OFFBOARD not in modes
    assert (rig.px4.commander.mode, rig.px4.commander.intended) == (Mode.HOLD, Mode.HOLD)


def test_without_hold_it_keeps_a_position_setpoint_and_lands_only_when_leaving():
    rig = cruising(until_x=35)
    rig.px4.commander.has_global, started = False, rig.now
    rig.downlink = faults.without_odometry
    assert rig.run_until(lambda: rig.px4.commander.kind == "position") < 0.2
    rig.downlink = list
    rig.run(10)
    assert_safe_stop(rig, started)
    assert rig.px4.commander.mode == Mode.OFFBOARD
    ask(rig, "stop")
    rig.run_until(lambda: rig.supervisor.finished)
    assert rig.px4.commander.mode == Mode.LAND


def test_without_any_position_it_stops_among_the_trees_and_then_has_px4_land():
    rig = cruising()
    rig.px4.commander.lose_position()
    assert rig.run_until(lambda: rig.px4.commander.intended == Mode.LAND) < 2.3
    assert (speed(rig) < 1, clearance(rig) > 0.4) == (True, True)
    assert "estimator_invalid" in status(rig)["faults"]


@pytest.mark.parametrize(
    "reset",
    [
        {"shift": (4, -3, 1.5)},
        pytest.param({"shift": (0, 0, 0), "frame_yaw": 1.2}, marks=pytest.mark.slow),
        pytest.param({"shift": (0, 0, 0), "nose_yaw": 0.1}, marks=pytest.mark.slow),
    ],
)
def test_an_estimator_reset_in_flight_causes_no_lurch(reset):
    calm, rig = cruising(), cruising()
    rig.px4.estimator.reset(**reset)
    for one in (calm, rig):
        one.run(2)
    assert np.linalg.norm(rig.truth()[:, 1:4] - calm.truth()[:, 1:4], axis=1).max() < 0.35
    assert any(event.name == "estimator_reset" for event in rig.events)
    assert arrives(rig)


def test_a_heading_reset_that_is_eased_in_sets_no_tree_moving():
    rig = hovering(scene=Scene.of([[x, y, 0, x, y, 20, 0.3] for x, y in ((6, 2), (8, -1), (10, 3))]))
    rig.run(1)
    rig.px4.estimator.reset((0, 0, 0), nose_yaw=0.13)
    for _ in range(50):
        rig.run(0.1)
        assert not rig.supervisor.controller.movers


def test_after_a_reset_in_a_hover_it_stays_put_and_speaks_px4s_new_frame():
    rig = hovering()
    rig.px4.estimator.reset((5, 0, 1), frame_yaw=math.pi / 2)
    rig.run(2)
    assert math.dist(rig.px4.vehicle.position, (0, 0, 3)) < 0.05
    assert abs(heading_of(rig.px4.vehicle.attitude)) < 0.02
    assert status(rig)["position"] == pytest.approx([5, 0, 4], abs=0.05)
    rig.supervisor.request(Goto(position=(5, 4, 4)))
    rig.run(8)
    assert status(rig)["position"] == pytest.approx([5, 4, 4], abs=0.05)


def test_px4s_compass_alignment_after_takeoff_does_not_turn_the_path():
    rig = hovering()
    rig.px4.estimator.reset((0, 0, 0), nose_yaw=math.radians(6))
    rig.run(0.1)
    assert rig.supervisor.autopilot.status.frame.yaw == 0


@pytest.mark.parametrize(
    ("upset", "fault"), [("shoved off the plan", "off_plan"), ("knocked over", "tilted")]
)
def test_an_upset_is_recovered_and_then_handed_over(upset, fault):
    rig = cruising(until_x=40, vehicle={"max_tilt_deg": 45}, safety={"tilt_limit_deg": 50})
    started = rig.now
    faults.FAULTS[upset](rig)
    rig.run_until(lambda: rig.supervisor.phase == Phase.RECOVERING, 1)
    rig.run(5)
    assert fault in rig.supervisor.request_status.reason
    assert rig.px4.commander.mode == Mode.HOLD
    assert_safe_stop(rig, started, height=1.0)


@pytest.mark.parametrize(
    ("goal", "side"), [((0, 0, 0.5), "floor"), ((0, 0, 9), "ceiling"), ((30, 0, 3), "fence")]
)
def test_a_request_beyond_the_bounds_is_refused(goal, side):
    rig = hovering(safety={"floor": 1, "ceiling": 5, "fence": {"min": [-10, -10], "max": [10, 10]}})
    with pytest.raises(RefusedError, match=side):
        rig.supervisor.request(Goto(position=goal))
    assert rig.supervisor.phase == Phase.HOVERING


def test_a_detour_never_crosses_the_fence():
    tree_pushing_left = type(TREE).of([30, -0.4, 0, 30, -0.4, 20, 0.5])
    rig = cruising(scene=tree_pushing_left, safety={"fence": {"min": [-5, -10], "max": [80, 0.3]}})
    assert arrives(rig)
    assert rig.truth()[:, 2].max() < 0.3


def test_it_yields_to_the_pilot_at_once_and_for_good():
    rig = cruising()
    rig.pilot_switches_to(Mode.POSITION)
    assert rig.run_until(lambda: rig.supervisor.phase == Phase.STANDBY) < 0.03
    packets = tap_uplink(rig)
    rig.run(5)
    assert rig.px4.commander.mode == Mode.POSITION
    assert not [message for message in decoded(packets, "COMMAND_LONG") if message.command == 176]


def test_it_does_not_take_the_vehicle_back_when_a_failsafe_ends():
    rig = cruising()
    rig.px4.commander.forced = Mode.RETURN
    rig.run_until(lambda: rig.supervisor.phase == Phase.STANDBY, 0.2)
    packets = tap_uplink(rig)
    rig.run(0.3)
    rig.px4.commander.forced = None
    rig.run(3)
    assert rig.supervisor.phase == Phase.STANDBY
    assert not flight_commands(packets)


def test_stop_brakes_hovers_and_hands_over():
    rig = cruising()
    ask(rig, "stop")
    rig.run_until(lambda: rig.px4.commander.mode == Mode.HOLD)
    assert speed(rig) < 0.5
    rig.run_until(lambda: rig.supervisor.finished, 0.2)
    assert clearance(rig) > 0.4


@pytest.mark.parametrize("fate", ["dead", "frozen"])
def test_the_guard_has_px4_holding_within_200_ms_and_nothing_resumes(fate):
    rig = cruising(until_x=35)
    started, rig.daemon = rig.now, fate
    assert rig.run_until(lambda: rig.px4.commander.mode == Mode.HOLD) < 0.2
    rig.run(1)
    rig.restart_daemon() if fate == "dead" else setattr(rig, "daemon", "running")
    rig.run(5)
    assert (rig.px4.commander.mode, rig.supervisor.phase) == (Mode.HOLD, Phase.STANDBY)
    assert_safe_stop(rig, started)


def test_a_daemon_that_wakes_does_not_undo_a_takeover_that_it_slept_through():
    rig = cruising()
    rig.daemon = "frozen"
    rig.run(0.5)
    rig.pilot_switches_to(Mode.POSITION)
    rig.downlink = faults.silence
    rig.run(0.5)
    rig.daemon = "running"
    rig.run(0.2)
    rig.downlink = list
    rig.run(2)
    assert rig.px4.commander.mode == Mode.POSITION


def test_a_restarted_daemon_does_not_feed_px4_back_into_offboard():
    rig = cruising()
    rig.px4.commander.parameters["COM_OBL_RC_ACT"] = 5
    rig.daemon, rig.uplink = "dead", faults.silence  # the guard's words are lost too
    rig.run(1.5)
    rig.uplink = list
    rig.restart_daemon()
    packets = tap_uplink(rig)
    rig.run(4)
    assert (rig.px4.commander.mode, rig.px4.commander.intended) == (Mode.HOLD, Mode.OFFBOARD)
    assert not flight_commands(packets)


def test_a_bug_in_the_flight_code_ends_in_hold():
    rig = cruising(until_x=35)
    rig.supervisor.flight.step = lambda *_, **__: 1 / 0
    assert rig.run_until(lambda: rig.px4.commander.mode == Mode.HOLD) < 0.06
    assert "ZeroDivisionError" in rig.supervisor.request_status.reason


def test_it_reconnects_after_px4_reboots():
    rig = hovering()
    rig.px4.vehicle.position[2] = 0.0
    rig.px4.reboot()
    rig.run_until(lambda: "px4_rebooted" in status(rig)["faults"], 1)
    rig.run_until(lambda: status(rig)["ready"], 10)
    assert rig.supervisor.phase == Phase.STANDBY
    assert status(rig)["state_rate"] > 100


@pytest.mark.parametrize(
    ("fault", "said"), [("garbage", True), ("duplicates", False), ("reordering", False), ("20% loss", True)]
)
def test_it_flies_on_over_a_bad_link(fault, said):
    rig = cruising(until_x=5)
    faults.FAULTS[fault](rig)
    assert arrives(rig)
    assert clearance(rig) > 0.5
    assert any(event.name == "link_noisy" for event in rig.events) or not said


def test_the_benchmarks_first_faults_cause_no_crash():
    result = faults.run(faults.A_FOREST)
    assert (result["crashed"], len(result["rows"])) == ([], faults.A_FOREST)
