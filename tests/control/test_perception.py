"""What the default preset remembers, forgets and filters; real frames included."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from support.watcher import Watcher

from gmppid import DepthFrame, Intrinsics, State, Trajectory, native
from gmppid.geometry import FrameReset, turn
from gmppid.sim.closed_loop import FRAME_PERIOD, already_flying
from gmppid.sim.conditions import Conditions
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.scenes.static import static_scene
from gmppid.sim.vehicle.quadrotor import Airframe

POLE = [3, 0, 0, 3, 0, 20, 0.03]


def test_an_obstacle_out_of_view_is_remembered_for_as_long_as_it_hovers():
    watcher, scene = Watcher(), Scene.of(POLE)
    for heading in np.linspace(0, 1.6, 200):  # slowly, so that it slides over the image's edge
        watcher.look(scene, FRAME_PERIOD, heading=heading)
    watcher.look(scene, 20, heading=1.6)
    assert watcher.knows((3, 0, 2))


def test_a_clear_view_of_its_place_erases_it_at_once():
    watcher = Watcher()
    watcher.look(Scene.of(POLE, [8, -9, 0, 9, 9, 9]), 3)
    watcher.look(Scene.of(boxes=[8, -9, 0, 9, 9, 9]), 0.14)
    assert not watcher.knows((3, 0, 2), 1.0)


@pytest.mark.parametrize("no_reading", [0, 65535])
def test_invalid_pixels_erase_no_steady_obstacle(no_reading):
    watcher = Watcher()
    tree, bare = (
        Scene.of([3, 0, 0, 3, 0, 20, 0.3]),
        render(Scene(), watcher.config.camera, State(0, (0, 0, 2))),
    )
    watcher.look(tree, 2.5)
    watcher.look(tree, 12, spoil=lambda image: np.where(image != bare.image, np.uint16(no_reading), image))
    assert watcher.knows((2.7, 0, 2))


def test_what_stood_for_long_fades_once_the_ground_shows_beyond_its_foot():
    watcher = Watcher()
    watcher.look(Scene.of([3, 0, 0, 3, 0, 20, 0.3]), 5)
    watcher.look(Scene(), 2.5)
    assert not watcher.knows((2.7, 0, 2.5), 0.5)


@pytest.mark.slow
def test_the_memory_stays_within_its_bound_however_far_it_flies():
    watcher, sizes = Watcher(width=160, height=120), []
    wall = Scene.of(boxes=[5, -9, 0, 6, 9, 20])
    frame = render(wall, watcher.config.camera, State(0, (0, 0, 2)))
    for step in range(8000):
        state = State(step / 30, (30 * (step // 2), 0, 2))
        watcher.controller.observe(replace(frame, time=state.time), state)
        sizes.append(watcher.controller.integrator.memory_bytes)
        if step and sizes[-1] < sizes[-2]:
            break
    assert 23 * 2**20 < sizes[-1] < max(sizes) <= 24 * 2**20


@pytest.mark.parametrize(("width", "height"), [(320, 240), (640, 480)])
def test_holes_in_the_depth_do_not_show_what_is_behind_a_wall(width, height):
    watcher, wall = Watcher(width=width, height=height), Scene.of(boxes=[3, -50, 0, 3.2, 50, 50])
    capture = Conditions(("stereo",), 1).camera(watcher.config.camera)
    for count in range(90):
        state = State(count / 30, (0, 0, 2))
        watcher.controller.observe(capture(wall, state), state)
    snapshot = watcher.controller.snapshot
    seen = (
        snapshot.data[native.FIELD_BYTES :][: native.FREE_BYTES].reshape(native.FIELD_SHAPE[0] // 2, -1) > 0
    )
    wests = snapshot.origin[0] + 2 * native.FIELD_CELL * np.arange(len(seen))
    assert seen[wests < 3].sum() > 100
    assert seen[wests > 3.4].sum() < 20


def fly_past(scene_at, error, **camera):
    """30 m east at 10 m/s, with a heading that is `error` degrees wrong."""
    watcher = Watcher(**camera)
    capture = Conditions(("speckle",), 1).camera(watcher.config.camera)
    heading = -np.radians(watcher.config.camera.yaw_deg)
    for time in np.arange(90) / 30:
        true, told = (
            State(time, (10 * time, 0, 2), (10, 0, 0), turn(0, 0, heading + np.radians(wrong)))
            for wrong in (0, error)
        )
        watcher.controller.observe(capture(scene_at(time), true), told)
    return watcher


AVENUE = [[x, y, 0, x, y, 20, 0.15] for x in range(4, 44, 3) for y in (-3.7, -1.5, 1.5, 3.7)]


@pytest.mark.parametrize(("error", "camera"), [(-6, {}), (4, {}), (4, {"yaw_deg": 90, "roll_deg": 180})])
def test_a_wrong_heading_does_not_misplace_what_left_the_view_from_afar(error, camera):
    stump = [32.5, 0, 0, 32.5, 0, 0.6, 0.1]
    watcher = fly_past(lambda time: Scene.of([*AVENUE, stump]), error, tilt_deg=15, **camera)
    assert np.degrees(watcher.controller.integrator.heading_correction) == pytest.approx(-error, abs=1)
    points = watcher.controller.integrator.remembered_points()
    top = points[(np.abs(points - (32.5, 0, 0.6)) < (0.6, 0.8, 0.25)).all(axis=1)]
    assert top[:, 1].mean() == pytest.approx(0, abs=0.1)


def test_a_true_heading_is_left_alone_also_beside_something_that_moves():
    for still in (AVENUE, []):
        watcher = fly_past(
            lambda time, still=still: Scene.of([*still, [33, time - 2, 0, 33, time - 2, 3, 0.2]]), 0
        )
        assert watcher.controller.integrator.heading_correction == 0


def test_holes_and_noise_on_bare_ground_tell_no_heading():
    watcher = fly_past(lambda time: Scene(), 0, width=320, height=240, position=(0, 0, 0.5), roll_deg=12)
    assert watcher.controller.integrator.heading_correction == 0


def test_a_correction_that_nothing_confirms_lapses():
    watcher = fly_past(lambda time: Scene.of(AVENUE), 5)
    watcher.time = 3.0
    watcher.look(Scene.of(AVENUE), 4, x=30)
    assert watcher.controller.integrator.heading_correction == 0


def test_a_heading_reset_ends_the_correction():
    integrator = fly_past(lambda time: Scene.of(AVENUE), 5).controller.integrator
    integrator.move(FrameReset((30, 0, 2), (31, 0, 2), 0.0, False))
    assert integrator.heading_correction < -0.07
    integrator.move(FrameReset((31, 0, 2), (31, 0, 2), -0.087, False))
    assert integrator.heading_correction == 0


def test_a_blinded_camera_erases_nothing():
    watcher = Watcher()
    watcher.look(Scene.of(POLE), FRAME_PERIOD)
    watcher.look(Scene(), 5, spoil=np.zeros_like)
    assert watcher.knows((3, 0, 2))


def test_what_only_crossed_the_sky_fades_and_forget_after_covers_the_rest():
    for seen_for, settings in ((0.3, {}), (3, {"forget_after": 2})):
        watcher = Watcher(**settings)
        watcher.look(Scene.of(POLE), seen_for)
        watcher.look(Scene(), 2.5)
        assert not watcher.knows((3, 0, 2.5), 0.4)


@pytest.mark.parametrize("distance", [0.4, 1.0, 2.4, 9.0])
@pytest.mark.parametrize(("width", "height"), [(320, 240), (424, 240), (641, 479), (1280, 720)])
def test_a_6_cm_pole_is_kept_at_any_resolution(distance, width, height):
    watcher = Watcher(width=width, height=height)
    watcher.look(Scene.of(POLE), FRAME_PERIOD, x=3 - distance)
    assert watcher.knows((3, 0, 2), 0.1 + 0.02 * distance)


def test_a_small_thing_seen_from_afar_is_not_taken_for_a_blob_up_close():
    watcher, ball = Watcher(), Scene.of(boxes=[5, -0.05, 1.95, 5.1, 0.05, 2.05])
    for x in np.linspace(0, 4.3, 60):
        watcher.look(ball, FRAME_PERIOD, x=x)
    watcher.look(ball, 4, x=4.3)
    assert watcher.knows((5, 0, 2), 0.1)


def test_a_tree_seen_only_from_below_is_taken_to_reach_down_until_a_view_says_otherwise():
    watcher, branch = Watcher(), Scene.of([3, 0, 2.8, 3, 0, 20, 0.3])
    braking = State(0, (0, 0, 2), attitude=turn(0, -1.0, 0))
    watcher.controller.observe(render(branch, watcher.config.camera, braking), braking)
    assert watcher.knows((2.7, 0, 2))
    watcher.look(branch, 0.14)
    assert not watcher.knows((2.7, 0, 2), 0.5)


def test_propellers_are_no_obstacle_and_are_reported_until_masked():
    def with_propeller(image):
        image[:100, :200] = 250
        return image

    for mask, reported in (([], [(0, 0, 25 / 80, 13 / 60)]), ([[0, 0, 0.32, 0.21]], [])):
        watcher = Watcher(mask=mask)
        watcher.look(Scene(), 0.3, spoil=with_propeller)
        assert not watcher.knows((0, 0, 2), 0.5)
        assert np.allclose(watcher.controller.snapshot.health.own_parts, reported, atol=0.02)
        assert len(watcher.controller.snapshot.health.own_parts) == len(reported)


@pytest.mark.parametrize("tilt", [0, 5, 8, 10, 16, 22])
@pytest.mark.parametrize("height", [0.001, 0.002, 0.004, 0.01, 0.05])
def test_the_ground_edge_on_is_no_part_of_the_vehicle(tilt, height):
    watcher = Watcher(tilt_deg=tilt)
    for count in range(12):
        state = State(count / 30, (0, 0, height))
        snapshot = watcher.controller.integrator.integrate(
            render(Scene(), watcher.config.camera, state), state, True
        )
    assert snapshot.health.own_parts == ()


def test_a_pole_that_it_has_come_close_to_is_not_taken_for_a_propeller():
    watcher, scene = Watcher(), Scene.of([3, 0.28, 0, 3, 0.28, 20, 0.03])
    for x in np.linspace(0, 2.65, 30):
        watcher.look(scene, FRAME_PERIOD, x=x)
    watcher.look(scene, 1, x=2.65)
    assert watcher.knows((3, 0.28, 2), 0.1)
    assert not watcher.controller.snapshot.health.own_parts


def test_a_false_patch_in_one_frame_is_dropped_and_a_small_thing_in_two_is_kept():
    def with_patch(image):
        image[236:244, 316:324] = 5000
        return image

    watcher = Watcher()
    watcher.look(Scene(), FRAME_PERIOD, spoil=with_patch)
    assert not watcher.knows((5, 0, 2), 0.5)
    watcher.look(Scene(), FRAME_PERIOD, spoil=with_patch)
    assert watcher.knows((5, 0, 2), 0.2)


def test_a_wall_that_the_images_side_cuts_off_is_taken_to_go_on():
    watcher = Watcher()
    watcher.look(Scene.of(boxes=[1, -1, 0, 1.2, 1, 9]), FRAME_PERIOD)
    assert watcher.knows((1, 1.8, 2))
    assert watcher.knows((1, -1.8, 2))
    watcher.look(Scene.of(boxes=[1, -1, 0, 1.2, 1, 9]), 0.14, heading=1.0)
    assert not watcher.knows((1, 1.8, 2), 0.5)


def test_the_whole_mount_pose_is_used():
    watcher = Watcher(position=[0.2, 0.1, -0.1], tilt_deg=20, yaw_deg=90, roll_deg=180)
    image = np.zeros((480, 640), np.uint16)
    image[:240, :320] = 4000  # up and left in the image, so down and to the nose's side when upside down
    watcher.controller.observe(
        DepthFrame(0, image, 0.001, Intrinsics(390, 390, 319.5, 239.5)), State(0, (0, 0, 2))
    )
    axis = np.array([0.2, 0.1 + 4 * np.cos(np.radians(20)), 1.9 + 4 * np.sin(np.radians(20))])
    assert watcher.knows(axis)
    assert watcher.knows(axis + np.array([1, 0.34, -0.94]))
    assert not watcher.knows(axis + np.array([-1, 0, 0]), 0.5)


@pytest.mark.parametrize(("conditions", "depth_noise"), [((), 0), (("stereo",), 1)])
def test_the_depths_noise_is_measured(conditions, depth_noise):
    watcher, state = Watcher(), State(0, (0, 0, 2), attitude=turn(0.5, 0.2, 0))
    frame = Conditions(conditions, 0).camera(watcher.config.camera)(static_scene("dense", 0).scene, state)
    watcher.controller.observe(frame, state)
    assert watcher.controller.snapshot.header["depth_noise"] == pytest.approx(depth_noise, abs=0.1)


def real_frame(folder, name, *lens):
    return DepthFrame(
        0.0, np.array(Image.open(folder / "depth" / name)).astype(np.uint16), 0.001, Intrinsics(*lens)
    )


def test_the_outdoor_frames_false_blobs_and_sky_cause_no_swerve(shared_data):
    frame = real_frame(shared_data, "d415_outdoor_path_1280x720.png", 925, 925, 640, 360)
    spoilt = (frame.image > 0) & (frame.image < 900) | (frame.image == 65535)
    commands = []
    for image in (frame.image, frame.image * ~spoilt):
        watcher, trajectory = Watcher(), Trajectory.from_samples([0, 30], [(0, 0, 2), (60, 0, 8)])
        for _ in range(5):
            watcher.controller.observe(replace(frame, image=image), State(0, (0, 0, 2)))
        commands.append(
            watcher.controller.step(already_flying(Airframe(), trajectory).state, trajectory).body_rates
        )
        assert not watcher.knows((0, 0, 2), 1.05)
    assert commands[0] == pytest.approx(commands[1], abs=1e-3)


def test_the_real_board_at_half_a_metre_is_kept_and_stops_the_vehicle(shared_data):
    frame = real_frame(shared_data, "aligned_near_board_640x480.png", 617.25, 617.549, 317.392, 245.98)
    watcher, state = Watcher(), State(0, (0, 0, 2))
    watcher.controller.observe(frame, state)
    watcher.controller.step(state, Trajectory.from_samples([0, 10], [(0, 0, 2), (10, 0, 2)]))
    board = np.array([frame.image[246, 317] / 1000, 0, 2])
    assert watcher.knows(board, 0.15)
    assert np.linalg.norm(watcher.controller.plan.points[:, 1:4] - board, axis=1).min() > 0.35
