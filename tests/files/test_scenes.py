"""Spheres and point clouds, from a file to the camera's image."""

import numpy as np
import pytest
import trimesh
from pypcd4 import Encoding, PointCloud

from gmppid import Config, InputError, State
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene

CAMERA, HOVER = Config().camera, State(0.0, (0, 0, 2))
# A square metre of wall 5 m ahead, at the camera's height.
PATCH = np.array([(5, y, z) for y in np.linspace(-0.5, 0.5, 21) for z in np.linspace(1.5, 2.5, 21)])


def write(path, points):
    kind = path.stem
    if path.suffix == ".npz":
        np.savez(path, centimetres=np.round(100 * points).astype(np.int16))
    elif path.suffix.lower() == ".ply":
        path.write_bytes(trimesh.exchange.ply.export_ply(trimesh.PointCloud(points), encoding=kind))
    else:
        PointCloud.from_xyz_points(points.astype(np.float32)).save(path, Encoding(kind))
    return path


FILES = ["a.npz", "ascii.ply", "binary.PLY", "ascii.pcd", "binary.pcd", "binary_compressed.pcd"]


@pytest.mark.parametrize("name", FILES)
def test_each_format_makes_the_same_solid_wall(tmp_path, name):
    scene = Scene.load(write(tmp_path / name, PATCH))
    assert scene.clearance([4, 0, 2])[0] == pytest.approx(0.975, abs=0.005)
    image = render(scene, CAMERA, HOVER).image
    assert (image[205:275, 285:355] == 4975).all()
    assert not image[100:190].any()


@pytest.mark.parametrize("name", ["ascii.ply", "ascii.pcd"])
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", " \n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_text_is_read_however_it_was_saved(tmp_path, name, encoding, end):
    path = write(tmp_path / name, PATCH)
    path.write_bytes(path.read_text().replace("\n", end).encode(encoding))
    np.testing.assert_allclose(Scene.load(path).clouds[0].points, PATCH, atol=1e-6)


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_named(tmp_path, name):
    path = write(tmp_path / name, PATCH)
    whole = path.read_bytes()
    for damaged in (b"", b"not a cloud\n" * 20, whole[:40], whole[: len(whole) // 2]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=name):
            Scene.load(path)


def test_map_coordinates_are_refused_with_the_offset_that_mends_them(tmp_path):
    write(tmp_path / "ascii.ply", PATCH + np.array([40000, 0, 300]))
    with pytest.raises(InputError, match=r"offset: \[-40005, -?0, -301\.5\]"):
        Scene.load(tmp_path / "ascii.ply")
    (tmp_path / "site.yaml").write_text("clouds: [{file: ascii.ply, offset: [-40000, 0, -300]}]")
    assert Scene.load(tmp_path / "site.yaml").clearance([4, 0, 2])[0] == pytest.approx(0.975, abs=0.01)


def test_spheres_and_clouds_survive_saving(tmp_path):
    write(tmp_path / "a.npz", PATCH + np.array([0, 3, 0]))
    (tmp_path / "site.yaml").write_text("spheres: [{centre: [6, 0, 2], radius: 1}]\nclouds: [{file: a.npz}]")
    Scene.load(tmp_path / "site.yaml").save(tmp_path / "again.yaml")
    scene = Scene.load(tmp_path / "again.yaml")
    assert scene.clearance([(3, 0, 2), (4, 3, 2), (6, 0, 2)]) == pytest.approx([2, 0.975, 0], abs=0.005)
    assert render(scene, CAMERA, HOVER).image[240, 320] == pytest.approx(5000, abs=2)


def test_a_mover_goes_back_and_forth_and_is_saved_as_it_was(tmp_path):
    (tmp_path / "a.yaml").write_text(
        "movers:\n"
        "- {from: [5, -4, 0], to: [5, 4, 0], speed: 2, radius: 0.3, height: 3, head_start: 1}\n"
        "- {from: [9, 0, 9], to: [9, 1, 9], speed: 1, radius: 0.5}\n"
    )
    Scene.load(tmp_path / "a.yaml").save(tmp_path / "b.yaml")
    scene = Scene.load(tmp_path / "b.yaml")
    assert [scene.at(time).rods[0, 1] for time in (0, 1.5, 3.5, 5.5)] == pytest.approx([-3, 0, 4, 0])
    assert scene.at(0.25).spheres.tolist() == [[9, 0.25, 9, 0.5]]
    assert [render(scene.at(time), CAMERA, HOVER).image[200, 320] for time in (0, 1.5)] == [0, 4700]
    here = np.array([HOVER.position] * 2)
    assert scene.clearance_at(np.array([1.5, 3.5]), here) == pytest.approx([4.7, np.hypot(5, 4) - 0.3])


@pytest.mark.parametrize(
    ("more", "message"), [("to: [1, 0, 0], speed: 1", "must differ"), ("to: [2, 0, 0], speed: 0", "speed")]
)
def test_a_mover_that_goes_nowhere_is_refused(tmp_path, more, message):
    (tmp_path / "a.yaml").write_text(f"movers: [{{from: [1, 0, 0], radius: 0.3, {more}}}]\n")
    with pytest.raises(InputError, match=message):
        Scene.load(tmp_path / "a.yaml")


@pytest.mark.parametrize("spread", [0.1, 3, 50])
def test_clearance_is_that_of_the_nearest_rod_however_far_apart_the_points(spread):
    random = np.random.default_rng(0)
    rods = np.column_stack([random.uniform(-30, 30, (60, 6)), random.uniform(0.05, 1, 60)])
    points = random.normal(0, spread, (300, 3))
    each = [Scene.of([rod]).clearance(points) for rod in rods]
    assert Scene.of(rods).clearance(points) == pytest.approx(np.min(each, axis=0))
