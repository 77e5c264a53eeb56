"""The table of depth sources. Its rows only name their code, so that reading a configuration loads none."""

from dataclasses import dataclass

NO_SOURCE = "none"


@dataclass(frozen=True)
class SourceEntry:
    source: str  # "module:Class" of its `DepthSource`, which only the camera process loads
    # A sensor's noise never repeats and it seldom sees nothing, so its frames are checked for both.
    is_sensor: bool = True
    follows_pose: bool = False  # it is a `SimulatedSource`
    file_key: str | None = None  # the `camera` key of a file that it must have
    check: str | None = None  # "module:function" that raises InputError for settings that it cannot use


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
}


def source_names() -> list[str]:
    """What `camera.source` may be."""
    return [*DEPTH_SOURCES, NO_SOURCE]
