"""takeoff, goto, fly, home, hold, resume, land, and check."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gmppid.cli.common import (
    ConfigFile,
    Json,
    Speed,
    aligned,
    daemon,
    flown_text,
    load_config,
    show,
    warn,
    within,
)
from gmppid.client import Client, Status
from gmppid.errors import Code, InputError, Reason, RefusedError

if TYPE_CHECKING:
    from gmppid.config.schema import Config
    from gmppid.mission.mission_file import Mission, Reading

Wait = Annotated[bool, typer.Option("--wait", help="Return when it is done; exit with 1 if it fails.")]
Relative = Annotated[bool, typer.Option("--relative", help="From where the vehicle is, in the world's axes.")]
Dt = Annotated[
    float | None,
    typer.Option(help="Seconds between the rows of a file without times.", callback=within(1e-3, 60)),
]
Size = Annotated[
    float | None, typer.Option(help="Metres across a built-in shape.", callback=within(0.5, 10_000))
]
Laps = Annotated[int, typer.Option(help="Of a built-in shape.", min=1, max=1000)]
Fit = Annotated[bool, typer.Option("--fit", help="Slow it until the vehicle can fly it.")]
Height = Annotated[
    float | None,
    typer.Option(
        help="Metres above the ground, in place of a geographic file's own heights.",
        callback=within(0.3, 500),
    ),
]
SEES_GROUND_FROM = 0.45  # of its range, for a level camera
FILE_HELP = "A mission file, or figure8, hypotrochoid, circle, line or orbit."


def _follow(client: Client, request: int, wait: bool, as_json: bool, **more: Any) -> None:
    def under_way(status: Status) -> bool:
        return not wait and status["state"] != "arming"

    status = client.wait(request, each=under_way)
    place = " at {:.2f} {:.2f} {:.2f}".format(*status["position"]) if status["position"] else ""
    for first, last in status["request"]["gaps"]:
        warn(f"it skipped the path from {tuple(first)} to {tuple(last)}")
    flown = f"; it flew {text}" if (text := flown_text(status["request"])) else ""
    show(as_json, {"ok": True, **status, **more}, status["state"] + place + flown)


def takeoff(
    height: Annotated[float, typer.Argument(help="Metres above the ground.", callback=within(0.3, 500))],
    config: ConfigFile = None,
    speed: Speed = None,
    wait: Wait = False,
    as_json: Json = False,
) -> None:
    """Arm and climb. Needs safety.allow_arming."""
    with daemon(config) as client:
        _follow(client, client.takeoff(height, speed), wait, as_json)


def goto(
    x: Annotated[float, typer.Argument(help="Metres east.", callback=within(-1e5, 1e5))],
    y: Annotated[float, typer.Argument(help="Metres north.", callback=within(-1e5, 1e5))],
    z: Annotated[float, typer.Argument(help="Metres up.", callback=within(-1e5, 1e5))],
    config: ConfigFile = None,
    speed: Speed = None,
    relative: Relative = False,
    heading: Annotated[
        float | None, typer.Option(help="Degrees from east to end at.", callback=within(-360, 360))
    ] = None,
    blind: Annotated[
        bool, typer.Option("--blind", help="Climb or sink straight through space that it has not seen.")
    ] = False,
    above_ground: Annotated[
        bool,
        typer.Option("--above-ground", help="Z is its height over the ground that it sees, all the way."),
    ] = False,
    wait: Wait = False,
    as_json: Json = False,
) -> None:
    """Fly to a point: metres east, north and up of PX4's origin."""
    with daemon(config) as client:
        request = client.goto(
            (x, y, z), speed, relative, heading and math.radians(heading), blind, above_ground
        )
        _follow(client, request, wait, as_json)


def home(
    config: ConfigFile = None,
    speed: Speed = None,
    land: Annotated[bool, typer.Option("--land", help="Land where it took off.")] = False,
    wait: Wait = False,
    as_json: Json = False,
) -> None:
    """Fly back to where it took off or took control, through space that it knows."""
    with daemon(config) as client:
        _follow(client, client.home(land, speed), wait, as_json)


def hold(config: ConfigFile = None, wait: Wait = False, as_json: Json = False) -> None:
    """Brake along the path, and hover."""
    with daemon(config) as client:
        _follow(client, client.hold(), wait, as_json)


def resume(config: ConfigFile = None, wait: Wait = False, as_json: Json = False) -> None:
    """Carry on with the flight that a hold or a camera fault halted."""
    with daemon(config) as client:
        _follow(client, client.resume(), wait, as_json)


def land(
    config: ConfigFile = None,
    now: Annotated[bool, typer.Option("--now", help="Straight down, whatever is there.")] = False,
    wait: Wait = False,
    as_json: Json = False,
) -> None:
    """Brake, look at the ground, land on the nearest good spot, and disarm."""
    with daemon(config) as client:
        _follow(client, client.land(now), wait, as_json)


def fly(
    file: Annotated[str, typer.Argument(help=FILE_HELP)],
    config: ConfigFile = None,
    speed: Speed = None,
    relative: Relative = False,
    fit: Fit = False,
    dt: Dt = None,
    size: Size = None,
    laps: Laps = 1,
    height: Height = None,
    wait: Wait = False,
    as_json: Json = False,
) -> None:
    """Fly a mission."""
    from gmppid.config.schema import Config
    from gmppid.mission.geodesy import Site
    from gmppid.mission.mission_file import Reading
    from gmppid.trajectory.moves import MotionLimits

    def read(settings: Config, site: Site | None) -> "Mission":
        return _read(
            file,
            settings,
            Reading(MotionLimits.of(settings, speed), speed, dt, size, laps, site, height),
            fit,
        )

    with daemon(config) as client:
        try:
            about = client.ask({"command": "describe"})
        except RefusedError:
            read(load_config(config), None)
            raise
        settings = Config.from_dict(about["config"])
        site = None
        if about["origin"] and about["home"] and not relative:
            latitude, longitude, altitude = about["origin"]
            site = Site(latitude, longitude, altitude, tuple(about["home"]))
        mission = read(settings, site)
        try:
            if mission.site:
                if site:
                    _check_items(settings, mission)  # as the daemon will, but by the file's own names
                home = (mission.site.latitude, mission.site.longitude, mission.site.altitude)
                request = client.fly_items(
                    [item.row for item in mission.items], speed, home if relative else None
                )
            else:
                anchor = "vehicle" if relative and mission.anchor == "world" else mission.anchor
                above = mission.highest_above_ground is not None
                request = client.fly(
                    mission.trajectory, anchor, mission.land, speed or mission.first_speed, above
                )
        except RefusedError as error:
            raise RefusedError(_with_likely_cause(error.reason, mission)) from None
        _follow(client, request, wait, as_json, format=mission.format, warnings=mission.warnings)


def check(
    file: Annotated[str | None, typer.Argument(help=FILE_HELP)] = None,
    config: ConfigFile = None,
    speed: Speed = None,
    relative: Relative = False,
    fit: Fit = False,
    dt: Dt = None,
    size: Size = None,
    laps: Laps = 1,
    height: Height = None,
    as_json: Json = False,
) -> None:
    """Validate the configuration, and a mission, without a vehicle."""
    settings = load_config(config)
    from gmppid.camera.source import check_files
    from gmppid.mission.mission_file import Reading
    from gmppid.trajectory.limits import assess, extremes, path_problem
    from gmppid.trajectory.moves import MotionLimits, from_rest_to_rest

    for sensor in settings.depth_sensors.values():
        check_files(sensor)
    if file is None:
        missing = settings.unmeasured()
        advice = f"; the daemon will not engage until {', '.join(missing)} are set" * bool(missing)
        show(as_json, {"ok": True, "unset": missing}, f"the configuration is valid{advice}")
        return
    mission = _read(
        file, settings, Reading(MotionLimits.of(settings, speed), speed, dt, size, laps, None, height), fit
    )
    found, duration = assess(mission.trajectory, settings.vehicle), mission.trajectory.duration
    problems = found.problems
    whole, placed = (
        from_rest_to_rest(mission.trajectory, MotionLimits.of(settings)),
        mission.anchor == "world" and not relative,
    )
    if placed and (outside := path_problem(whole, settings.safety, 0.0, math.inf)):
        problems.append(_with_likely_cause(outside, mission))
    elif placed:
        try:
            _check_items(settings, mission)
        except RefusedError as error:
            problems.append(error.reason.text)
    heights = mission.heights if placed or mission.highest_above_ground is not None else "from the vehicle"
    lowest, highest = extremes(whole)
    figures = {
        "duration": duration,
        "length": found.length,
        "max_speed": found.max_speed,
        "max_acceleration": found.max_acceleration,
    }
    ends = {
        "start": mission.trajectory.nodes[0, 1:4].tolist(),
        "end": mission.trajectory.nodes[-1, 1:4].tolist(),
        "lowest": lowest,
        "highest": highest,
    }
    result = {
        "ok": True,
        "format": mission.format,
        "heights": heights,
        **figures,
        "max_thrust": found.demands[0].needed,
        **ends,
    }
    rows = [
        ("format", mission.format),
        (
            "path",
            f"{found.length:.1f} m in {duration:.1f} s" + ", from where the vehicle is" * (not placed),
        ),
        ("heights", heights),
        ("lowest", "{:.1f} {:.1f} {:.1f}".format(*lowest)),
        ("highest", "{:.1f} {:.1f} {:.1f}".format(*highest)),
        (
            "at most",
            f"{found.max_speed:.1f} m/s, {found.max_acceleration:.1f} m/s^2, {found.demands[0].needed:.1f} N",
        ),
        ("feasible", "no" if problems else "yes"),
    ]
    result |= {"feasible": not problems, "problems": problems, "warnings": mission.warnings}
    show(as_json, result, aligned(rows + [("", problem) for problem in problems]))


def _check_items(config: "Config", mission: "Mission") -> None:
    from gmppid.mapping.geofence import Geofence
    from gmppid.mission.validation import check_height_above_ground, file_plan

    if mission.site:
        file_plan(config, mission.items, mission.site, Geofence(), None, mission.site.home[2])
    elif mission.highest_above_ground is not None:
        check_height_above_ground(config, float(mission.trajectory.nodes[:, 3].min()), "the path")


def _with_likely_cause(problem: Reason, mission: "Mission") -> str:
    if problem.code != Code.TOO_LOW:
        return problem.text
    if mission.site:
        return f"{problem}. Is a height 0, or one that was meant above home marked as above sea level?"
    if mission.trajectory.nodes[:, 3].max() <= 0 > mission.trajectory.nodes[:, 3].min():
        return f"{problem}. z is up here; if the file's is down, name its columns north, east, down"
    return f"{problem}. Raise it, or fly it from where the vehicle is with --relative"


def _read(file: str, config: "Config", reading: "Reading", fit: bool) -> "Mission":
    from gmppid.mission.readers import read_mission
    from gmppid.trajectory.limits import assess, fitting_slowdown

    mission = read_mission(file, reading)
    trajectory, warnings = mission.trajectory, list(mission.warnings)
    if reading.speed and mission.timed:
        fastest = assess(trajectory, config.vehicle).max_speed
        if fastest < 1e-3:
            raise InputError(f"{file} does not move, so --speed does not apply")
        trajectory = trajectory.slowed(fastest / reading.speed)
    planned = not mission.timed and mission.anchor != "nose"
    if (fit or planned) and (factor := fitting_slowdown(trajectory, config.vehicle)) > 1:
        trajectory = trajectory.slowed(factor)
        warnings.append(f"slowed {factor:.2f} times, to fit the vehicle")
    if (yaw := assess(trajectory, config.vehicle).yaw_rate).needed > yaw.limit:
        warnings.append(f"the nose will lag: {yaw}")
    reach = max((sensor.max_range for sensor in config.depth_sensors.values()), default=math.inf)
    if (mission.highest_above_ground or 0.0) > SEES_GROUND_FROM * reach:
        warnings.append(
            f"from {mission.highest_above_ground:g} m up it may not see the ground; it then holds its height"
        )
    for warning in warnings:
        warn(warning)
    return replace(mission, trajectory=trajectory, warnings=warnings)
