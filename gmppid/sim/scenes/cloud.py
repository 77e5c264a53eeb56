"""Point clouds: scans of real places, to rehearse in."""

import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmppid import _render
from gmppid.config.text import read_text
from gmppid.errors import InputError
from gmppid.state import Array

MAX_POINTS, MAX_BYTES, MAX_EXTENT = 20_000_000, 2**30, 10_000.0  # the last in m from the origin
HEADER_BYTES = 4096
GROUND = 0.2  # m; lower points are the scene's own ground
SPACINGS = (0.03, 0.5)  # m, the least and the most that is inferred


@dataclass(frozen=True, eq=False)
class Cloud:
    """Each point fills a cube as wide as the spacing."""

    points: Array
    spacing: float

    @classmethod
    def load(cls, path: Path, offset: ArrayLike = (0, 0, 0), spacing: float | None = None) -> "Cloud":
        points = read_points(path) + np.asarray(offset, np.float64)
        if np.abs(points).max() > MAX_EXTENT:
            middle = ", ".join(
                f"{-value:.0f}" for value in (*np.median(points[:, :2], axis=0), points[:, 2].min())
            )
            raise InputError(
                f"{path}: its points lie over {MAX_EXTENT:g} m from the origin. They must be in "
                "metres; in a scene "
                f"file, 'offset: [{middle}]' would bring them there"
            )
        cloud = cls(points[points[:, 2] > GROUND], spacing or SPACINGS[0])
        if not len(cloud.points):
            raise InputError(f"{path}: no point is above the ground, at z = 0; z must be up")
        if spacing is None:
            gaps = cloud._tree.query(cloud.points[:: len(cloud.points) // 2000 + 1], 3)[0][:, -1]
            vars(cloud)["spacing"] = round(float(np.clip(np.median(gaps), *SPACINGS)), 3)
        return cloud

    def save(self, path: Path) -> None:
        np.savez_compressed(path, centimetres=np.round(100 * self.points).astype(np.int32))

    def clearance(self, positions: Array) -> Array:
        return np.asarray(np.maximum(self._tree.query(positions)[0] - self.spacing / 2, 0))

    @cached_property
    def drawn(self) -> _render.Cloud:
        return _render.Cloud(np.ascontiguousarray(self.points), self.spacing)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # the daemon checks its scene, and seldom needs this

        return KDTree(self.points, balanced_tree=False, compact_nodes=False)


def _read_npz(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{path}: it unpacks to more than {MAX_BYTES >> 20} MiB")
    with np.load(path) as arrays:
        if "centimetres" not in arrays:
            raise InputError(
                f"{path}: it needs an N x 3 array 'centimetres', but holds {', '.join(arrays)[:200]}"
            )
        return arrays["centimetres"] / 100


def _opened(path: Path, text_mark: bytes) -> Any:
    """The libraries take text only as UTF-8 with single spaces, which not every exporter writes."""
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES).replace(b"\0", b"")
    if text_mark not in b" ".join(header.split()):
        return path.open("rb")
    rows = (" ".join(line.split()) for line in read_text(path, MAX_BYTES).splitlines())
    return io.BytesIO("".join(f"{row}\n" for row in rows if row).encode())


def _read_ply(path: Path) -> Any:
    from trimesh.exchange.ply import load_ply

    with _opened(path, b"format ascii") as file:
        return load_ply(file, fix_texture=False, skip_materials=True).get("vertices", np.zeros((0, 3)))


def _read_pcd(path: Path) -> Any:
    from pypcd4 import PointCloud

    with _opened(path, b"DATA ascii") as file:
        return PointCloud.from_fileobj(file).numpy(("x", "y", "z"))


READERS: dict[str, Callable[[Path], Any]] = {".npz": _read_npz, ".ply": _read_ply, ".pcd": _read_pcd}


def read_points(path: Path) -> Array:
    """In metres. An organised scan's empty points are left out."""
    kind = path.suffix.lower()
    if kind not in READERS:
        raise InputError(f"{path}: a point cloud must be one of {', '.join(READERS)}")
    try:
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: no such file, or over {MAX_BYTES >> 20} MiB")
        if not path.stat().st_size:
            raise InputError(f"{path}: it is empty")
        points = np.asarray(READERS[kind](path), np.float64)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: not a readable {kind[1:].upper()} file: {cause}") from None
    if points.ndim != 2 or points.shape[1] != 3 or len(points) > MAX_POINTS:
        raise InputError(f"{path}: it must hold up to {MAX_POINTS} points of x, y, z, not {points.shape}")
    points = points[np.isfinite(points).all(1)]
    if not len(points):
        raise InputError(f"{path}: it holds no point")
    return points
