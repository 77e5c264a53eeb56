"""Every setting. docs/configuration.md is generated from these descriptions."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.config.link_url import LinkUrl
from gmppid.config.paths import default_log_dir, default_runtime_dir, resolved
from gmppid.config.section import (
    Coordinate,
    Count,
    Flag,
    Number,
    Point,
    Section,
    UsablePath,
    setting,
    validated,
)
from gmppid.config.sensors import MAX_FURTHER_SENSORS, CameraConfig, SensorConfig
from gmppid.config.yaml_file import read_yaml
from gmppid.geometry import GRAVITY

MIN_THRUST_TO_WEIGHT = 1.15
CHOSEN_BLIND_SPEED = 1.5  # m/s
FRAMES_TO_STALE = 2.5

Drag = Annotated[Number, Field(ge=0, le=100)]
Side = Annotated[Number, Field(gt=0, le=1.5)]
Gain = Annotated[Number, Field(gt=0, le=100)]


class LinkConfig(Section):
    url: str = setting(
        "udpin:127.0.0.1:14540", "`udpin:`, `udpout:` or `tcp:HOST:PORT`, or `serial:DEVICE:BAUD`"
    )
    system_id: Count | None = setting(None, "PX4's MAV_SYS_ID; unset, the first PX4 heard", 1, 255)
    state_rate: Number = setting(125.0, "Hz of ODOMETRY to ask for", 50, 250)
    obstacle_distance: Flag = setting(
        False, "send OBSTACLE_DISTANCE, for the ground station's ring and PX4's collision prevention"
    )
    clock: Literal["auto", "host", "simulator"] = setting(
        "auto", "that time-outs follow; `auto` is `simulator` with a `gazebo` source, and else `host`"
    )

    @field_validator("url")
    @classmethod
    def _parses(cls, url: str) -> str:
        LinkUrl.parse(url)
        return url


class VehicleConfig(Section):
    mass: Number = setting(1.21, "kg, ready to fly", 0.02, 100)
    max_thrust: Number = setting(
        20.6, "N of all rotors together; unset, weight / `hover_thrust` if that is set", 0.1, 5000
    )
    min_thrust: Number = setting(0.46, "N, the least ever commanded in flight", 0, 1000)
    hover_thrust: Number | None = setting(
        None, "PX4 thrust, 0..1, that hovers; unset, weight / `max_thrust`", 0.05, 0.9
    )
    drag: tuple[Drag, Drag, Drag] = setting((0.28, 0.35, 0.7), "N per m/s along body x, y, z")
    size: tuple[Side, Side, Side] = setting(
        (0.35, 0.35, 0.215), "m: length, width, height, propellers included"
    )
    max_rate: Number = setting(10.0, "rad/s of roll or pitch", 0.5, 20)
    max_yaw_rate: Number = setting(2.0, "rad/s of yaw", 0.2, 10)
    max_rate_change: Number = setting(
        150.0, "rad/s^2 of roll or pitch with two rotors full and two idle", 10, 1e4
    )
    max_tilt_deg: Number = setting(75.0, "degrees of tilt that the control law may ask for", 10, 85)
    delay: Number = setting(0.015, "s from sending a command until it starts to act", 0, 0.15)
    rate_lag: Number = setting(0.035, "s, time constant of roll and pitch rate", 0.005, 0.3)
    yaw_lag: Number = setting(0.16, "s, time constant of yaw rate", 0.005, 1)
    thrust_lag: Number = setting(0.02, "s, time constant of thrust", 0.002, 0.3)

    @model_validator(mode="after")
    def _can_hover(self) -> "VehicleConfig":
        if self.hover_thrust is not None and "max_thrust" not in self.model_fields_set:
            vars(self)["max_thrust"] = self.weight / self.hover_thrust
        elif self.max_thrust < MIN_THRUST_TO_WEIGHT * self.weight:
            raise ValueError(
                f"too little thrust to hover: vehicle.mass {self.mass:g} kg needs a "
                "vehicle.max_thrust of at least "
                f"{MIN_THRUST_TO_WEIGHT * self.weight:.1f} N, not {self.max_thrust:g}; "
                "give newtons for all rotors together, and kilograms"
            )
        if "min_thrust" not in self.model_fields_set:
            vars(self)["min_thrust"] = min(self.min_thrust, 0.1 * self.weight)
        if self.min_thrust > 0.6 * self.weight:
            raise ValueError(
                f"vehicle.min_thrust leaves no room to descend; keep it under {0.6 * self.weight:.1f} N"
            )
        if max(self.drag) > 5 * self.mass:
            raise ValueError(
                f"vehicle.drag is too large for {self.mass:g} kg; keep each under {5 * self.mass:.2f}"
            )
        return self

    @property
    def weight(self) -> float:
        return self.mass * GRAVITY

    @property
    def radius(self) -> float:
        return max(math.hypot(*self.size[:2]), self.size[2]) / 2

    @property
    def level_acceleration(self) -> float:
        """The most that it can accelerate sideways while holding its height, drag aside."""
        by_thrust = math.sqrt((self.max_thrust / self.mass) ** 2 - GRAVITY**2)
        return min(by_thrust, GRAVITY * math.tan(math.radians(self.max_tilt_deg)))


def _weight(meaning: str, least: float = 0) -> Any:
    return setting(None, meaning, least, 1e5)


class WeightsConfig(Section):
    position: Number | None = _weight("for each m from the reference", 0.1)
    velocity: Number | None = _weight("for the velocity's error")
    attitude: Number | None = _weight("for the attitude's error")
    rates: Number | None = _weight("for the body rates' error")
    jerk: Number | None = _weight("for jerk beyond what the reference needs")
    nominal: Number | None = _weight("for each m from the last plan")
    obstacle: Number | None = _weight("for nearness to an obstacle", 1)
    unknown_space: Number | None = _weight("for a detour through unknown space; `default` preset only")
    progress: Number | None = _weight("for slowing down; `default` preset only")


class ControllerConfig(Section):
    preset: Literal["default", "paper"] = setting(
        "default", "`paper` is the method as published, for comparison"
    )
    backend: Literal["auto", "cuda", "cpu", "numpy"] = setting(
        "auto", "`auto` takes the faster of `cuda` and `cpu`"
    )
    rollouts: Count = setting(768, "rounded up to a multiple of 32", 1, 65536)
    steps: Count = setting(30, "per rollout", 10, 500)
    threads: Count = setting(1, "of the `cpu` back end", 1, 64)
    instruction_set: Literal["auto", "avx512", "avx2", "sse2", "neon"] = setting(
        "auto",
        "of the `cpu` back end. With `auto` the daemon times each at start; `Controller` takes the widest",
    )
    seed: Count = setting(0, "of the sampling", 0, 2**20 - 1)
    gains: tuple[Gain, Gain, Gain, Gain, Gain, Gain] | None = setting(
        None, "SE(3) gains: position xy, z; velocity xy, z; tilt; yaw. Unset, the preset's"
    )
    weights: WeightsConfig = Field(
        default_factory=WeightsConfig,
        description="of the cost terms; each that is unset is the [preset's](tuning.md#cost-weights)",
    )
    margin: Number = setting(
        0.13, "m to keep between the propellers and any obstacle; from the centre, 0.25 m at least", 0.02, 0.6
    )
    speed_cap: Flag = setting(
        True, "keep to a speed that can stop within known free space; `false` lifts the cap"
    )
    blind_speed: Number = setting(
        0.0, "m/s at which it climbs and sinks through unknown space; at 0 it looks first", 0, 5
    )
    max_detour: Number = setting(
        20.0,
        "m from the requested path, sideways or up, within which it looks for a route; 0 for none",
        0,
        1000,
    )
    movers: Flag = setting(True, "track what moves, and keep out of its way; `false` takes all as still")
    look_ahead: Flag = setting(
        True, "yaw until the camera sees the path; `false` flies into unknown space at `blind_speed`, or 1.5"
    )

    def speed_when_blind(self, chosen: bool = False) -> float:
        """Zero unless a request has `chosen` to fly blind, or the settings have."""
        return self.blind_speed or CHOSEN_BLIND_SPEED * (chosen or not self.look_ahead)


class MissionConfig(Section):
    speed: Number = setting(3.0, "m/s of a `goto` or a waypoint file that names none", 0.1, 40)
    acceleration: Number = setting(4.0, "m/s^2 of planned moves; lowered to what the vehicle can do", 0.2, 30)
    climb_speed: Number = setting(1.5, "m/s up or down in planned moves", 0.2, 10)
    corner_radius: Number = setting(0.3, "m by which a path may miss a waypoint", 0, 20)


class OffboardConfig(Section):
    sticks: Flag = setting(False, "in Offboard the pilot's sticks steer, with avoidance")
    stick_speed: Number | None = setting(None, "m/s at full stick; unset, `mission.speed`", 0.1, 40)
    crawl_speed: Number = setting(
        0.0, "m/s at which the sticks take it into unknown space; at 0 it stops at the edge", 0, 5
    )
    errands: Flag = setting(
        False, "switching to Offboard carries on PX4's mission, Go-to or Return, with avoidance"
    )
    ground_station: Flag = setting(False, "obey a ground station's commands, and tell it how things stand")

    @property
    def any(self) -> bool:
        return self.sticks or self.errands or self.ground_station


class FenceConfig(Section):
    min: tuple[Coordinate, Coordinate] = setting(..., "m: the least x and y")
    max: tuple[Coordinate, Coordinate] = setting(..., "m: the greatest x and y")


class SafetyConfig(Section):
    allow_arming: Flag = setting(False, "whether `gmppid takeoff` may arm the vehicle")
    floor: Coordinate | None = setting(
        None, "m above home, the lowest to fly at; unset, only goals under home are refused"
    )
    ceiling: Coordinate | None = setting(None, "m above home, the highest to fly at")
    fence: FenceConfig | None = setting(None, "a rectangle to stay in")
    low_battery: Literal["return", "land", "warn"] = setting(
        "return", "when the battery has just enough left: fly home and land, land where it is, or only warn"
    )
    min_state_rate: Number = setting(50.0, "Hz of ODOMETRY below which the daemon does not engage", 10, 250)
    state_timeout: Number = setting(0.1, "s without a new state until it hands over", 0.03, 1)
    link_timeout: Number = setting(1.0, "s of silence until the link counts as lost", 0.2, 10)
    depth_timeout: Number = setting(0.2, "s without a new depth frame until it brakes", 0.05, 2)
    solve_deadline: Number = setting(0.007, "s that a tick waits for its solve", 0.001, 0.1)
    late_solves: Count = setting(
        32, "ticks in a row without a solve that it flies on through, on its last plan", 0, 100
    )
    plan_error: Number = setting(
        1.0, "m from where it planned to be 0.5 s earlier until it recovers", 0.2, 10
    )
    tilt_limit_deg: Number = setting(88.0, "degrees of tilt until it recovers", 20, 150)
    guard_timeout: Number = setting(0.12, "s without a tick until the guard hands over", 0.05, 2)

    @model_validator(mode="after")
    def _has_room(self) -> "SafetyConfig":
        low, high = self.bounds
        if high[2] - low[2] < 0.5:
            raise ValueError("safety.ceiling must be at least 0.5 m above safety.floor")
        if high[0] - low[0] < 1 or high[1] - low[1] < 1:
            raise ValueError("safety.fence.max must be at least 1 m beyond safety.fence.min in x and y")
        return self

    @property
    def bounds(self) -> tuple[Point, Point]:
        far = 1e7
        low, high = (self.fence.min, self.fence.max) if self.fence else ((-far, -far), (far, far))
        return (*low, -far if self.floor is None else self.floor), (
            *high,
            far if self.ceiling is None else self.ceiling,
        )


class LogConfig(Section):
    depth: Literal["none", "preview", "full"] = setting(
        "preview", "`preview` keeps five small frames a second; an exact replay needs `full`"
    )
    budget_mb: Number = setting(2000.0, "MB that the logs may fill; the oldest go first", 1, 1e7)


class Config(Section):
    link: LinkConfig = Field(default_factory=LinkConfig)
    vehicle: VehicleConfig = Field(default_factory=VehicleConfig)
    camera: CameraConfig = Field(default_factory=CameraConfig)
    sensors: tuple[SensorConfig, ...] = setting(
        (), f"up to {MAX_FURTHER_SENSORS} further sensors, each with a `name` and the keys of `camera`"
    )
    controller: ControllerConfig = Field(default_factory=ControllerConfig)
    mission: MissionConfig = Field(default_factory=MissionConfig)
    offboard: OffboardConfig = Field(default_factory=OffboardConfig)
    safety: SafetyConfig = Field(default_factory=SafetyConfig)
    log: LogConfig = Field(default_factory=LogConfig)
    runtime_dir: UsablePath = Field(
        default_factory=default_runtime_dir,
        description="the control socket's folder; unset, `$XDG_RUNTIME_DIR/gmppid`",
    )
    log_dir: UsablePath = Field(
        default_factory=default_log_dir, description="the flight logs' folder; unset, `~/.local/state/gmppid`"
    )

    @model_validator(mode="after")
    def _consistent(self) -> "Config":
        if self.safety.tilt_limit_deg < self.vehicle.max_tilt_deg + 3:
            raise ValueError(
                "safety.tilt_limit_deg must be at least 3 above vehicle.max_tilt_deg; lower that too"
            )
        if self.offboard.any and self.controller.preset == "paper":
            raise ValueError("the offboard settings need controller.preset: default; `paper` never brakes")
        if self.sensors and self.controller.preset == "paper":
            raise ValueError("sensors need controller.preset: default; `paper` has one image, and no map")
        if self.follows_simulator_clock and LinkUrl.parse(self.link.url).scheme == "serial":
            raise ValueError("a serial link leads to an aircraft, which cannot follow a simulator's clock")
        return self

    @field_validator("sensors", mode="before")
    @classmethod
    def _none_if_empty(cls, sensors: Any) -> Any:
        return () if sensors is None else sensors

    @model_validator(mode="after")
    def _sensors_apart(self) -> "Config":
        if len(self.sensors) > MAX_FURTHER_SENSORS:
            raise ValueError(
                f"sensors may list {MAX_FURTHER_SENSORS} beside the camera, not {len(self.sensors)}"
            )
        names = [FIRST_SENSOR, *(sensor.name for sensor in self.sensors)]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(
                f"two sensors are named '{twice}'; the camera section's own name is '{FIRST_SENSOR}'"
            )
        serials = [sensor.serial for sensor in self.depth_sensors.values() if sensor.source == "realsense"]
        if len(serials) > 1 and len(set(filter(None, serials))) < len(serials):
            raise ValueError("with several RealSenses, each needs its own serial, as on its label")
        topics = [sensor.topic for sensor in self.depth_sensors.values() if sensor.source == "gazebo"]
        if len(set(topics)) < len(topics):
            raise ValueError("with several gazebo sources, each needs its own topic")
        return self

    @classmethod
    def from_dict(cls, data: Mapping[str, Any] | None) -> "Config":
        return validated(cls, data, "configuration")

    @classmethod
    def load(cls, path: str | Path) -> "Config":
        path = Path(path)
        config = validated(cls, read_yaml(path), str(path))

        def anchored(section: Section, *names: str) -> dict[str, Any]:
            values = {name: getattr(section, name) for name in names}
            return {name: resolved(value, path.parent) for name, value in values.items() if value is not None}

        camera, *sensors = (
            one.model_copy(update=anchored(one, "scene", "recording"))
            for one in (config.camera, *config.sensors)
        )
        folders = anchored(config, "runtime_dir", "log_dir")
        return config.model_copy(update={"camera": camera, "sensors": tuple(sensors), **folders})

    @property
    def depth_sensors(self) -> dict[str, SensorConfig]:
        """By name, `camera` first. Those whose source is `none` are left out."""
        first = SensorConfig.model_construct(
            self.camera.model_fields_set, name=FIRST_SENSOR, **vars(self.camera)
        )
        return {sensor.name: sensor for sensor in (first, *self.sensors) if sensor.has_depth}

    @property
    def has_depth(self) -> bool:
        return self.camera.has_depth or any(sensor.has_depth for sensor in self.sensors)

    @property
    def follows_simulator_clock(self) -> bool:
        if self.link.clock == "auto":
            return any(sensor.source == "gazebo" for sensor in (self.camera, *self.sensors))
        return self.link.clock == "simulator"

    def depth_timeout_of(self, sensor: CameraConfig) -> float:
        """A slow one may miss a frame too."""
        return max(self.safety.depth_timeout, FRAMES_TO_STALE / sensor.fps)

    def unmeasured(self) -> list[str]:
        """The settings that a real aircraft must not fly with at their defaults."""
        sensors = self.depth_sensors.values()
        real = any(sensor.is_sensor for sensor in sensors) or LinkUrl.parse(self.link.url).scheme == "serial"
        if not real:
            return []
        missing = [] if "mass" in self.vehicle.model_fields_set else ["vehicle.mass"]
        if self.vehicle.hover_thrust is None:
            missing.append("vehicle.hover_thrust")
        for sensor in sensors:
            mount = ["tilt_deg", *["position"] * sensor.is_sensor]
            missing += [sensor.key(name) for name in mount if name not in sensor.model_fields_set]
        return missing
