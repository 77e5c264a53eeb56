"""A YAML list of waypoints."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from gmppid.config.section import Coordinate, Flag, Number, Section, validated
from gmppid.config.text import size_text
from gmppid.config.yaml_file import MAX_BYTES, parse_yaml
from gmppid.errors import InputError
from gmppid.mission.mission_file import Mission, Reading
from gmppid.trajectory.waypoints import Waypoint, through

Speed = Annotated[Number, Field(ge=0.1, le=40)]


class _Point(Section):
    x: Coordinate
    y: Coordinate
    z: Coordinate
    heading: Annotated[Number, Field(ge=-6.3, le=6.3)] | None = Field(None, description="radians")
    speed: Speed | None = None
    hold: Annotated[Number, Field(ge=0, le=3600)] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("position"), list):
            return _named(data["position"]) | {key: value for key, value in data.items() if key != "position"}
        return _named(data) if isinstance(data, list) else data


def _named(numbers: list[Any]) -> dict[str, Any]:
    if len(numbers) not in (3, 4):
        raise ValueError(f"a waypoint is [x, y, z] or [x, y, z, heading], not {len(numbers)} numbers")
    return dict(zip(("x", "y", "z", "heading"), numbers))


class _File(Section):
    waypoints: list[_Point] = Field(min_length=1)
    speed: Speed | None = None
    relative: Flag = False
    land: Flag = False
    above: Annotated[Literal["ground", "origin"], BeforeValidator(lambda word: str(word).lower())] = "origin"


def _lowered(data: Any) -> Any:
    if not isinstance(data, dict):
        return [_lowered(item) for item in data] if isinstance(data, list) else data
    lowered = {str(key).lower(): _lowered(value) for key, value in data.items()}
    if len(lowered) < len(data):
        raise InputError(f"the keys {', '.join(map(str, data))} repeat one another but for their case")
    return lowered


def read(text: str, reading: Reading) -> Mission:
    if len(text) > MAX_BYTES:
        raise InputError(f"a YAML mission is limited to {size_text(MAX_BYTES)}")
    data = _lowered(parse_yaml(text, "YAML"))
    mission = validated(_File, {"waypoints": data} if isinstance(data, list) else data, "YAML")
    above_ground = mission.above == "ground"
    points = [
        Waypoint(
            (point.x, point.y, point.z),
            reading.speed or point.speed or mission.speed,
            point.hold,
            point.heading,
        )
        for point in mission.waypoints
    ]
    if mission.relative:
        points.insert(0, Waypoint((0.0, 0.0, points[0].position[2] if above_ground else 0.0)))
    return Mission(
        "waypoints",
        through(points, reading.pacing),
        "vehicle" if mission.relative else "world",
        timed=False,
        land=mission.land,
        first_speed=points[0].speed,
        heights="above the ground" if above_ground else Mission.heights,
        highest_above_ground=max(point.position[2] for point in points) if above_ground else None,
    )
