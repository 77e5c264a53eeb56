"""Scores the map and the tracker on real depth recordings; docs/benchmarks.md states the protocol."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from gmppid.bench.parallel import Progress, run_all
from gmppid.camera.model import CameraModel
from gmppid.camera.tilt_check import TiltCheck
from gmppid.config.schema import Config
from gmppid.controller import Controller
from gmppid.depth import DepthFrame, Intrinsics
from gmppid.errors import InputError
from gmppid.state import Array, State

CONFIG = {"camera": {"source": "synthetic", "position": (0, 0, 0)}, "controller": {"backend": "cpu"}}
KEYS = ("depth", "scale", "intrinsics", "time", "position", "attitude")
MAX_BYTES = 2 << 30  # of one recording, unpacked
BEHIND, BEFORE = 0.6, 0.6  # m from a surface, along the optical axis
SURFACE_RANGE = 6.0  # m
SURFACE_STEP = 0.1  # share of the depth by which a surface's neighbouring pixels differ
SAMPLES_ACROSS = 40


def frames_of(path: Path) -> Iterator[tuple[DepthFrame, State]]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES >> 30} GiB")
        with np.load(path) as arrays:
            depths, scale, lens, times, positions, attitudes = (arrays[key] for key in KEYS)
        for image, time, position, attitude in zip(depths, times.tolist(), positions, attitudes, strict=True):
            frame = DepthFrame(time, image, float(scale), Intrinsics(*lens.tolist()))
            yield frame, State(time, position, attitude=attitude)
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a recording with the arrays {', '.join(KEYS)}: {error}") from None


def surface_samples(frame: DepthFrame) -> tuple[Array, Array]:
    """Rays in the optical frame and their depths, where the frame shows a surface rather than an edge."""
    step = max(frame.image.shape[1] // SAMPLES_ACROSS, 1)
    depth = frame.image * frame.scale
    least, most = (extreme(depth, 5)[::step, ::step] for extreme in (minimum_filter, maximum_filter))
    rows, columns = np.nonzero((least > 0) & (most < SURFACE_RANGE) & (most - least < SURFACE_STEP * least))
    fx, fy, cx, cy = frame.intrinsics.lens
    rays = np.column_stack([(columns * step - cx) / fx, (rows * step - cy) / fy, np.ones(len(rows))])
    return rays, depth[rows * step, columns * step]


def score(path: Path) -> dict[str, Any]:
    config = Config.from_dict(CONFIG)
    controller, tilt_check, camera = (
        Controller(config),
        TiltCheck(config.camera),
        CameraModel.of(config.camera),
    )
    hidden: list[bool] = []
    free: list[bool] = []
    warned: list[bool] = []
    tracks: dict[int, list[tuple[float, float]]] = {}  # times and radii
    for frame, state in frames_of(path):
        controller.observe(frame, state)
        tilt_check.update(frame, state, state.values[2])
        warned.append(tilt_check.warning is not None)
        for mover in controller.movers:
            tracks.setdefault(mover.id, []).append((state.time, mover.radius))
        (origin, rotation), (rays, depths) = camera.pose(state), surface_samples(frame)
        rays, roomy = rays @ rotation.T, depths > 2 * BEFORE
        hidden += controller.known_free(origin + rays * (depths + BEHIND)[:, None]).tolist()
        free += controller.known_free((origin + rays * (depths - BEFORE)[:, None])[roomy]).tolist()
    return {
        "recording": path.stem,
        "frames": len(warned),
        "hidden_held_free": float(np.mean(hidden)) if hidden else None,
        "free_known": float(np.mean(free)) if free else None,
        "tracks": len(tracks),
        "longest_track": max((seen[-1][0] - seen[0][0] for seen in tracks.values()), default=0.0),
        "widest_track": max((radius for seen in tracks.values() for _, radius in seen), default=0.0),
        "tilt_warning": float(np.mean(warned)) if warned else None,
    }


def run(folder: Path, progress: Progress | None = None) -> dict[str, Any]:
    if not (paths := sorted(folder.glob("*.npz"))):
        raise InputError(f"{folder}: holds no .npz recording")
    return {"rows": run_all(score, paths, progress)}
