"""The settings of a depth sensor: the `camera` section, and each entry of `sensors`."""

import re
import reprlib
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from gmppid.config.depth_sources import DEPTH_SOURCES, FIRST_SENSOR, NO_SOURCE, source_names
from gmppid.config.section import Count, Number, Section, UsablePath, setting

MAX_FURTHER_SENSORS = 5
LEAST_FIELD = 10.0  # degrees

Share = Annotated[Number, Field(ge=0, le=1)]
Arm = Annotated[Number, Field(ge=-2, le=2)]
Width = Annotated[Number, Field(ge=LEAST_FIELD, le=360)]
Elevation = Annotated[Number, Field(ge=-90, le=90)]


class CameraConfig(Section):
    source: str = setting(
        "realsense",
        "where depth comes from; `none` only tracks, and takes all space as free. One of "
        + ", ".join(f"`{name}`" for name in source_names()),
    )
    scene: UsablePath | None = setting(
        None, "scene file that the `synthetic` sources render; unset, bare ground"
    )
    recording: UsablePath | None = setting(
        None, "RealSense recording or ROS 2 bag that `recording` plays in a loop"
    )
    topic: str | None = setting(
        None, "of the depth in Gazebo or in a ROS 2 bag; unset, `/depth_camera`, or the bag's only one"
    )
    serial: str | None = setting(None, "the RealSense's serial number, in quotes; unset, the first one found")
    width: Count = setting(640, "pixels", 16, 1280)
    height: Count = setting(480, "pixels", 16, 800)
    fps: Count = setting(30, "frames or clouds a second", 5, 90)
    preset: Literal["unchanged", "default", "high_accuracy", "high_density", "medium_density"] = setting(
        "unchanged", "the RealSense's visual preset"
    )
    position: tuple[Arm, Arm, Arm] = setting((0.0, 0.0, 0.0), "m forward, left and up of the body's origin")
    tilt_deg: Number = setting(0.0, "degrees up", -90, 90)
    yaw_deg: Number = setting(0.0, "degrees to the left", -180, 180)
    roll_deg: Number = setting(0.0, "degrees about the optical axis; 180 is upside down", -180, 180)
    mask: tuple[tuple[Share, Share, Share, Share], ...] = setting(
        (), "where propellers show: `[left, top, right, bottom]` rectangles, 0..1 of the image"
    )
    min_range: Number = setting(0.16, "m; nearer readings are ignored", 0.05, 2)
    max_range: Number = setting(13.0, "m; further readings are ignored, and this sets the speed cap", 3, 60)
    field_of_view_deg: tuple[Width, Elevation, Elevation] | None = setting(
        None, "of point clouds: width, lowest and highest elevation; unset, as far as it has had returns"
    )
    latency: Number = setting(
        0.03, "s from exposure to arrival; used when the camera's own stamp is unusable", 0, 0.15
    )
    stamp_delay: Number = setting(
        0.0, "s by which the camera's own stamps lag the exposure; `report` fits it", -0.15, 0.15
    )
    forget_after: Number | None = setting(
        None, "s of no return from a steady obstacle's position until it is forgotten; unset, never", 1, 3600
    )

    def key(self, name: str) -> str:
        """One of its keys, as a message names it."""
        return f"camera.{name}"

    @property
    def has_depth(self) -> bool:
        return self.source != NO_SOURCE

    @property
    def is_sensor(self) -> bool:
        """Whether its depth is measured live, rather than rendered or played back."""
        return self.has_depth and DEPTH_SOURCES[self.source].is_sensor

    @field_validator("source", mode="before")
    @classmethod
    def _listed(cls, source: Any) -> Any:
        names = source_names()
        if source not in names:
            choices = ", ".join(map(repr, names[:-1]))
            raise ValueError(f"should be {choices} or {names[-1]!r}, not {reprlib.repr(source)}")
        return source

    @model_validator(mode="after")
    def _complete(self) -> "CameraConfig":
        file_key = DEPTH_SOURCES[self.source].file_key if self.has_depth else None
        if file_key and getattr(self, file_key) is None:
            raise ValueError(f"source '{self.source}' needs a file in {self.key(file_key)}")
        if any(left >= right or top >= bottom for left, top, right, bottom in self.mask):
            raise ValueError(
                f"each {self.key('mask')} rectangle is [left, top, right, bottom], left and top the smaller"
            )
        if self.field_of_view_deg and self.field_of_view_deg[2] - self.field_of_view_deg[1] < LEAST_FIELD:
            raise ValueError(
                f"{self.key('field_of_view_deg')} is [width, lowest, highest], "
                f"the last two at least {LEAST_FIELD:g} apart"
            )
        if self.has_depth:
            own = DEPTH_SOURCES[self.source].defaults
            vars(self).update({key: value for key, value in own.items() if key not in self.model_fields_set})
        return self


class SensorConfig(CameraConfig):
    name: str = setting(..., "up to 32 letters, digits, `_` and `-`")

    def key(self, name: str) -> str:
        return super().key(name) if self.name == FIRST_SENSOR else f"{name} of sensor '{self.name}'"

    @field_validator("name")
    @classmethod
    def _plain_word(cls, name: str) -> str:
        return checked_name(name)


def checked_name(name: str) -> str:
    """It becomes part of a file's name."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9_-]{1,32}", name):
        raise ValueError(f"a sensor's name is up to 32 letters, digits, _ and -, not {reprlib.repr(name)}")
    return name
