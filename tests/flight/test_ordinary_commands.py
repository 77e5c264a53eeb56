"""What a new user would try, hovering at (0, 0, 2) and facing east; in lockstep."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
import yaml
from support.rigs import aircraft_file, ask, rig_with, speed, status

from gmppid import RefusedError
from gmppid.autopilot.px4.modes import Mode
from gmppid.geometry import heading_of, wrap
from gmppid.navigation.final_approach import nearly_flown
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.requests import Fly, Goto, Takeoff, place_trajectory
from gmppid.trajectory.shapes import shape

START = (0, 0, 2)
UNTOUCHED = 0.35  # m from the centre; the propellers reach 0.25


def new_user(*boxes, aircraft=False, airframe=None, engaged=True, **sections):
    settings = aircraft_file() if aircraft else {}
    sections["camera"] = {"tilt_deg": 10} | sections.get("camera", {})
    settings |= {name: settings.get(name, {}) | own for name, own in sections.items()}
    rig = rig_with(Scene.of(boxes=boxes), airframe=airframe, **settings)
    if engaged:
        rig.engage(START)
    return rig


def goto(rig, *position, speed=None):
    return rig.supervisor.request(Goto(position=position, speed=speed))


def clearance(rig):
    return rig.scene.clearance(rig.truth()[:, 1:4]).min()


def until_over(rig, timeout=30):
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running", timeout)
    return rig.supervisor.request_status


def with_propellers(rig):
    capture = rig.camera.capture

    def spoilt(scene, state):
        frame = capture(scene, state)
        frame.image[:40, :50] = frame.image[:40, -50:] = 220
        return frame

    rig.camera.capture = spoilt


@pytest.mark.parametrize(
    ("distance", "aircraft", "max_detour"), [(1, False, 0), (1, False, 20), (1, True, 8), (2, True, 0)]
)
def test_it_does_not_dart_round_the_edge_of_a_near_wall(distance, aircraft, max_detour):
    rig = new_user(
        [distance, -50, 0, distance + 0.2, 50, 20], aircraft=aircraft, controller={"max_detour": max_detour}
    )
    goto(rig, 10, 0, 2)
    rig.run(10)
    assert clearance(rig) > UNTOUCHED
    assert max_detour or status(rig)["state"] == "blocked"


def test_the_map_survives_the_pilots_switch_and_an_estimator_reset_meanwhile():
    rig = new_user([6, -6, 0, 6.3, 6, 8], aircraft=True, controller={"max_detour": 0})
    goto(rig, 12, 0, 2)
    rig.run_until(lambda: status(rig)["state"] == "blocked")
    rig.pilot_switches_to(Mode.POSITION)
    rig.run(0.5)
    rig.px4.estimator.reset((3, -2, 0), frame_yaw=math.pi / 2)
    rig.run(0.5)
    assert rig.pilot_switches_to(Mode.OFFBOARD)
    rig.run(1)
    # The wall's far ends are long out of view, and it now runs along x at y = 4.
    points = rig.supervisor.mapper.integrator.remembered_points()
    wall = points[np.abs(points[:, 2] - 2) < 0.5]
    assert np.median(wall[:, 1]) == pytest.approx(4, abs=0.1)
    assert np.ptp(wall[:, 0]) > 9
    goto(rig, 3, 10, 2)
    rig.run(6)
    assert clearance(rig) > UNTOUCHED


def test_the_same_goto_after_the_pilots_switch_stops_as_well():
    rig = new_user([6, -6, 0, 6.3, 6, 8], aircraft=True, controller={"max_detour": 0})
    goto(rig, 12, 0, 2)
    rig.run_until(lambda: status(rig)["state"] == "blocked")
    for mode in (Mode.POSITION, Mode.OFFBOARD):
        assert rig.pilot_switches_to(mode)
        rig.run(1)
    goto(rig, 12, 0, 2)
    rig.run(8)
    assert clearance(rig) > UNTOUCHED


def test_the_map_fills_while_the_pilot_flies_and_goes_when_px4_reboots():
    rig = new_user([4, -2, 0, 4.2, 2, 8], engaged=False)
    rig.start_in_the_air(START)
    rig.run(1)
    integrator = rig.supervisor.mapper.integrator
    assert np.linalg.norm(integrator.remembered_points() - (4, 0, 2), axis=1).min() < 0.2
    rig.px4.reboot()
    rig.run(1)
    assert not len(rig.supervisor.mapper.integrator.remembered_points())


@pytest.mark.parametrize("yaw", [90, 180])
def test_the_camera_leads(yaw):
    rig = new_user([5, -50, 0, 5.2, 50, 20], camera={"yaw_deg": yaw})
    goto(rig, 10, 0, 2)
    rig.run_until(lambda: speed(rig) > 0.5)
    course = math.atan2(*rig.px4.vehicle.velocity[1::-1])
    assert abs(wrap(heading_of(rig.px4.vehicle.attitude) + math.radians(yaw) - course)) < math.radians(15)
    rig.run(5)
    assert clearance(rig) > UNTOUCHED


@pytest.mark.parametrize("aircraft", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_goal_inside_a_box_fails_and_says_how_near_it_came(aircraft):
    rig = new_user([6, -1, 0, 8, 1, 20], aircraft=aircraft)
    goto(rig, 7, 0, 2)
    task = until_over(rig, 60)
    assert task.outcome == "failed"
    said = float(re.search(r"([\d.]+) m from", task.reason)[1])
    assert said == pytest.approx(math.dist(rig.px4.vehicle.position, (7, 0, 2)), abs=0.1)
    goto(rig, 2, 3, 2)
    assert until_over(rig).outcome == "done"
    assert clearance(rig) > UNTOUCHED


def test_only_the_last_lap_of_a_loop_is_nearly_flown_where_it_passes_its_end():
    laps = shape("circle", 3.0, laps=5)
    shares = (0.0, 0.199, 0.9, 0.99, 1.0, 1.1)
    assert [nearly_flown(laps, share * laps.duration) for share in shares] == [False] * 3 + [True] * 3


@pytest.mark.slow
def test_a_mission_that_cannot_reach_its_end_does_not_land():
    rig = new_user([3.5, -1, 0, 6, 1, 20], controller={"max_detour": 1})
    supervisor, request = rig.supervisor, Fly(nodes=1, anchor="nose", land=True)
    frame = supervisor.autopilot.status.frame
    supervisor.request(
        place_trajectory(rig.config, shape("line", 1.5, 3), request, supervisor.start_point(), frame, 0.0)
    )
    assert until_over(rig, 60).outcome == "failed"
    rig.run(2)
    assert (supervisor.phase, rig.px4.commander.mode) == (Phase.HOVERING, Mode.OFFBOARD)


def test_propellers_in_view_keep_it_from_engaging_and_the_printed_mask_cures_that():
    rig = new_user(engaged=False)
    with_propellers(rig)
    rig.start_in_the_air(START)
    rig.run(3)
    assert not rig.pilot_switches_to(Mode.OFFBOARD)
    assert not status(rig)["ready"]
    mask = yaml.safe_load(status(rig)["unready"][0].partition("camera.mask: ")[2])
    assert sum((right - left) * (bottom - top) for left, top, right, bottom in mask) < 0.1

    rig = new_user(engaged=False, camera={"mask": mask})
    with_propellers(rig)
    rig.engage(START)
    goto(rig, 4, 0, 2)
    assert until_over(rig).outcome == "done"


def test_propellers_that_come_into_view_in_flight_leave_it_where_it_is():
    rig = new_user()
    with_propellers(rig)
    rig.run(4)
    assert np.linalg.norm(rig.truth()[-400:, 1:4] - START, axis=1).max() < 0.05
    assert status(rig)["faults"] == ["camera_obstructed"]
    with pytest.raises(RefusedError, match=r"camera\.mask"):
        goto(rig, 4, 0, 2)


def test_the_speed_cap_follows_what_16_bits_of_depth_can_report():
    rig = new_user([40, -50, 0, 41, 50, 20], engaged=False)
    capture = rig.camera.capture

    def in_tenths_of_a_millimetre(scene, state):
        frame = capture(scene, state)
        return replace(frame, image=np.where(frame.image < 6553, frame.image * 10, 0), scale=1e-4)

    rig.camera.capture = in_tenths_of_a_millimetre
    rig.engage(START)
    goto(rig, 60, 0, 2, speed=13)
    rig.run(10)
    assert 8 < status(rig)["speed_cap"] < 11
    assert 8 < rig.truth()[:, 4].max() < 11
    assert rig.px4.vehicle.position[0] > 37
    assert clearance(rig) > UNTOUCHED


def test_a_vehicle_far_slower_than_configured_is_handed_over_with_the_cause():
    sluggish = Airframe(mass=2, max_thrust=36, motor_lag=0.1, rate_gains=(7, 7, 3))
    measured = {"mass": 2, "max_thrust": 36, "hover_thrust": 0.545}
    rig = new_user(aircraft=True, airframe=sluggish, vehicle=measured)
    goto(rig, 15, 0, 2, speed=4)
    task = until_over(rig)
    assert (task.outcome, task.reason.partition(":")[0]) == ("failed", "oscillating")
    rig.run(5)
    assert rig.px4.commander.mode == Mode.HOLD
    assert rig.truth()[:, 3].min() > 0.8


def test_sinking_through_the_floor_is_a_fault_and_a_handover():
    rig = new_user(safety={"floor": 1.8})
    rig.px4.vehicle.velocity[2] = -3.5
    rig.run(4)
    assert "through the floor" in status(rig)["fault_causes"]["below_floor"]
    assert rig.px4.commander.mode == Mode.HOLD


def test_a_heavy_vehicle_slows_to_what_its_thrust_allows_and_stays_on_the_path():
    rig = new_user(airframe=Airframe(mass=1.15 * Airframe.mass))
    figure8, supervisor = shape("figure8", 10.0, 24.0, laps=2).moved((20, 0, 3)), rig.supervisor
    frame = supervisor.autopilot.status.frame
    supervisor.request(
        place_trajectory(rig.config, figure8, Fly(nodes=1), supervisor.start_point(), frame, 0.0)
    )
    rig.run_until(lambda: rig.px4.vehicle.position[0] > 20)
    started = rig.now
    rig.run(figure8.duration)
    flown, path = rig.truth(started), figure8.sample(np.linspace(0, figure8.duration, 4000)).position
    assert max(np.linalg.norm(path - place, axis=1).min() for place in flown[::10, 1:4]) < 0.3
    assert np.linalg.norm(flown[:, 4:7], axis=1).mean() > 5
    assert until_over(rig).outcome == "done"


@pytest.mark.parametrize("gap", [0.4, 0.6])
def test_a_hover_beside_a_wall_stays_where_it_is(gap):
    rig = new_user([gap, -50, 0, 1, 50, 20], aircraft=True)
    rig.run(3)
    ask(rig, "hold")
    rig.run(2)
    assert np.linalg.norm(rig.truth()[:, 1:4] - START, axis=1).max() < 0.05


def test_a_takeoff_between_two_walls_goes_straight_up_and_arrives():
    walls = [0.6, -5, 0, 0.8, 5, 4], [-0.9, -5, 0, -0.7, 5, 4]
    rig = new_user(*walls, aircraft=True, engaged=False, safety={"allow_arming": True})
    rig.run_until(lambda: status(rig)["ready"])
    rig.supervisor.request(Takeoff(height=2))
    assert until_over(rig, 10).outcome == "done"
    assert np.abs(rig.truth()[:, 1:3]).max() < 0.1
    assert rig.truth()[:, 3].max() < 2.2


@pytest.mark.parametrize(("roof", "height"), [(1.6, 2), (2.0, 3)])
def test_a_takeoff_under_a_roof_fails_over_its_spot(roof, height):
    rig = new_user(
        [-3, -3, roof, 6, 3, roof + 0.2], aircraft=True, engaged=False, safety={"allow_arming": True}
    )
    rig.run_until(lambda: status(rig)["ready"])
    rig.supervisor.request(Takeoff(height=height))
    assert "in the way up" in until_over(rig, 8).reason
    rig.run(2)
    assert np.abs(rig.truth()[:, 1:3]).max() < 0.3
    assert clearance(rig) > UNTOUCHED


@pytest.mark.parametrize(
    ("tilt", "goal", "box"),
    [
        (30, (5, 0, 0.9), [2, -2, 0, 3.5, 2, 1.4]),
        (15, (2, 0, 0.7), [1, -2, 0, 1.1, 2, 1.3]),
        (0, (4, 0, 4.8), [2, -2, 3.4, 2.2, 2, 3.6]),
    ],
)
def test_a_goto_that_slopes_out_of_view_does_not_hit_what_lies_on_its_line(tilt, goal, box):
    rig = new_user(box, camera={"tilt_deg": tilt})
    goto(rig, *goal)
    assert until_over(rig, 15).outcome == "done"
    assert clearance(rig) > UNTOUCHED


def test_a_detour_that_ends_above_the_goal_still_arrives():
    rig = new_user([1, -3, 3.3, 3, 3, 3.5], aircraft=True, camera={"tilt_deg": 0})
    goto(rig, 4, 0, 5)
    assert until_over(rig, 40).outcome == "done"
    assert clearance(rig) > UNTOUCHED


def test_it_looks_before_even_a_short_step_backward():
    rig = new_user([-1, -50, 0, -0.6, 50, 20])
    goto(rig, -0.45, 0, 2)
    rig.run(8)
    assert clearance(rig) > UNTOUCHED


def test_with_a_blind_speed_it_goes_straight_up_unseen():
    rig = new_user(controller={"blind_speed": 0.8})
    goto(rig, 0, 0, 6)
    assert until_over(rig).outcome == "done"
    assert 0.7 < rig.truth()[:, 6].max() < 1.0


def test_a_ceiling_that_the_image_cuts_off_goes_on_overhead():
    rig = new_user([-20, -20, 3.5, 20, 20, 4])
    goto(rig, 0, 0, 6)
    rig.run(7)
    assert clearance(rig) > UNTOUCHED


@pytest.mark.parametrize(("side", "margin", "x"), [(0.2, 0.02, 5.05), (0.15, 0.05, 6.1), (0.1, 0.02, 6.1)])
def test_the_smallest_vehicle_does_not_slip_between_the_points_of_a_wall(side, margin, x):
    own = {"vehicle": {"size": [side, side, 0.05]}, "controller": {"margin": margin, "max_detour": 0}}
    rig = rig_with(Scene.of(boxes=[[x, -40, 0, x + 1, 40, 40]]), **own)
    rig.engage(START)
    goto(rig, 25, 0, 2, speed=3)
    rig.run(8)
    assert clearance(rig) > 0.2


def test_a_tall_vehicle_stays_out_of_a_slot_that_is_lower_than_itself():
    boxes = ([6, -40, 0, 6.3, 40, 1.45], [6, -40, 2.55, 6.3, 40, 40])
    rig = new_user(*boxes, vehicle={"size": [0.35, 0.35, 1.4]}, controller={"max_detour": 0})
    goto(rig, 12, 0, 2)
    rig.run(8)
    assert clearance(rig) > 0.7


def test_states_that_come_as_slowly_as_they_were_asked_for_are_not_blamed_on_the_link():
    rig = new_user(engaged=False, link={"state_rate": 50}, safety={"min_state_rate": 60})
    rig.start_in_the_air(START)
    rig.run(3)
    assert "link.state_rate asks for only 50; raise it" in " ".join(status(rig)["unready"])
