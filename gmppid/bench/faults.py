"""Every fault, injected at a random moment of 10 m/s flight through a forest."""

import math
import multiprocessing
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from gmppid.autopilot.px4.modes import Mode
from gmppid.bench.parallel import Progress, run_all
from gmppid.bench.rows import Row, config_for
from gmppid.faults import Fault
from gmppid.geometry import heading_of, multiply, turn
from gmppid.sim.closed_loop import TICK
from gmppid.sim.lockstep import Lockstep, Tamper
from gmppid.sim.px4.release import RELEASES
from gmppid.sim.scenes.scene import CONTACT, GROUND_CONTACT
from gmppid.sim.scenes.static import HEIGHT, LENGTH, static_scene
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.requests import Goto, Plain

SPEED, RUN_UP = 10.0, 22.0  # m/s; m of open ground before the forest
A_FOREST = 10  # runs
WATCH_FOR = 5.0  # s after the fault
TUMBLE = math.radians(100)
OUTAGE = (0.15, 2.0)  # s that a passing fault lasts
COMPASS_FAILS_IN, KILLED_FOR = 0.5, (0.05, 0.2)  # s


def lossy(chance: random.Random) -> Tamper:
    return lambda packets: [packet for packet in packets if chance.random() >= 0.2]


def duplicating(packets: list[bytes]) -> list[bytes]:
    return [packet for packet in packets for _ in range(2)]


def reordering(chance: random.Random) -> Tamper:
    held: list[bytes] = []

    def tamper(packets: list[bytes]) -> list[bytes]:
        batch = packets + held
        chance.shuffle(batch)
        held[:] = batch[: len(batch) // 3]
        return batch[len(held) :]

    return tamper


def garbling(chance: random.Random) -> Tamper:
    return lambda packets: [
        *(packet[: chance.randrange(len(packet))] for packet in packets[:1]),
        chance.randbytes(200),
        *packets,
    ]


def without_odometry(packets: list[bytes]) -> list[bytes]:
    return [packet for packet in packets if packet[7:9] != (331).to_bytes(2, "little")]


def silence(packets: list[bytes]) -> list[bytes]:
    return []


def _solver(trouble: str) -> Callable[[Lockstep], None]:
    return lambda rig: setattr(rig.solver, "trouble", trouble)


def _lasting(name: str, value: object) -> Callable[[Lockstep], None]:
    return lambda rig: setattr(rig, name, value)


def _passing(**changes: object) -> Callable[[Lockstep], None]:
    def inject(rig: Lockstep) -> None:
        before = {name: getattr(rig, name) for name in changes}
        vars(rig).update(changes)
        rig.run(rig.random.uniform(*OUTAGE))
        vars(rig).update(before)

    return inject


def _both_ways(make: Callable[[random.Random], Tamper]) -> Callable[[Lockstep], None]:
    return lambda rig: vars(rig).update(downlink=make(rig.random), uplink=make(rig.random))


def _lose_gpu(rig: Lockstep) -> None:
    rig.add_gpu()
    rig.solver.trouble = rig.random.choice(["hung", "raising", "nan"])


def _reset_position(rig: Lockstep) -> None:
    rig.px4.estimator.reset((rig.random.uniform(-5, 5), rig.random.uniform(-5, 5), rig.random.uniform(-2, 2)))


def _reset_yaw(rig: Lockstep) -> None:
    rig.px4.estimator.reset((0, 0, 0), frame_yaw=rig.random.uniform(-math.pi, math.pi))


def _shove(rig: Lockstep) -> None:
    rig.px4.vehicle.velocity[1] += rig.random.choice([-9, 9])


def _knock_over(rig: Lockstep) -> None:
    vehicle = rig.px4.vehicle
    roll = rig.random.choice([-1, 1]) * math.radians(rig.random.uniform(90, 95))
    vehicle.attitude = multiply(turn(0, 0, heading_of(vehicle.attitude)), turn(roll, 0, 0))


def _lose_position(rig: Lockstep) -> None:
    rig.px4.commander.lose_position()


def _failsafe(rig: Lockstep) -> None:
    rig.px4.commander.begin_failsafe(Mode.RETURN, rig.px4.time)


def _stop_in_failsafe(rig: Lockstep) -> None:
    rig.supervisor.request(Plain(command="stop"))
    rig.run_until(lambda: rig.supervisor.phase == Phase.HANDOVER)
    _failsafe(rig)


def _correct_heading(rig: Lockstep) -> None:
    """The compass goes wrong, until PX4 resets the heading."""
    error = rig.random.choice([-1, 1]) * math.radians(rig.random.uniform(25, 45))
    for _ in range(round(COMPASS_FAILS_IN / TICK)):
        rig.px4.estimator.heading_error += error * TICK / COMPASS_FAILS_IN
        rig.tick()
    rig.px4.estimator.reset((0, 0, 0), nose_yaw=-error)


def _flick_kill_switch(rig: Lockstep) -> None:
    rig.px4.commander.killed = True
    rig.run(rig.random.uniform(*KILLED_FOR))
    rig.px4.commander.killed = False


def _reset_without_hold(rig: Lockstep) -> None:
    rig.px4.commander.has_global = False
    _passing(downlink=without_odometry)(rig)
    rig.run(0.5)
    _reset_position(rig)


FAULTS: dict[str, Callable[[Lockstep], object]] = {
    "late solve": _solver("late"),
    "solver hung": _solver("hung"),
    "solver raising": _solver("raising"),
    "solver non-finite": _solver("nan"),
    "GPU lost": _lose_gpu,
    "depth stale": lambda rig: setattr(rig.camera, "condition", "silent"),
    "depth frozen": lambda rig: setattr(rig.camera, "condition", "frozen"),
    "camera unplugged": lambda rig: vars(rig).update(
        camera="silent", outside_faults={Fault.CAMERA_LOST: "unplugged"}
    ),
    "state stale": _passing(downlink=without_odometry),
    "link lost, down": _passing(downlink=silence),
    "link lost, both ways": _passing(downlink=silence, uplink=silence),
    "estimator invalid": _lose_position,
    "position reset": _reset_position,
    "yaw reset": _reset_yaw,
    "heading reset": _correct_heading,
    "GPS lost": lambda rig: rig.px4.estimator.lose_gps(rig.px4.time),
    "GPS glitch": lambda rig: setattr(rig.px4.estimator, "glitches", True),
    "reset under a position setpoint": _reset_without_hold,
    "kill switch flicked": _flick_kill_switch,
    "shoved off the plan": _shove,
    "knocked over": _knock_over,
    "pilot takes over": lambda rig: rig.pilot_switches_to(Mode.POSITION),
    "PX4 failsafe": _failsafe,
    "failsafe in a handover": _stop_in_failsafe,
    "stop": lambda rig: rig.supervisor.request(Plain(command="stop")),
    "daemon killed": _lasting("daemon", "dead"),
    "daemon frozen": _passing(daemon="frozen"),
    "garbage": _both_ways(garbling),
    "duplicates": _both_ways(lambda _: duplicating),
    "reordering": _both_ways(reordering),
    "20% loss": _both_ways(lossy),
}


@dataclass(frozen=True)
class Outcome:
    ground: bool
    tumbled: bool
    contact: bool
    height_lost: float


def setting_out(seed: int) -> Lockstep:
    row = Row("forest", SPEED)
    config = config_for(row)
    bounded = config.safety.model_copy(update={"floor": 1.0, "ceiling": 6.0})
    config, release = config.model_copy(update={"safety": bounded}), list(RELEASES)[seed % len(RELEASES)]
    rig = Lockstep(config, static_scene(row.scene, seed).scene, seed, release=release)
    rig.set_up_px4()
    rig.engage((-RUN_UP, 0.0, HEIGHT))
    rig.supervisor.request(Goto(position=(LENGTH + 80, 0, HEIGHT), speed=SPEED))
    return rig


def inject_each(task: tuple[int, list[str]]) -> list[Outcome]:
    """One forest. At each fault's random moment the flight forks, and the copy meets the fault."""
    seed, faults = task
    rig, forking, outcomes = setting_out(seed), multiprocessing.get_context("fork"), {}
    for moment, index in sorted((rig.random.uniform(0, LENGTH - 15), index) for index in range(len(faults))):
        rig.run_until(partial(lambda x: rig.px4.vehicle.position[0] > x, moment))
        rig.random.seed(seed * 1000 + index)
        ours, theirs = forking.Pipe()
        copy = forking.Process(
            target=lambda pipe, fault: pipe.send(_meet(rig, fault)), args=(theirs, faults[index])
        )
        copy.start()
        theirs.close()
        outcomes[index] = ours.recv()
        copy.join()
    return [outcomes[index] for index in range(len(faults))]


def _meet(rig: Lockstep, fault: str) -> Outcome:
    started = rig.now
    FAULTS[fault](rig)
    rig.run(WATCH_FOR - (rig.now - started))
    truth = rig.truth(started)
    # With no position estimate the only way out is PX4's Land; a landing is not a crash.
    landed = rig.px4.commander.mode == Mode.LAND and abs(truth[:, 6]).max() < 2.0
    return Outcome(
        ground=bool(truth[:, 3].min() < GROUND_CONTACT) and not landed,
        tumbled=bool(truth[:, 7].max() > TUMBLE),
        contact=bool(rig.scene.clearance(truth[:, 1:4]).min() < CONTACT),
        height_lost=float(truth[0, 3] - truth[:, 3].min()),
    )


def run(runs: int, first_seed: int = 0, progress: Progress | None = None) -> dict[str, Any]:
    names = list(FAULTS)
    order = [names[index % len(names)] for index in range(runs)]
    forests = list(enumerate((order[at : at + A_FOREST] for at in range(0, runs, A_FOREST)), first_seed))
    tasks = [(fault, seed) for seed, faults in forests for fault in faults]
    outcomes = [outcome for own in run_all(inject_each, forests, progress) for outcome in own]
    rows = []
    for index, name in enumerate(names[:runs]):
        own = outcomes[index :: len(names)]
        counts = {
            key: sum(getattr(outcome, key) for outcome in own) for key in ("ground", "tumbled", "contact")
        }
        rows.append(
            {
                "fault": name,
                "runs": len(own),
                **counts,
                "max_height_lost": max(outcome.height_lost for outcome in own),
            }
        )
    crashed = [task for task, outcome in zip(tasks, outcomes) if outcome.ground or outcome.tumbled]
    return {"runs": runs, "crashes": len(crashed), "crashed": crashed, "rows": rows}
