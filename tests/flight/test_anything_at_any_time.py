"""Random requests, pilot switches and faults, judged by what PX4 is sent and what it then does."""

import math
import os
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.ground_station import GroundStation, at
from support.rigs import ask, decoded, flight_commands, rig_with, status

from gmppid import RefusedError
from gmppid.autopilot.interface import Sticks
from gmppid.autopilot.mavlink.gcs_commands import HOLD, HOME, MISSION, RESUME, SPEED
from gmppid.autopilot.px4.modes import Mode
from gmppid.bench import faults
from gmppid.faults import Fault, Response
from gmppid.sim.px4.release import RELEASES
from gmppid.supervisor.phases import IN_CONTROL, Phase
from gmppid.supervisor.requests import Goto, Takeoff
from gmppid.supervisor.tasks.base import FlightTask
from gmppid.supervisor.transitions import TRANSITIONS

ON_THE_WIRE = 0.05  # s in which a command and a switch can cross
UNHEARD = 0.25  # s; the same, if the link fails at that very moment


class Day:
    def __init__(self, release, start, shadow, afield):
        self.rig = rig = rig_with(
            release=release,
            shadow=shadow,
            camera={"source": "none"},
            controller={"rollouts": 32},
            safety={"allow_arming": True},
            offboard=dict.fromkeys(("sticks", "errands", "ground_station"), afield),
        )
        self.station = GroundStation(rig)
        self._downlink = rig.downlink
        rig.px4.navigator.upload([at(8, 0, 15), at(8, 8, 15)])
        rig.px4.transmitter.sticks = Sticks()
        self.commander = rig.px4.commander
        self.invited = self.may_arm = False
        self.taken = None  # the moment when the pilot or a failsafe took the vehicle
        self.deaf_at = -math.inf
        if start != "ground":
            rig.start_in_the_air((0, 0, 15))
        rig.run_until(lambda: status(rig)["ready"] or shadow)
        if start == "engaged":
            self.run(0.1)
            self.switch(Mode.OFFBOARD)

    def request(self, command):
        orders = {"takeoff": Takeoff(height=3), "goto": Goto(position=(6, 0, 1), relative=True)}
        idle = self.rig.supervisor.phase == Phase.STANDBY
        with suppress(RefusedError):
            self.rig.supervisor.request(orders[command]) if command in orders else ask(self.rig, command)
            self.may_arm |= command == "takeoff"
            self.invited |= command == "takeoff"
            if idle and command in ("takeoff", "land") and not self.commander.forced:
                self.taken = None

    def switch(self, mode):
        if self.commander.armed and self.rig.pilot_switches_to(mode):
            self.invited |= mode == Mode.OFFBOARD
            # A landing that was asked for goes on from Hold, as it would had the daemon chosen it.
            lands = mode == Mode.HOLD and self.rig.supervisor.request_status.command == "land"
            self.taken = None if mode == Mode.OFFBOARD or lands else self.rig.now

    def push(self, sticks):
        self.rig.px4.transmitter.sticks = sticks

    def press(self, button):
        """In Hold, it asks the daemon to take control."""
        self.station.press(button, 1)
        self.run(0.08)
        if button in (MISSION, HOME) and self.commander.mode == Mode.HOLD and not self.commander.forced:
            self.invited, self.taken = True, None
        self.run(0.3)

    def fault(self, name):
        rig, commander = self.rig, self.commander
        if name == "failsafe" and commander.armed and not commander.landed:
            commander.begin_failsafe(Mode.RETURN, rig.px4.time)
            self.taken = rig.now
        changes = {
            "deaf": (rig, "downlink", faults.silence),
            "mute": (rig, "uplink", faults.silence),
            "stale": (rig, "downlink", faults.without_odometry),
            "frozen": (rig, "daemon", "frozen"),
            "camera": (rig, "outside_faults", {Fault.CAMERA_LOST: "unplugged"}),
            "solver": (rig.solver, "trouble", "raising"),
            "kill": (commander, "killed", True),
            "no Hold": (commander, "has_global", False),
            "no position": (commander, "has_local", False),
            "glitch": (rig.px4.estimator, "glitches", True),
        }
        if name in changes:
            setattr(*changes[name])
        elif name == "reset":
            rig.px4.estimator.reset((3, -2, 1), nose_yaw=0.2 - 2 * rig.px4.estimator.heading_error)

    def mend(self, _=None):
        rig, commander = self.rig, self.commander
        rig.downlink, rig.uplink, rig.px4.transmitter.sticks = self._downlink, list, Sticks()
        rig.daemon, rig.outside_faults, rig.solver.trouble = "running", {}, None
        commander.killed = rig.px4.estimator.glitches = False
        commander.has_global = commander.has_local = True

    def run(self, seconds):
        rig = self.rig
        for _ in range(round(seconds * 100)):
            was_flying = rig.supervisor.phase in IN_CONTROL
            rig.tick()
            self.deaf_at = rig.now if rig.downlink is faults.silence else self.deaf_at
            commands = decoded(rig.sent, "COMMAND_LONG")
            assert not (rig.supervisor.shadow and flight_commands(rig.sent))
            assert self.may_arm or not [one for one in commands if one.command == 400]
            assert Fault.INTERNAL_ERROR not in rig.supervisor.failsafe.status.active
            if rig.supervisor.phase in IN_CONTROL and not was_flying:
                assert self.invited, "it took control unasked"
                self.invited = False
            if self.taken is not None:
                self._check_hands_off(commands)

    def _check_hands_off(self, commands):
        rig = self.rig
        crossing = UNHEARD if self.deaf_at >= self.taken else ON_THE_WIRE
        if rig.now - self.taken <= crossing:
            if any(one.command == 176 for one in commands):
                self.taken = None  # they crossed; nothing can prevent that
        elif self.commander.armed and self.commander.intended == self.commander.mode == Mode.OFFBOARD:
            self.taken = None  # one that was already on its way
        elif self.commander.armed:
            assert not [one for one in commands if one.command == 176], "it overrode someone"


def doing(name, *choices):
    return st.tuples(st.just(name), st.sampled_from(choices), st.sampled_from([0.01, 0.05, 0.3, 1.2, 2.2]))


REQUESTS = ("takeoff", "goto", "takeoff", "goto", "hold", "resume", "land", "stop")
FAULTS = ("failsafe", "deaf", "mute", "stale", "frozen", "camera", "solver", "kill", "no Hold", "no position")
ACTS = st.one_of(
    doing("request", *REQUESTS),
    doing("switch", Mode.OFFBOARD, Mode.POSITION, Mode.HOLD, Mode.MISSION),
    doing("push", Sticks(forward=1), Sticks(0, -1, 1, 1), Sticks(), None),
    doing("press", MISSION, HOME, HOLD, RESUME, SPEED),
    doing("fault", *FAULTS, "glitch", "reset"),
    doing("mend", None),
)


@settings(max_examples=int(os.environ.get("GMPPID_EXAMPLES", "40")))
@given(
    release=st.sampled_from(list(RELEASES)),
    start=st.sampled_from(["engaged", "ground", "air"]),
    shadow=st.sampled_from([False] * 9 + [True]),
    afield=st.booleans(),
    acts=st.lists(ACTS, min_size=3, max_size=12),
)
def test_it_commands_only_when_it_should_never_takes_control_back_and_is_never_stuck(
    release, start, shadow, afield, acts
):
    day = Day(release, start, shadow, afield)
    supervisor = day.rig.supervisor
    if start == "ground":
        day.request("takeoff")
        day.run(1)
    for name, choice, pause in acts:
        getattr(day, name)(choice)
        day.run(pause)
    day.mend()
    passing = (Phase.ARMING, Phase.DISARMING, Phase.TAKEOFF, Phase.BRAKING, Phase.RECOVERING, Phase.HANDOVER)
    for _ in range(150):
        day.run(0.1)
        on_a_setpoint = supervisor.phase == Phase.HANDOVER and day.commander.kind == "position"
        if supervisor.phase not in passing or on_a_setpoint:
            break
    else:
        pytest.fail(f"stuck in {supervisor.phase}")
    day.request("stop")
    for _ in range(120):
        day.run(0.1)
        if supervisor.finished:
            break
    assert supervisor.finished
    assert supervisor.phase not in passing or supervisor.phase == Phase.HANDOVER


def test_every_activity_that_flies_gives_way_to_the_gravest_faults():
    assert set(TRANSITIONS) == set(FlightTask.__subclasses__())
    for activity, row in TRANSITIONS.items():
        if getattr(activity, "phase", Phase.FLYING) in IN_CONTROL:
            assert {Response.HAND_OVER, Response.YIELD} <= row.keys()
