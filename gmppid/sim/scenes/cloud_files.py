"""Files of points and of meshes, each read by a library."""

import io
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gmppid.config.paths import replace_file
from gmppid.config.text import read_text
from gmppid.errors import InputError
from gmppid.state import Array

MAX_POINTS, MAX_TRIANGLES, MAX_BYTES = 20_000_000, 5_000_000, 2**30
HEADER_BYTES = 4096
STL_HEADER, STL_TRIANGLE = 84, 50  # bytes


class Geometry(NamedTuple):
    """As the file has it."""

    points: Array
    triangles: Array = np.zeros((0, 3, 3))


def _read_npz(path: Path) -> Geometry:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{path}: it unpacks to more than {MAX_BYTES >> 20} MiB")
    with np.load(path) as arrays:
        if "centimetres" not in arrays:
            raise InputError(
                f"{path}: it needs an N x 3 array 'centimetres', but holds {', '.join(arrays)[:200]}"
            )
        return Geometry(arrays["centimetres"] / 100)


def _tidied(path: Path) -> io.BytesIO:
    """The libraries take text only as UTF-8 with single spaces, which not every exporter writes."""
    rows = (" ".join(line.split()) for line in read_text(path, MAX_BYTES).splitlines())
    return io.BytesIO("".join(f"{row}\n" for row in rows if row).encode())


def _opened(path: Path, text_mark: bytes) -> Any:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES).replace(b"\0", b"")
    return _tidied(path) if text_mark in b" ".join(header.split()) else path.open("rb")


def _check_count(path: Path, found: int, declared: int, what: str) -> None:
    if found < declared:
        raise InputError(f"{path}: it is cut short: it holds {found} of its {declared} {what}")


def _read_ply(path: Path) -> Geometry:
    import trimesh

    with _opened(path, b"format ascii") as file:
        loaded = trimesh.exchange.ply.load_ply(file, fix_texture=False, skip_materials=True)
    elements = loaded["metadata"]["_ply_raw"]
    for kind, key in (("vertex", "vertices"), ("face", "faces")):
        _check_count(path, len(loaded.get(key, ())), elements.get(kind, {}).get("length", 0), key)
    vertices = np.asarray(loaded.get("vertices", np.zeros((0, 3))), np.float64)
    if not len(loaded.get("faces", ())):
        return Geometry(vertices)
    return Geometry(vertices, vertices[trimesh.geometry.triangulate_quads(loaded["faces"])])


def _read_pcd(path: Path) -> Geometry:
    from pypcd4 import PointCloud

    with _opened(path, b"DATA ascii") as file:
        cloud = PointCloud.from_fileobj(file)
    points = cloud.numpy(("x", "y", "z"))
    _check_count(path, len(points), cloud.metadata.points, "points")
    return Geometry(points)


def _read_las(path: Path) -> Geometry:
    import laspy

    with laspy.open(path) as file:
        if (count := file.header.point_count) > MAX_POINTS:
            raise InputError(f"{path}: its {count} points are more than the limit of {MAX_POINTS}")
        points = file.read().xyz
    _check_count(path, len(points), count, "points")
    return Geometry(points)


def _read_model(path: Path, opened: Callable[[Path], Any], y_up: bool = False) -> Geometry:
    """Every part of it, where the file places that."""
    import trimesh

    with opened(path) as file:
        resolver = trimesh.resolvers.FilePathResolver(path)
        model = trimesh.load_scene(
            file, path.suffix[1:].lower(), resolver, process=False, skip_materials=True
        )
    placed = [(model.geometry[name], pose) for pose, name in map(model.graph.get, model.graph.nodes_geometry)]
    if (count := sum(len(getattr(part, "faces", part.vertices)) for part, _ in placed)) > MAX_TRIANGLES:
        raise InputError(
            f"{path}: its {count} triangles or points are more than the limit of {MAX_TRIANGLES}"
        )
    points: list[Array] = [np.zeros((0, 3))]
    triangles = [np.zeros((0, 3, 3))]
    for part, pose in placed:
        vertices = trimesh.transform_points(part.vertices, pose)
        points.append(with_z_up(vertices) if y_up else vertices)
        triangles += [points[-1][part.faces]] if hasattr(part, "faces") else []
    return Geometry(np.vstack(points), np.vstack(triangles))


def _opened_stl(path: Path) -> Any:
    """A binary one may begin with "solid" too, but tells its own size."""
    with path.open("rb") as file:
        count = int.from_bytes(file.read(STL_HEADER)[-4:], "little")
    return path.open("rb") if path.stat().st_size == STL_HEADER + STL_TRIANGLE * count else _tidied(path)


def with_z_up(points: Array) -> Array:
    """From a frame with y up."""
    return np.asarray(points[..., [0, 2, 1]] * (1, -1, 1))


READERS: dict[str, Callable[[Path], Geometry]] = {
    ".npz": _read_npz,
    ".ply": _read_ply,
    ".pcd": _read_pcd,
    ".las": _read_las,
    ".laz": _read_las,
    ".obj": partial(_read_model, opened=_tidied),
    ".stl": partial(_read_model, opened=_opened_stl),
    ".gltf": partial(_read_model, opened=_tidied, y_up=True),
    ".glb": partial(_read_model, opened=lambda path: path.open("rb"), y_up=True),
}


def read_geometry(path: Path) -> Geometry:
    """An organised scan's empty points are left out."""
    kind = path.suffix.lower()
    if kind not in READERS:
        raise InputError(f"{path}: a point cloud or a mesh must be one of {', '.join(READERS)}")
    try:
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: no such file, or over {MAX_BYTES >> 20} MiB")
        if not path.stat().st_size:
            raise InputError(f"{path}: it is empty")
        points, triangles = (np.asarray(part, np.float64) for part in READERS[kind](path))
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: not a readable {kind[1:].upper()} file: {cause}") from None
    if points.ndim != 2 or points.shape[1] != 3 or len(points) > MAX_POINTS:
        raise InputError(f"{path}: it must hold up to {MAX_POINTS} points of x, y, z, not {points.shape}")
    if len(triangles) > MAX_TRIANGLES or not np.isfinite(triangles).all():
        raise InputError(f"{path}: it must hold up to {MAX_TRIANGLES} triangles, each with finite corners")
    points = points[np.isfinite(points).all(1)]
    if not len(points):
        raise InputError(f"{path}: it holds no point")
    return Geometry(points, triangles)


def write_points(path: Path, points: Array) -> None:
    """The file is whole or as it was."""
    file, kind = io.BytesIO(), path.suffix.lower()
    if kind == ".npz":
        np.savez_compressed(file, centimetres=np.round(100 * points).astype(np.int32))
    elif kind == ".ply":
        import trimesh

        trimesh.PointCloud(points).export(file, "ply")
    elif kind == ".pcd":
        from pypcd4 import PointCloud

        PointCloud.from_xyz_points(points.astype(np.float32)).save(file)
    else:
        raise InputError(f"{path}: points are written as .ply, .pcd or .npz")
    replace_file(path, file.getvalue())
