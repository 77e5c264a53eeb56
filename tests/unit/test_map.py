"""The map by itself: depth frames in, queries out."""

import math

import numpy as np
import pytest

from gmppid import Config, DepthFrame, Intrinsics, State
from gmppid.camera.model import CameraModel
from gmppid.geometry import FrameReset, turn
from gmppid.mapping.geofence import no_walls
from gmppid.mapping.mapper import Mapper
from gmppid.mapping.snapshot import Occupancy
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene

CONFIG = Config.from_dict(
    {"camera": {"source": "synthetic", "width": 320, "height": 240}, "log": {"depth": "full"}}
)
HEIGHT = 30.0  # m, from which the ground is out of range
WALL = Scene.of(boxes=[5, -3, 0, 5.2, 3, 60])  # its face is at x = 5
SKY = Scene()


def at(*places):
    """Points at the vehicle's height, from their x and y."""
    return np.array([(x, y, HEIGHT) for x, y in places], float)


def look(mapper, scene, time=0.0, x=0.0, yaw=0.0, frames=3):
    for count in range(frames):
        state = State(time + count / 30, (x, 0, HEIGHT), attitude=turn(0, 0, yaw))
        mapper.observe(render(scene, CONFIG.camera, state), state)


def occupancy(mapper, *places):
    return [Occupancy(value).name for value in mapper.snapshot.occupancy(at(*places))]


@pytest.fixture
def mapper():
    """It has seen the wall from the origin."""
    mapper = Mapper(CONFIG)
    look(mapper, WALL)
    return mapper


def test_a_new_map_knows_nothing():
    mapper = Mapper(CONFIG)
    assert occupancy(mapper, (0, 0), (3, 0)) == ["UNKNOWN", "UNKNOWN"]
    assert mapper.clearance(at((0, 0), (3, 0))).tolist() == [math.inf, math.inf]


def test_clearance_is_not_truncated(mapper):
    assert mapper.clearance(at((4.5, 0), (0, 0), (-95, 0))) == pytest.approx([0.5, 5, 100], abs=0.05)
    assert mapper.clearance(np.zeros((0, 3))).shape == (0,)


def test_clearance_includes_what_the_local_map_has_left_behind(mapper):
    look(mapper, SKY, time=1, x=200)
    assert not len(mapper.integrator.remembered_points())
    assert mapper.clearance(at((3, 0), (205, 0))) == pytest.approx([2, 200], abs=0.4)


@pytest.mark.parametrize("x", [0, -50], ids=["local", "global"])
def test_clearance_follows_a_reset_before_and_after_the_next_frame(mapper, x):
    look(mapper, SKY, time=1, x=x, yaw=math.pi)
    mapper.move(FrameReset((0, 0, HEIGHT), (10, 0, HEIGHT), math.pi / 2))
    assert mapper.clearance(at((10, 3))) == pytest.approx([2], abs=0.05)
    state = State(2, (10, x, HEIGHT), attitude=turn(0, 0, -math.pi / 2))
    mapper.observe(render(SKY, CONFIG.camera, state), state)
    assert mapper.clearance(at((10, 3))) == pytest.approx([2], abs=0.05)


def test_space_is_free_in_front_of_a_surface_and_unknown_behind_it_and_out_of_view(mapper):
    assert occupancy(mapper, (0.5, 0), (4, 0), (4.9, 0)) == ["FREE", "FREE", "OCCUPIED"]
    assert occupancy(mapper, (6, 0), (-2, 0), (1, 4), (100, 0), (math.nan, 0)) == ["UNKNOWN"] * 5


def test_the_points_lie_on_the_surface(mapper):
    points = mapper.integrator.remembered_points()
    assert points[:, 0].min() == pytest.approx(5, abs=0.01)
    assert points[:, 0].max() < 5.35  # an outline is taken to have some thickness
    assert (points[:, 1].min(), points[:, 1].max()) == pytest.approx((-3, 3), abs=0.3)


def test_the_distance_field_is_exact_nearby_and_truncated_further_off(mapper):
    near, further, far, outside = mapper.snapshot.distance(at((4.6, 0), (3, 0), (1, 0), (100, 0)))
    assert near == pytest.approx(0.4, abs=0.03)
    assert further == pytest.approx(far, abs=0.02)
    assert outside == math.inf


def test_free_space_expires_after_a_minute_and_the_obstacle_stays(mapper):
    look(mapper, SKY, time=58, yaw=math.pi)
    assert occupancy(mapper, (3, 0), (5, 0)) == ["FREE", "OCCUPIED"]
    look(mapper, SKY, time=62, yaw=math.pi)
    assert occupancy(mapper, (3, 0), (5, 0)) == ["UNKNOWN", "OCCUPIED"]


def test_a_snapshot_is_not_changed_by_later_frames(mapper):
    earlier = mapper.snapshot
    look(mapper, Scene.of(boxes=[9, -20, 0, 10, 20, 60]), time=1)
    assert occupancy(mapper, (5, 0)) == ["FREE"]
    assert earlier.occupancy(at((5, 0))) == [Occupancy.OCCUPIED]


def test_a_fence_is_occupied_from_the_next_frame_until_it_is_taken_down(mapper):
    mapper.fence(np.array([[3.0, -50, 3, 50]]))
    assert occupancy(mapper, (3, 0)) == ["FREE"]
    look(mapper, WALL, time=1)
    assert occupancy(mapper, (3, 0), (3, 10)) == ["OCCUPIED", "OCCUPIED"]
    mapper.fence(no_walls())
    look(mapper, WALL, time=2)
    assert occupancy(mapper, (3, 0)) == ["FREE"]


@pytest.mark.parametrize(("uncertain", "before_the_wall"), [(False, "FREE"), (True, "UNKNOWN")])
def test_a_reset_blanks_the_map_until_a_frame_moves_it(mapper, uncertain, before_the_wall):
    mapper.move(FrameReset((0, 0, HEIGHT), (20, 0, HEIGHT), math.pi / 2, uncertain))
    assert mapper.snapshot.invalidated
    assert occupancy(mapper, (3, 0), (20, 3)) == ["UNKNOWN", "UNKNOWN"]
    look(mapper, SKY, time=1, x=20, yaw=-math.pi / 2)
    assert not mapper.snapshot.invalidated
    assert occupancy(mapper, (20, 3), (20, 5)) == [before_the_wall, "OCCUPIED"]


def test_a_frame_from_before_a_reset_is_not_adopted(mapper):
    state = State(1, (0, 0, HEIGHT))
    posed_frame = mapper.posed_frame(render(WALL, CONFIG.camera, state), state, 4, 0.0, on_ground=False)
    mapper.move(FrameReset((0, 0, HEIGHT), (20, 0, HEIGHT), 0.0))
    assert not mapper.adopt(posed_frame, posed_frame.integrate())
    assert mapper.snapshot.invalidated


def test_forgetting_leaves_nothing(mapper):
    mapper.forget()
    assert occupancy(mapper, (3, 0), (5, 0)) == ["UNKNOWN", "UNKNOWN"]
    assert mapper.clearance(at((3, 0))) == [math.inf]


def test_a_restored_map_goes_on_exactly_as_the_original(mapper):
    copy = Mapper(CONFIG)
    copy.restore(mapper.snapshot.saved_map, mapper.snapshot.saved_sensors, mapper.number)
    assert occupancy(copy, (3, 0), (5, 0)) == ["FREE", "OCCUPIED"]
    for one in (mapper, copy):
        look(one, WALL, time=1, x=1, yaw=0.5)
    assert copy.snapshot.saved_map == mapper.snapshot.saved_map


def test_a_refused_map_changes_nothing(mapper):
    snapshot = mapper.snapshot
    with pytest.raises(ValueError, match="the saved map is damaged"):
        mapper.restore(Mapper(CONFIG).snapshot.saved_map[:-1], {}, 99)
    assert (mapper.snapshot, mapper.number) == (snapshot, 3)
    assert mapper.clearance(at((3, 0))) == pytest.approx([2], abs=0.05)


def test_a_real_cameras_frames_are_mapped_and_the_map_can_be_restored(shared_data):
    recording = dict(np.load(shared_data / "recordings" / "d435_lab_cart.npz"))
    lens, scale = Intrinsics(*recording["intrinsics"]), float(recording["scale"])
    mapper = Mapper(CONFIG)
    for index in range(30):
        time, position, attitude = (recording[name][index] for name in ("time", "position", "attitude"))
        state = State(time, position, attitude=attitude)
        mapper.observe(DepthFrame(time, recording["depth"][index], scale, lens), state)

    # The last frame's readings within 4 m, put into the world without the map's help.
    rows, columns = np.nonzero((recording["depth"][index] > 0) & (recording["depth"][index] < 4 / scale))
    depths = recording["depth"][index][rows, columns] * scale
    rays = np.column_stack([(columns - lens.cx) / lens.fx, (rows - lens.cy) / lens.fy, np.ones(len(rows))])
    origin, rotation = CameraModel.of(CONFIG.camera).pose(state)
    readings = origin + (rays * depths[:, None]) @ rotation.T
    assert np.percentile(mapper.clearance(readings), 95) < 0.25
    assert mapper.snapshot.known_free(origin + rotation[:, 2][None]).all()

    copy = Mapper(CONFIG)
    copy.restore(mapper.snapshot.saved_map, mapper.snapshot.saved_sensors, mapper.number)
    assert copy.snapshot.saved_map == mapper.snapshot.saved_map
