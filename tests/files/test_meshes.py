"""Meshes and surveyors' clouds as scenes."""

import laspy
import numpy as np
import pytest
import trimesh

from gmppid import Config, InputError, State
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.cloud_files import write_points
from gmppid.sim.scenes.scene import Scene

CORNERS = np.array([(8.0, -10, 0), (8, 10, 0), (8, 10, 6), (8, -10, 6)])
MESHES = ["a.ply", "a.obj", "a.stl", "a.glb", "a.gltf"]


def wall(path, corners=CORNERS):
    """Two triangles. glTF has y up."""
    y_up = path.suffix.startswith(".gl")
    mesh = trimesh.Trimesh(corners[:, [0, 2, 1]] * (1, 1, -1) if y_up else corners, [(0, 1, 2), (0, 2, 3)])
    mesh.export(path)
    return path


def room(floor):
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(0, 4, 0.1)] * 2))
    return np.vstack([np.column_stack([x, y, floor + 0 * x]), np.column_stack([4 + 0 * x, x, floor + y / 2])])


@pytest.mark.parametrize("name", MESHES)
def test_faces_are_solid(tmp_path, name):
    scene = Scene.load(wall(tmp_path / name))
    assert scene.clearance([(7, 3.3, 2.2), (8, 0, 8)]) == pytest.approx([1, 2], abs=0.05)
    image = render(scene, Config().camera, State(0.0, (0, 0, 2))).image
    assert np.abs(image[100:300].astype(int) - 8000).max() < 50


@pytest.mark.parametrize("name", ["a.ply", "a.stl", "a.glb", "a.gltf"])
def test_a_mesh_that_is_cut_short_is_named(tmp_path, name):
    path = wall(tmp_path / name)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(InputError, match=name):
        Scene.load(path)


def test_millimetres_are_refused_with_the_scale_that_reads_them(tmp_path):
    with pytest.raises(InputError, match=r"scale: 0\.001"):
        Scene.load(wall(tmp_path / "a.stl", 1000 * CORNERS))
    (tmp_path / "a.yaml").write_text("clouds: [{file: a.stl, scale: 0.001}]")
    assert Scene.load(tmp_path / "a.yaml").clearance([7, 0, 2]) == pytest.approx([1], abs=0.05)


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_a_survey_in_map_coordinates_is_read_with_the_offset_that_it_is_told(tmp_path, name):
    data = laspy.create(point_format=0)
    data.header.offsets, data.header.scales = (400_000, 5_200_000, 0), (0.001,) * 3
    data.xyz = np.add(room(310), (400_000, 5_200_000, 0))
    data.write(tmp_path / name)
    with pytest.raises(InputError, match=r"offset: \[-400004, -5200002, -310\.0\]"):
        Scene.load(tmp_path / name)
    (tmp_path / "a.yaml").write_text(f"clouds: [{{file: {name}, offset: [-400000, -5200000, -310]}}]")
    assert Scene.load(tmp_path / "a.yaml").clearance([3, 2, 1]) == pytest.approx([1], abs=0.06)


def test_a_cloud_whose_floor_is_under_the_ground_is_stood_on_it_and_that_is_said(tmp_path):
    write_points(tmp_path / "a.ply", room(-1.2))
    scene = Scene.load(tmp_path / "a.ply")
    assert scene.clouds[0].points[:, 2].max() == pytest.approx(1.95, abs=0.01)
    assert "its floor is at z = -1.20, so it is raised" in scene.warnings[0]


def test_what_an_offset_buries_is_counted(tmp_path):
    write_points(tmp_path / "a.ply", room(0))
    (tmp_path / "a.yaml").write_text("clouds: [{file: a.ply, offset: [0, 0, -1.02]}]")
    [warning] = Scene.load(tmp_path / "a.yaml").warnings
    assert "2200 of its 3200 points lie under the ground" in warning
    assert "z = 0.00 stands it on the ground" in warning.replace("-0.00", "0.00")
