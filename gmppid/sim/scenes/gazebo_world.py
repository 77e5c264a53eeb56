"""A scene as a Gazebo world, in which PX4's vehicles fly."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from gmppid.errors import InputError
from gmppid.sim.scenes.cloud import Cloud
from gmppid.sim.scenes.movers import Movers
from gmppid.sim.scenes.scene import Scene
from gmppid.state import Array

CONTACT_TOPIC = "/scene/contact"
# What PX4's models need. Its own worlds list them up to v1.15, and leave them to its server.config after.
SYSTEMS = (
    "Physics",
    "UserCommands",
    "SceneBroadcaster",
    "Contact",
    "Imu",
    "AirPressure",
    "NavSat",
    "Magnetometer",
)
ZURICH = {"latitude_deg": 47.397971, "longitude_deg": 8.546164, "elevation": 0}  # PX4's usual home
LEAST_CUBE = 0.1  # m of a point cloud's cubes; finer ones make too many triangles
GROUND_SIDE = 2000.0  # m


def write_world(scene: Scene, path: Path) -> list[Path]:
    """Returns the files: the world, and beside it a mesh for each point cloud and each mover. PX4 wants a
    world to be named as its file is."""
    if path.suffix != ".sdf" or not re.fullmatch(r"\w+", path.stem, re.ASCII):
        raise InputError(f"{path}: a world's file is NAME.sdf, and NAME is letters, digits and _")
    root = ET.Element("sdf", version="1.9")
    world, meshes = _surroundings(root, path.stem), dict[Path, Any]()

    def beside(mesh: Any) -> Path:
        file = path.absolute().with_name(f"{path.stem}-{len(meshes) + 1}.stl")
        meshes[file] = mesh
        return file

    shapes = [
        *_solids(scene),
        *(((0,) * 6, "mesh", {"uri": beside(_cubes(cloud))}) for cloud in scene.clouds),
    ]
    if shapes:
        link = _static_link(world, "scene")
        contact = _add(_add(link, "sensor", name="contact", type="contact"), "contact")
        _add(contact, "topic", CONTACT_TOPIC)
        for number, (pose, kind, sizes) in enumerate(shapes):
            _add_shape(link, f"shape{number}", pose, kind, sizes)
            _add(contact, "collision", f"shape{number}")
    for number, patrol in enumerate(scene.patrols):
        _add_mover(world, f"mover{number}", patrol, beside(_body(*patrol[7:9].tolist())))
    ET.indent(root)
    try:
        for file, mesh in meshes.items():
            file.write_bytes(mesh.export(file_type="stl"))
        ET.ElementTree(root).write(path, "utf-8", xml_declaration=True)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
    return [path, *meshes]


def _add(parent: ET.Element, tag: str, value: object = None, **attributes: str) -> ET.Element:
    element = ET.SubElement(parent, tag, attributes)
    if value is not None:
        element.text = " ".join(f"{part:.7g}" for part in value) if isinstance(value, tuple) else str(value)
    return element


def _fill(parent: ET.Element, values: dict[str, Any]) -> None:
    for tag, value in values.items():
        _add(parent, tag, value)


def _surroundings(root: ET.Element, name: str) -> ET.Element:
    world = _add(root, "world", name=name)
    _fill(_add(world, "physics", type="ode"), {"max_step_size": 0.004, "real_time_factor": 1.0})
    _fill(world, {"gravity": (0, 0, -9.8), "magnetic_field": (6e-6, 2.3e-5, -4.2e-5)})
    _add(world, "atmosphere", type="adiabatic")
    _fill(
        _add(world, "spherical_coordinates"),
        {"surface_model": "EARTH_WGS84", "world_frame_orientation": "ENU"} | ZURICH,
    )
    for system in (*SYSTEMS, "Sensors"):
        file = "gz-sim" + re.sub("([A-Z])", r"-\1", system.replace("NavSat", "Navsat")).lower() + "-system"
        plugin = _add(world, "plugin", filename=file, name=f"gz::sim::systems::{system}")
    _add(plugin, "render_engine", "ogre2")
    _fill(
        _add(world, "light", name="sun", type="directional"),
        {"direction": (0.3, 0.5, -0.8), "diffuse": (0.9, 0.9, 0.9, 1)},
    )
    ground = {"normal": (0, 0, 1), "size": (GROUND_SIDE, GROUND_SIDE)}
    _add_shape(_static_link(world, "ground"), "ground", (0,) * 6, "plane", ground, (0.55, 0.65, 0.5, 1))
    return world


def _static_link(world: ET.Element, name: str) -> ET.Element:
    model = _add(world, "model", name=name)
    _add(model, "static", "true")
    return _add(model, "link", name="link")


def _add_shape(
    link: ET.Element,
    name: str,
    pose: Sequence[float],
    kind: str,
    sizes: dict[str, Any],
    colour: tuple[float, ...] = (0.5, 0.4, 0.3, 1),
) -> None:
    for role, suffix in (("collision", ""), ("visual", "_seen")):
        part = _add(link, role, name=name + suffix)
        _add(part, "pose", tuple(pose))
        _fill(_add(_add(part, "geometry"), kind), sizes)
    _fill(_add(part, "material"), {"ambient": colour, "diffuse": colour})


def _solids(scene: Scene) -> Iterator[tuple[Sequence[float], str, dict[str, Any]]]:
    """Each one's pose, kind and sizes."""
    for rod in scene.rods:
        east, north, up = span = rod[3:6] - rod[:3]
        angles = (0, np.arctan2(np.hypot(east, north), up), np.arctan2(north, east))
        yield (*(rod[:3] + span / 2), *angles), "cylinder", {"radius": rod[6], "length": np.linalg.norm(span)}
    for box in scene.boxes:
        yield (*(box[:3] + box[3:]) / 2, 0, 0, 0), "box", {"size": tuple(box[3:] - box[:3])}
    for sphere in scene.spheres:
        yield (*sphere[:3], 0, 0, 0), "sphere", {"radius": sphere[3]}


def _cubes(cloud: Cloud) -> Any:
    """The outer faces of the cubes that hold its points."""
    import trimesh  # slow to import

    side = max(cloud.spacing, LEAST_CUBE)
    cells = np.unique(np.floor(cloud.points / side).astype(np.int64), axis=0)
    low, quads = cells.min(0) - 1, []
    shape = cells.max(0) - low + 2
    filled = np.ravel_multi_index((cells - low).T, shape)
    top = np.array([(-1, -1, 1), (1, -1, 1), (1, 1, 1), (-1, 1, 1)]) / 2
    for turn in Rotation.from_rotvec(
        [(0, 0, 0), (2, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)] * np.array(np.pi / 2)
    ):
        outward = np.rint(turn.apply((0, 0, 1))).astype(np.int64)
        bare = cells[~np.isin(np.ravel_multi_index((cells + outward - low).T, shape), filled)]
        quads.append((bare[:, None] + 0.5 + turn.apply(top)) * side)
    corners = np.vstack(quads)[:, (0, 1, 2, 0, 2, 3)].reshape(-1, 3)
    return trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False)


def _body(radius: float, height: float) -> Any:
    import trimesh

    if not height:
        return trimesh.creation.icosphere(2, radius)
    return trimesh.creation.cylinder(radius, segment=[(0, 0, 0), (0, 0, height)])


def _add_mover(world: ET.Element, name: str, patrol: Array, mesh: Path) -> None:
    """As an actor, which sensors see, but which nothing collides with."""
    actor = _add(world, "actor", name=name)
    _add(_add(actor, "skin"), "filename", mesh)
    script = _add(actor, "script")
    _fill(script, {"loop": "true", "auto_start": "true"})
    trajectory = _add(script, "trajectory", id="0", type="patrol", tension="1")
    leg = float(np.linalg.norm(patrol[3:6] - patrol[:3]) / patrol[6])
    first_turn = leg - patrol[9] / patrol[6] % leg
    times = np.unique(np.round([0.0, first_turn, first_turn + leg, 2 * leg], 3))
    for time, place in zip(times, Movers.on_patrol(patrol[None]).positions_at(times)[:, 0]):
        _fill(_add(trajectory, "waypoint"), {"time": time, "pose": (*place, 0, 0, 0)})
