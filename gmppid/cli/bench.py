"""The benchmarks. docs/benchmarks.md has their protocols and current figures."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from gmppid.cli.common import Json, Speed, aligned, progress_bar, show, warn, write_file
from gmppid.config.paths import writable_folder
from gmppid.errors import InputError

app = typer.Typer(no_args_is_help=True, help="Measure tracking, avoidance, fault handling and speed.")

FirstSeed = Annotated[int, typer.Option(min=0, help="Those under 1000 were used for tuning.")]
Scans = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Has the scans that docs/benchmarks.md names; else they are left out."),
]


def _table(columns: dict[str, str], rows: list[dict[str, Any]]) -> str:
    """`columns` maps each heading to a format string over a row; a missing value shows as a dash."""

    def cell(pattern: str, row: dict[str, Any]) -> str:
        try:
            return pattern.format(**row)
        except (KeyError, TypeError):
            return "-"

    return aligned([list(columns), *([cell(pattern, row) for pattern in columns.values()] for row in rows)])


@app.command()
def tracking(as_json: Json = False) -> None:
    """Follow a figure-8 and a hypotrochoid, and hover: against SE(3), plain MPPI and the paper's
    ablations."""
    from gmppid.bench.tracking import run

    with progress_bar("tracking") as progress:
        result = run(progress)
    if result["skipped"]:
        warn("RotorPy is not installed, so its trial was left out")
    columns = {
        "trajectory": "{trajectory}",
        "controller": "{controller}",
        "position RMSE, m": "{position_rmse:.4f}",
        "heading RMSE, rad": "{heading_rmse:.4f}",
        "peak m/s": "{peak_speed:.4f}",
        "peak m/s^2": "{peak_acceleration:.4f}",
    }
    show(as_json, result, _table(columns, result["rows"]))


@app.command()
def avoidance(
    scene: Annotated[list[str] | None, typer.Option(help="Only this scene; may be repeated.")] = None,
    speed: Speed = None,
    preset: Annotated[list[str] | None, typer.Option(help="default or paper; else both.")] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Flights a row.")] = 100,
    first_seed: FirstSeed = 1000,
    scans: Scans = None,
    dodgedrone: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Has DodgeDrone's worlds; else they are left out.")
    ] = None,
    movers: Annotated[bool, typer.Option(help="Whether it tracks what moves.")] = True,
    sensors: Annotated[
        str | None,
        typer.Option(
            help="In place of each row's: camera, lidar, camera+lidar, camera+side or five_cameras."
        ),
    ] = None,
    chart: Annotated[Path, typer.Option(metavar="FILE", help="Where to draw success against speed.")] = Path(
        "avoidance.svg"
    ),
    as_json: Json = False,
) -> None:
    """Fly forests, poles, bars, walls and worse, on all cores."""
    from gmppid.bench.avoidance import PRESETS, ROWS, run
    from gmppid.bench.chart import success_chart
    from gmppid.bench.rows import SENSOR_SETS
    from gmppid.sim.scenes.dynamic import DODGEDRONE
    from gmppid.sim.scenes.routes import SCANS

    scenes = dict.fromkeys(row.scene for row in ROWS)
    for given, known in ((scene, scenes), (preset, PRESETS), ([sensors] if sensors else [], SENSOR_SETS)):
        if unknown := set(given or ()) - set(known):
            raise InputError(f"'{min(unknown)}' is not one of {', '.join(known)}")
    if scans is None and (wanted := set(scene or ()) & set(SCANS)):
        raise InputError(f"'{min(wanted)}' is a scan; name the folder that has it with --scans")
    if dodgedrone is None and DODGEDRONE in (scene or ()):
        raise InputError("name the folder that has DodgeDrone's worlds with --dodgedrone")
    folders = dict.fromkeys(SCANS, scans) | {DODGEDRONE: dodgedrone}
    rows = [row for row in ROWS if (row.scene in scene if scene else folders.get(row.scene, True))]
    if speed is not None:
        listed = {row.scene: row for row in rows if row.speed == speed}
        other = {row.scene: replace(row, speed=speed, speed_cap=True) for row in rows}
        rows = [listed.get(name) or other[name] for name in scene or ["forest"]]
    rows = [replace(row, scans=folders.get(row.scene) or Path(), movers=movers) for row in rows]
    rows = [replace(row, sensors=sensors or row.sensors) for row in rows]
    with progress_bar("avoidance") as progress:
        result = run(
            rows,
            preset or (PRESETS[:1] if sensors else PRESETS),
            range(first_seed, first_seed + seeds),
            progress,
        )
    columns = {
        "scene": "{scene}",
        "m/s": "{speed:g}",
        "preset": "{preset}",
        "successes": "{successes}/{flights}",
        "95% interval": "{interval[0]:.0%} to {interval[1]:.0%}",
        "mean speed": "{mean_speed_share:.0%}",
        "least clearance, m": "{min_clearance:.2f}",
        "rate change, rad/s": "{rate_change:.2f}",
        "search p99, ms": "{search_p99_ms:.1f}",
    }
    show(as_json, result | {"chart": chart}, f"{_table(columns, result['rows'])}\nchart: {chart}")
    write_file(chart, success_chart(result["rows"]))


@app.command()
def jobs(
    job: Annotated[list[str] | None, typer.Option(help="Only this job; may be repeated.")] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Flights a job.")] = 10,
    first_seed: FirstSeed = 1000,
    field: Annotated[
        bool, typer.Option("--field", help="With the real camera, estimate errors and gusts.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Survey a wooded hillside, inspect a facade and a mast, and cross a dome."""
    from gmppid.bench.jobs import JOBS, run

    if unknown := set(job or ()) - set(JOBS):
        raise InputError(f"'{min(unknown)}' is not one of {', '.join(JOBS)}")
    with progress_bar("jobs") as progress:
        result = run(job or list(JOBS), range(first_seed, first_seed + seeds), field, progress)
    columns = {
        "job": "{job}",
        "successes": "{successes}/{flights}",
        "height error, m RMS": "{height_error[0]:.2f}, at most {height_error[1]:.2f}",
        "nose on target": "{nose_share[0]:.0%}, at least {nose_share[1]:.0%}",
        "least flown": "{least_flown:.0%}",
        "least clearance, m": "{min_clearance:.2f}",
        "seconds": "{seconds:.0f}",
    }
    failures = [
        f"{row['job']}, seed {seed}: {why}" for row in result["rows"] for seed, why in row["failures"].items()
    ]
    show(as_json, result, "\n".join([_table(columns, result["rows"]), *failures]))


@app.command()
def faults(
    runs: Annotated[int, typer.Option(min=1)] = 1000, first_seed: FirstSeed = 1000, as_json: Json = False
) -> None:
    """Inject each fault at random moments of 10 m/s flight. Exits with 1 if any flight crashes."""
    from gmppid.bench.faults import run

    with progress_bar("faults") as progress:
        result = run(runs, first_seed, progress)
    columns = {
        "fault": "{fault}",
        "runs": "{runs}",
        "hit the ground": "{ground}",
        "tumbled": "{tumbled}",
        "touched a tree": "{contact}",
        "most height lost, m": "{max_height_lost:.2f}",
    }
    show(as_json, result, _table(columns, result["rows"]))
    if result["crashes"]:
        raise typer.Exit(1)


@app.command()
def sorties(
    seeds: Annotated[int, typer.Option(min=1, help="How many sorties.")] = 300,
    first_seed: FirstSeed = 1000,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="For each flight's log and report.")] = None,
    brief: Annotated[bool, typer.Option("--brief", help="Without the far goal.")] = False,
    real: Annotated[bool, typer.Option("--real", help="All with the `real` camera.")] = False,
    sensors: Annotated[
        bool, typer.Option("--sensors", help="With one to four sensors, and one is lost.")
    ] = False,
    scans: Scans = None,
    as_json: Json = False,
) -> None:
    """Send the whole daemon about at random, in random worlds. Exits with 1 if it breaks a promise."""
    from gmppid.bench.sorties.run import run

    with progress_bar("sorties") as progress:
        result = run(
            range(first_seed, first_seed + seeds),
            out and writable_folder(out),
            progress,
            scans,
            not brief,
            real,
            sensors,
        )
    rows = [
        ("sorties", "{sorties}, with {requests} requests in {seconds:.0f} s".format(**result)),
        ("goals", "{arrived} reached, {gave_up} given up".format(**result)),
        ("with patience", f"{result['reached']} reached, {len(result['missed'])} missed where a way exists"),
        *(("", missed) for missed in result["missed"]),
        ("least clearance", f"{result['min_clearance']:.2f} m"),
        ("broken promises", result["failures"]),
    ]
    for sortie in result["ended"]:
        rows.append((f"seed {sortie['seed']}", "{ended_by}: {detail}".format(**sortie)))
        rows += [("", line) for line in (sortie["setting"], "; ".join(sortie["requests"]), sortie["again"])]
    show(as_json, result, aligned(rows + [("report", path) for path in result["reports"]]))
    if result["failures"]:
        raise typer.Exit(1)


@app.command()
def sticks(
    forests: Annotated[int, typer.Option(min=1, help="How many to cross at full stick.")] = 50,
    sorties: Annotated[int, typer.Option(min=1, help="How many with reckless sticks.")] = 200,
    first_seed: FirstSeed = 1000,
    as_json: Json = False,
) -> None:
    """Fly by the sticks. Exits with 1 if it touches anything."""
    from gmppid.bench.sticks import run

    with progress_bar("sticks") as progress:
        result = run(
            range(first_seed, first_seed + forests), range(first_seed, first_seed + sorties), progress
        )
    rows = [
        (
            "forests",
            "{untouched} of {forests} untouched, by {min_clearance:.2f} m; {through} through".format(
                **result
            ),
        ),
        ("", "pace {pace:.2f}; at most {most_off_course_deg:.1f} degrees off the stick".format(**result)),
        ("sorties", "{sorties}, over {metres:.0f} m".format(**result)),
        *(
            (f"seed {one['seed']}", "{ended_by}: {detail}; {setting}".format(**one))
            for one in result["ended"]
        ),
        ("slowest answer", f"{result['slowest_answer_ms']:.0f} ms"),
    ]
    show(as_json, result, aligned(rows))
    if result["failures"]:
        raise typer.Exit(1)


@app.command()
def recordings(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Has .npz recordings of a real camera.")],
    as_json: Json = False,
) -> None:
    """Score the map and the tracker on real depth recordings."""
    from gmppid.bench.recordings import run

    with progress_bar("recordings") as progress:
        result = run(folder, progress)
    columns = {
        "recording": "{recording}",
        "frames": "{frames}",
        "hidden, held free": "{hidden_held_free:.1%}",
        "free, known": "{free_known:.1%}",
        "tracks": "{tracks}",
        "longest, s": "{longest_track:.1f}",
        "widest radius, m": "{widest_track:.2f}",
        "tilt warning": "{tilt_warning:.0%}",
    }
    show(as_json, result, _table(columns, result["rows"]))


@app.command()
def speed(as_json: Json = False) -> None:
    """Time a step on each back end that works here, and preparing a frame."""
    from gmppid.bench.speed import run

    with progress_bar("speed") as progress:
        result = run(progress)
    columns = {
        name: f"{{{name}}}"
        for name in ("backend", "instruction_set", "preset", "rollouts", "steps", "threads", "movers")
    }
    columns |= {
        "median, ms": "{median_ms:.3f}",
        "p99, ms": "{p99_ms:.3f}",
        "Python's share": "{python_share:.0%}",
    }
    frames = [
        f"a 640x480 frame, {preset} preset: {times['median_ms']:.2f} ms"
        for preset, times in result["frames"].items()
    ]
    frames.append(
        "with {movers:.0f} movers tracked: {median_ms:.2f} ms".format(**result["frame_with_movers"])
    )
    frames.append(f"a 848x480 frame, default preset: {result['wide_frame']['median_ms']:.2f} ms")
    for sensors, times in result["sensors"].items():
        frames.append(
            f"with {sensors}: " + ", ".join(f"{name[:-3]} {ms:.2f} ms" for name, ms in times.items())
        )
    missing = [f"{name} was not timed: {reason}" for name, reason in result["unavailable"].items()]
    show(as_json, result, "\n".join([_table(columns, result["steps"]), *frames, *missing]))


@app.command()
def gpu(as_json: Json = False) -> None:
    """Check, fly and time the CUDA back end. Exits with 1 if it fails, or if there is no GPU."""
    from gmppid.bench.gpu import run

    with progress_bar("gpu") as progress:
        result = run(progress)
    verdicts = {True: "passed", False: "FAILED", None: ""}
    rows = [(row["name"], row["cuda"], row["cpu"], verdicts[row["passed"]]) for row in result["rows"]]
    heading = (f"gmppid {result['version']}", result["gpu"], result["cpu"], verdicts[result["passed"]])
    show(as_json, result, aligned([heading, *rows]))
    if not result["passed"]:
        raise typer.Exit(1)


@app.command()
def loop(
    seconds: Annotated[int, typer.Option(min=10)] = 600,
    sensors: Annotated[int, typer.Option(min=1, max=6, help="How many cameras.")] = 1,
    view: Annotated[bool, typer.Option("--view", help="With the live page open.")] = False,
    as_json: Json = False,
) -> None:
    """Fly the real daemon on the real clock: latency, missed ticks, memory and answer times."""
    from gmppid.bench.loop import run

    with progress_bar("flying") as progress:
        result = run(seconds, progress, sensors, view)
    show(
        as_json,
        result,
        aligned(
            (name, f"{value:.4g}" if isinstance(value, float) else value) for name, value in result.items()
        ),
    )
