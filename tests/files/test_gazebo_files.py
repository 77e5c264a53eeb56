"""What can be checked of Gazebo's side without it; tests/gazebo has the rest."""

import struct
import xml.etree.ElementTree as ET

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation
from support.processes import gmppid, gmppid_json

from gmppid import Config, RefusedError
from gmppid.camera.gazebo import transport
from gmppid.camera.gazebo.messages import frame_of, lens_of
from gmppid.camera.source import check_files
from gmppid.shipped import shipped
from gmppid.sim.scenes.cloud import Cloud
from gmppid.sim.scenes.gazebo_world import write_world
from gmppid.sim.scenes.scene import Scene


def numbers(element, path):
    return [float(part) for part in element.find(path).text.split()]


def field(number, value):
    return (
        bytes([number << 3, value])
        if isinstance(value, int)
        else bytes([number << 3 | 2, len(value)]) + value
    )


def test_an_image_and_its_lens_are_read_by_their_field_numbers():
    lens = lens_of(field(5, field(1, struct.pack("<9d", 432, 0, 320, 0, 432, 240, 0, 0, 1))))
    header = field(1, field(1, field(1, 7) + b"\x10\x80\xca\xb5\xee\x01"))
    image = header + field(2, 2) + field(3, 2) + field(5, struct.pack("<4f", 1.5, np.inf, -np.inf, 2))
    frame = frame_of(image + field(6, 13), lens)
    assert (frame.time, frame.image.tolist(), lens.lens) == (
        7.5,
        [[1500, 65535], [1, 2000]],
        (432, 432, 319.5, 239.5),
    )
    with pytest.raises(RefusedError, match="no depth image"):
        frame_of(image + field(6, 3), lens)


def test_without_gazebo_the_error_says_so(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(transport.ctypes.util, "find_library", lambda name: None)
    with pytest.raises(RefusedError, match="Gazebo is not installed"):
        check_files(Config.load(shipped("etc/px4-gazebo.yaml")).camera)


def test_a_world_has_each_shape_where_the_scene_does(tmp_path):
    scene = Scene.of([1, 2, 3, 4, -2, 5, 0.1], [0, 0, 0, 2, 4, 6], [7, 8, 9, 1.5])
    world = ET.parse(write_world(scene, tmp_path / "site.sdf")[0]).find("world")
    wire, box, ball = world.findall("model[@name='scene']/link/collision")
    pose, (length,) = numbers(wire, "pose"), numbers(wire, "geometry/cylinder/length")
    assert pose[:3] + Rotation.from_euler("xyz", pose[3:]).apply([0, 0, length / 2]) == pytest.approx(
        [4, -2, 5], abs=1e-4
    )
    assert numbers(box, "pose")[:3] + numbers(box, "geometry/box/size") == [1, 2, 3, 2, 4, 6]
    assert numbers(ball, "pose")[:3] + numbers(ball, "geometry/sphere/radius") == [7, 8, 9, 1.5]
    assert (world.get("name"), len(world.findall(".//contact/collision"))) == ("site", 3)


def test_a_point_cloud_becomes_a_closed_mesh(tmp_path):
    block = np.mgrid[0:4, 0:3, 0:2].reshape(3, -1).T * 0.5 + 0.25
    _, file = write_world(Scene(clouds=(Cloud(block, 0.5),)), tmp_path / "site.sdf")
    mesh = trimesh.load(file)
    assert (mesh.is_watertight, mesh.volume) == (True, pytest.approx(3.0))


def test_the_command_converts_a_scene_with_movers_and_wants_a_plain_name(tmp_path):
    files = gmppid_json("world", shipped("etc/scenes/walkers.yaml"), tmp_path / "walkers.sdf")["files"]
    assert len(ET.parse(files[0]).findall("world/actor")) == len(files) - 1 > 0
    assert "NAME.sdf" in gmppid("world", shipped("etc/scenes/walkers.yaml"), tmp_path / "my site.sdf").stderr
