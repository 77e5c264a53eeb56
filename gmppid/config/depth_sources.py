"""The table of depth sources. Its rows only name their code, so that reading a configuration loads none."""

from dataclasses import dataclass, field

NO_SOURCE = "none"
FIRST_SENSOR = "camera"  # the name of the one that the `camera` section sets up


@dataclass(frozen=True)
class SourceEntry:
    source: str  # "module:Class" of its `DepthSource`, which only the camera process loads
    # A sensor's noise never repeats and it seldom sees nothing, so its frames are checked for both.
    is_sensor: bool = True
    follows_pose: bool = False  # it is a `SimulatedSource`
    file_key: str | None = None  # the `camera` key of a file that it must have
    check: str | None = None  # "module:function" that raises InputError for settings that it cannot use
    is_fed: bool = False  # it is a `FedSource`
    starts_late: bool = False  # it may have nothing to give until the daemon runs
    may_idle: bool = False  # its silence is no sign that it hangs
    defaults: dict[str, float] = field(default_factory=dict)  # of `camera` keys, where its own differ


DEPTH_SOURCES = {
    "realsense": SourceEntry("gmppid.camera.realsense:RealSenseSource"),
    "recording": SourceEntry(
        "gmppid.camera.recording:RecordingSource", is_sensor=False, file_key="recording"
    ),
    "synthetic": SourceEntry(
        "gmppid.sim.depth.synthetic:SyntheticSource",
        is_sensor=False,
        follows_pose=True,
        check="gmppid.sim.depth.synthetic:check_scene",
    ),
    "synthetic_lidar": SourceEntry(
        "gmppid.sim.depth.synthetic:SyntheticLidarSource",
        is_sensor=False,
        follows_pose=True,
        check="gmppid.sim.depth.synthetic:check_scene",
        starts_late=True,
        may_idle=True,
        defaults={"fps": 10, "max_range": 40.0},
    ),
    "external": SourceEntry(
        "gmppid.camera.external:ExternalSource", is_fed=True, starts_late=True, may_idle=True
    ),
    "gazebo": SourceEntry(
        "gmppid.camera.gazebo.source:GazeboSource",
        is_sensor=False,
        may_idle=True,
        check="gmppid.camera.gazebo.source:check_installed",
    ),
}


def source_names() -> list[str]:
    """What `camera.source` may be."""
    return [*DEPTH_SOURCES, NO_SOURCE]
