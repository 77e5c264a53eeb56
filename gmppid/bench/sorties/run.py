"""`gmppid bench sorties`; docs/benchmarks.md states the protocol."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gmppid.bench.parallel import Progress, run_all
from gmppid.bench.sorties.draw import Setting, draw_setting
from gmppid.bench.sorties.judge import Judge, SortieEnded
from gmppid.bench.sorties.sensors import plan_a_loss
from gmppid.bench.sorties.user import User
from gmppid.bench.sorties.ways import way_exists
from gmppid.bench.sorties.worlds import joined
from gmppid.flightlog.recorder import Recorder
from gmppid.sim.lockstep import Lockstep
from gmppid.supervisor.requests import Goto

DURATION = 15.0  # s after which the user grows patient
OUT_OF_THE_WAY = 3.0  # m that it must be from the takeoff spot for something to be put there


@dataclass(frozen=True)
class Sortie:
    seed: int
    setting: str
    requests: list[str]
    ended_by: str | None
    detail: str
    seconds: float
    clearance: float
    arrived: int
    gave_up: int
    reports: list[str]
    reached: int = 0  # of the patient goals
    missed: tuple[str, ...] = ()  # those to which a way exists
    landed_from_home: float | None = None  # m


def _patient_goals(
    rig: Lockstep, user: User, judge: Judge, setting: Setting, speed: float, far_goal: bool
) -> Iterator[str | None]:
    """For each to which a way exists, why it was not reached. The way that it came leads home."""
    if far_goal and not user.is_overruled:
        user.come_to_rest()
        start = list(rig.px4.vehicle.position)
        failure = user.send_patiently(Goto(position=setting.destination, speed=speed))
        # The goal is in PX4's frame, which has drifted against the scene.
        drifted = np.subtract(rig.px4.vehicle.position, rig.supervisor.context.position)
        goal = (setting.destination + drifted).tolist()
        if not user.is_overruled and (not failure or way_exists(rig.scene, rig.config, start, goal)):
            yield failure and f"goto: {failure}"
    if not user.is_overruled:
        user.come_to_rest()
    if setting.occupant and math.dist(rig.px4.vehicle.position[:2], setting.start[:2]) > OUT_OF_THE_WAY:
        judge.scene_changes()
        rig.scene = joined(rig.scene, setting.occupant)
    failure = user.land_at_home(speed)
    yield failure and f"home: {failure}"
    if rig.px4.commander.armed:
        raise SortieEnded("not landed", rig.supervisor.request_status.reason or "still under way")


def fly_sortie(
    seed: int,
    out: Path | None = None,
    scans: Path | None = None,
    patient: bool = True,
    real: bool = False,
    sensors: bool = False,
) -> Sortie:
    """With `out`, each flight's log and report are written there. With `real`, the camera is that one. With
    `sensors`, it has one to four, and loses one."""
    random = np.random.default_rng(seed)
    setting = draw_setting(random, seed, scans, real, sensors)
    config = setting.config.model_copy(update={"log_dir": out / f"sortie-{seed}"}) if out else setting.config
    rig = Lockstep(config, setting.scene, seed, airframe=setting.airframe, conditions=setting.conditions)
    rig.recorder = Recorder(config) if out else None
    rig.set_up_px4()
    rig.stand_at(*setting.start[:2], setting.heading)
    rig.px4.battery.charge, rig.px4.battery.drain = setting.battery
    rig.run_until(lambda: rig.supervisor.context.has_state)
    judge, began = Judge(rig), rig.now
    user, ended_by, detail = User(random, rig, judge), None, ""
    goals: list[str | None] = []
    try:
        user.take_off(setting.start[2])
        rig.px4.estimator.drift, until = setting.drift, rig.now + DURATION
        until = max(until, plan_a_loss(np.random.default_rng([seed, 6]), rig) + 1) if sensors else until
        while rig.now < until and not user.is_overruled:
            user.act()
            rig.tick()
            judge.watch()
        goals.extend(_patient_goals(rig, user, judge, setting, float(random.choice([2, 3, 5])), patient))
    except SortieEnded as ending:
        ended_by, detail = ending.kind, ending.detail
    if ended_by is None and (breach := judge.rule.breach()):
        ended_by, detail = "rule", breach
    reports = []
    if rig.recorder:
        from gmppid.analysis.report import make_report  # SciPy's filters take seconds to load

        rig.recorder.close()
        rig.scene.save(config.log_dir / "scene.yaml")
        for log in sorted(config.log_dir.glob("*.mcap")):
            log.with_suffix(".html").write_text(make_report(log)[0], encoding="utf-8")
            reports.append(str(log.with_suffix(".html")))
    figures = (rig.now - began, judge.clearance, judge.arrived, judge.gave_up)
    return Sortie(
        seed,
        setting.description,
        user.said,
        ended_by,
        detail,
        *figures,
        reports,
        goals.count(None),
        tuple(filter(None, goals)),
        None if ended_by else math.dist(rig.px4.vehicle.position[:2], setting.start[:2]),
    )


def run(
    seeds: range,
    out: Path | None = None,
    progress: Progress | None = None,
    scans: Path | None = None,
    patient: bool = True,
    real: bool = False,
    sensors: bool = False,
) -> dict[str, Any]:
    flags = "--seeds 1 --out sorties" + f" --scans {scans}" * bool(scans) + " --brief" * (not patient)
    flags += " --real" * real + " --sensors" * sensors
    sorties = run_all(
        partial(fly_sortie, out=out, scans=scans, patient=patient, real=real, sensors=sensors),
        seeds,
        progress,
    )
    return {
        "sorties": len(sorties),
        "first_seed": seeds[0],
        "seconds": sum(sortie.seconds for sortie in sorties),
        "requests": sum(len(sortie.requests) for sortie in sorties),
        "arrived": sum(sortie.arrived for sortie in sorties),
        "gave_up": sum(sortie.gave_up for sortie in sorties),
        "reached": sum(sortie.reached for sortie in sorties),
        "missed": [f"seed {sortie.seed}, {goal}" for sortie in sorties for goal in sortie.missed],
        "min_clearance": min(sortie.clearance for sortie in sorties),
        "landed_from_home": [sortie.landed_from_home for sortie in sorties],
        "ended_by": dict(Counter(sortie.ended_by for sortie in sorties if sortie.ended_by)),
        "failures": sum(sortie.ended_by is not None for sortie in sorties),
        "reports": [report for sortie in sorties for report in sortie.reports],
        "ended": [
            asdict(sortie) | {"again": f"gmppid bench sorties --first-seed {sortie.seed} {flags}"}
            for sortie in sorties
            if sortie.ended_by
        ],
    }
