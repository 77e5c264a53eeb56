"""Point clouds and float images, from the caller to the map."""

import math

import numpy as np
import pytest

from gmppid import Config, Controller, DepthFrame, InputError, Intrinsics, PointCloud, State, Trajectory
from gmppid.geometry import turn
from gmppid.sim.depth.lidar import Lidar
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.cloud import Cloud
from gmppid.sim.scenes.scene import Scene

LENS = Intrinsics(50, 50, 1, 0.5)
HOVER = State(0.0, (0, 0, 2))
WALL_BEHIND = Scene.of(boxes=[-6, -9, 0, -5, 9, 9])


def controller_with(**camera):
    settings = {"source": "external", "max_range": 30} | camera
    return Controller(Config.from_dict({"camera": settings, "controller": {"backend": "cpu"}}))


def scans(controller, scene, state_at=lambda time: State(time, (0, 0, 2)), count=3, start=0):
    lidar = Lidar(np.random.default_rng(0), controller.config.camera.model_copy(update={"fps": 10}))
    states = [state_at(start + tick / 100) for tick in range(10 * count + 1)]
    return [(state, lidar(scene, state)) for state in states]


def watch(controller, scene, change=lambda cloud: cloud, **options):
    for state, cloud in scans(controller, scene, **options):
        controller.step(state, Trajectory.hover(state.position))
        if cloud:
            controller.observe(change(cloud), state)
    return controller


def test_float_metres_mean_what_they_do_in_ros():
    image = np.array([[1.2345, np.nan, np.inf], [-np.inf, 0, 1e9]], np.float32)
    frame = DepthFrame(0.0, image, 1.0, LENS)
    assert (frame.image.tolist(), frame.scale) == ([[1235, 0, 65535], [1, 0, 65535]], 0.001)


@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f8", ">u2"])
def test_any_float_or_byte_order_gives_the_same_map(kind):
    config = Config.from_dict({"camera": {"source": "synthetic", "width": 160, "height": 120}})
    plain = render(Scene.of(boxes=[5, -9, 0, 6, 9, 9]), config.camera, HOVER)
    scale = 0.001 if kind == ">u2" else 1.0
    other = DepthFrame(0.0, (plain.image * (0.001 / scale)).astype(kind), scale, plain.intrinsics)
    assert np.array_equal(other.image, plain.image)
    assert other.image.dtype == np.uint16


def test_points_that_are_no_returns_are_left_out_with_their_times():
    cloud = PointCloud(0.0, [(1, 2, 3), (np.nan, 0, 0), (0, 0, 0), (np.inf, 1, 1)], times=[-0.1, 9, 0, 0])
    assert (cloud.points.tolist(), cloud.times.tolist()) == ([[1, 2, 3]], [pytest.approx(-0.1)])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"points": np.ones((4, 2))}, "N x 3"),
        ({"points": "a wall"}, "plain numbers"),
        ({"points": np.ones((500_001, 3))}, "may have 500000"),
        ({"times": [0.0]}, "as many times"),
        ({"times": [1.7e9] * 4}, "seconds from its own time"),
        ({"time": math.nan}, "time must be"),
    ],
)
def test_a_bad_cloud_is_named(given, words):
    with pytest.raises(InputError, match=words):
        PointCloud(**{"time": 0.0, "points": np.ones((4, 3))} | given)


def test_an_unknown_sensor_is_named():
    with pytest.raises(InputError, match="no sensor is named 'rear'; the configuration has camera"):
        controller_with().observe(PointCloud(0.0, np.ones((4, 3)), sensor="rear"), HOVER)


def test_a_lidar_maps_all_round_and_frees_what_is_before_it():
    controller = watch(controller_with(), WALL_BEHIND)
    assert controller.clearance([(-4, 0, 2)])[0] == pytest.approx(1, abs=0.1)
    ring = [(4 * math.cos(angle), 4 * math.sin(angle), 2.2) for angle in np.arange(0, math.tau, 0.1)]
    assert controller.known_free(ring).all()
    assert not controller.known_free([(-8, 0, 2), (0, 0, 4.5), (1, 0, 1)]).any()


def test_it_frees_only_the_directions_that_have_had_returns():
    def forward_only(cloud):
        return PointCloud(cloud.time, cloud.points[np.abs(cloud.points[:, 1]) < 0.7 * cloud.points[:, 0]])

    controller = watch(controller_with(), Scene.of(boxes=[9, -30, 0, 10, 30, 9]), forward_only)
    assert controller.known_free([(5, 0, 2.2), (0, 5, 2.2), (-5, 0, 2.2)]).tolist() == [True, False, False]


def test_a_stated_field_of_view_frees_the_sky_too():
    high = [(4, 0, 4.4)]
    assert not watch(controller_with(), Scene()).known_free(high)[0]
    assert watch(controller_with(field_of_view_deg=[360, -7, 52]), Scene()).known_free(high)[0]


def test_a_mask_frees_nothing():
    controller = watch(controller_with(mask=[[0.2, 0, 0.3, 1]]), WALL_BEHIND)
    assert controller.known_free([(0, 4, 2.2), (0, -4, 2.2)]).tolist() == [False, True]


def test_a_lidar_that_falls_blank_frees_nothing():
    controller = watch(controller_with(), WALL_BEHIND)
    watch(controller, WALL_BEHIND, lambda cloud: PointCloud(cloud.time, np.zeros((0, 3))), start=1)
    assert controller.snapshot.blind


def test_the_points_times_take_the_motion_out():
    def turning(time):
        """Ever faster, so that one state cannot tell it."""
        return State(time, (10 * time, 0, 2), (10, 0, 0), turn(0, 0, 8 * time**2), (0, 0, 16 * time))

    scene = Scene.of([7, 3, 0, 7, 3, 9, 0.3])

    def worst(change):
        points = watch(controller_with(), scene, change, state_at=turning).integrator.measured_points()
        return scene.clearance(points[points[:, 2] > 1, :3]).max()

    assert worst(lambda cloud: cloud) < 0.15
    assert worst(lambda cloud: PointCloud(cloud.time, cloud.points)) > 0.6


def test_the_simulated_lidar_has_a_mid_360s_rate_and_field():
    room = Scene.of(
        boxes=[
            [-9, -9, 6, 9, 9, 7],
            [5, -9, 0, 6, 9, 7],
            [-6, -9, 0, -5, 9, 7],
            [-9, 5, 0, 9, 6, 7],
            [-9, -6, 0, 9, -5, 7],
        ]
    )
    first, second = [cloud for _, cloud in scans(controller_with(), room, count=2) if cloud]
    elevations = np.degrees(np.arcsin(first.points[:, 2] / np.linalg.norm(first.points, axis=1)))
    assert len(first.points) == pytest.approx(19_400, abs=150)
    assert (elevations.min(), elevations.max()) == pytest.approx((-7, 52), abs=0.1)
    assert room.clearance(first.points + HOVER.position).max() < 0.1
    assert not np.allclose(first.points[:100], second.points[:100], atol=0.5)


def test_the_simulated_lidar_sees_a_scanned_wall():
    y, z = np.mgrid[-3:3:0.1, 0:4:0.1].reshape(2, -1)
    scene = Scene(clouds=(Cloud(np.column_stack([np.full(y.size, 4.0), y, z]), 0.1),))
    points = scans(controller_with(), scene, count=1)[-1][1].points
    ahead = points[(np.abs(points[:, 1]) < 0.5 * points[:, 0]) & (points[:, 2] < 0.4 * points[:, 0])]
    assert (len(ahead) > 1000, np.abs(ahead[:, 0] - 4).max() < 0.2) == (True, True)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sensors": [{"source": "external"}]}, r"sensors\[0\].name is missing"),
        ({"sensors": [{"name": "camera", "source": "external"}]}, "two sensors are named 'camera'"),
        ({"sensors": [{"name": "../x"}]}, "letters, digits"),
        ({"sensors": [{"name": f"s{n}", "source": "external"} for n in range(6)]}, "may list 5"),
        ({"sensors": [{"name": "rear"}]}, "each needs its own serial"),
        ({"sensors": [{"name": "rear", "source": "external", "tilt": 3}]}, "sensors.tilt_deg"),
        ({"camera": {"source": "gazebo"}, "link": {"url": "serial:/dev/ttyTHS1:921600"}}, "aircraft"),
    ],
)
def test_bad_sensors_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        Config.from_dict(settings)


def test_a_further_real_sensor_must_have_its_mount_measured():
    config = Config.from_dict({"sensors": [{"name": "rear", "source": "external", "tilt_deg": 0}]})
    assert "position of sensor 'rear'" in config.unmeasured()


@pytest.mark.parametrize(("roll", "pitch"), [(0.3, 0), (0.6, 0), (0, 0.6)])
def test_the_gaps_that_chance_and_turning_leave_in_a_scan_free_nothing_behind_a_wall(roll, pitch):
    def rocking(time):
        return State(time, (0, 0, 5), attitude=turn(roll * math.sin(8 * time), pitch * math.sin(8 * time), 0))

    controller = controller_with()
    behind = np.mgrid[4:10:0.4, -10:10:0.4, 2:8:0.4].reshape(3, -1).T
    for state, cloud in scans(controller, Scene.of(boxes=[2, -99, 0, 3, 99, 99]), rocking, count=15):
        controller.step(state, Trajectory.hover(state.position))
        if cloud:
            controller.observe(cloud, state)
            assert not controller.known_free(behind).any()
