"""Fly a PX4 quadrotor fast through unseen clutter."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gmppid import gazebo, ros
    from gmppid.client import Client
    from gmppid.config.schema import Config
    from gmppid.controller import Controller
    from gmppid.depth import DepthFrame, Intrinsics, PointCloud
    from gmppid.errors import InputError, NotRunningError, RefusedError
    from gmppid.feed import Feed
    from gmppid.state import Command, State
    from gmppid.trajectory.trajectory import Trajectory

__version__ = "0.2.0"
__all__ = [
    "Client",
    "Command",
    "Config",
    "Controller",
    "DepthFrame",
    "Feed",
    "InputError",
    "Intrinsics",
    "NotRunningError",
    "PointCloud",
    "RefusedError",
    "State",
    "Trajectory",
    "gazebo",
    "ros",
]

# Imported on first use, so that `gmppid hold` does not wait for NumPy.
_HOMES = {
    "Client": "client",
    "Command": "state",
    "Config": "config.schema",
    "Controller": "controller",
    "DepthFrame": "depth",
    "Feed": "feed",
    "InputError": "errors",
    "Intrinsics": "depth",
    "NotRunningError": "errors",
    "PointCloud": "depth",
    "RefusedError": "errors",
    "State": "state",
    "Trajectory": "trajectory.trajectory",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'gmppid' has no attribute {name!r}")
    if name not in _HOMES:
        return import_module(f"gmppid.{name}")
    return getattr(import_module(f"gmppid.{_HOMES[name]}"), name)
