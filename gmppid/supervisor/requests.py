"""What each request does to the machine, and when it is refused."""

import math

from gmppid.errors import NotYetError, RefusedError
from gmppid.px4.wire import Mode, mode_name
from gmppid.supervisor.launch import Launch
from gmppid.supervisor.machine import IN_CONTROL, Machine, Phase, Task
from gmppid.supervisor.orders import Goto, Order, Route, Takeoff, legs_for
from gmppid.supervisor.pilot import Pilot
from gmppid.supervisor.watchdog import Event

SAME_GOAL = 1.0  # m


def follow(machine: Machine, order: Order) -> Task:
    """Raises RefusedError, and changes nothing, if the order cannot be followed."""
    if order.command == "stop":
        _stop(machine)
        return machine.task
    if machine.shadow:
        raise RefusedError("the daemon runs with --shadow, and commands nothing")
    if machine.stopping:
        raise RefusedError("the daemon is stopping")
    if isinstance(order, Takeoff):
        _take_off(machine, order)
    elif order.command == "land":
        _land(machine)
    elif order.command == "hold":
        machine.halt(pilot_for_request(machine), "hold requested")
        machine.land_after = False
    else:
        _fly(machine, order)
    # A goal that moves ten times a second is one event, not many.
    if order.command != machine.task.command or machine.task.outcome != "running":
        machine.report(Event("request", order.command, "accepted"))
    machine.task = Task(machine.task.id + 1, order.command)
    return machine.task


def pilot_for_request(machine: Machine) -> Pilot:
    if machine.phase == Phase.ARMING:
        raise NotYetError("the vehicle is still arming")
    if machine.pilot is None or machine.phase not in IN_CONTROL or machine.phase == Phase.RECOVERING:
        raise RefusedError(
            f"the daemon is not flying ({machine.phase.value}: {machine.cause}); take off, or "
            "switch to Offboard"
        )
    return machine.pilot


def _take_off(machine: Machine, order: Takeoff) -> None:
    config, reports = machine.config, machine.autopilot.reports
    if not config.safety.allow_arming:
        raise RefusedError(
            "takeoff needs safety.allow_arming: true; otherwise take off by hand and switch to Offboard"
        )
    if machine.phase != Phase.STANDBY:
        raise RefusedError(f"the daemon is already {machine.phase.value}")
    if reasons := machine.unready():
        raise (RefusedError if config.unmeasured() else NotYetError)(f"not ready: {'; '.join(reasons)}")
    if not reports.landed and (reports.mode != Mode.HOLD or reports.intended_mode == Mode.OFFBOARD):
        raise RefusedError(
            f"the vehicle is in the air in {mode_name(reports.mode)}; switch to Offboard or Hold first"
        )
    launch = Launch(machine.autopilot, machine.now, order)
    launch.climb(config, machine.state)  # refuses a height beyond the bounds now, before anything turns
    machine.watchdog.acknowledge()
    machine.launch = launch
    machine.enter(Phase.ARMING, "takeoff requested")


def _fly(machine: Machine, order: Order) -> None:
    pilot = pilot_for_request(machine)
    if pilot.climb is not None:
        raise NotYetError("the vehicle is still taking off")
    if faults := [fault for fault in machine.watchdog.obstacles() if not fault.startswith("solver_failed")]:
        raise RefusedError(f"not while {faults[0]}")
    if isinstance(order, Goto | Route):
        frame = machine.autopilot.reports.odometry.frame
        goal_moved = isinstance(order, Goto) and (
            order.relative or math.dist(frame.from_px4(order.position), pilot.goal) < SAME_GOAL
        )
        start = pilot.start_point(machine.state, machine.time, goal_moved)
        pilot.follow(*legs_for(machine.config, order, start, frame))
        machine.land_after = isinstance(order, Route) and order.land
    elif machine.controller.failure or not pilot.halted:
        raise RefusedError("there is no halted flight to resume")
    else:
        pilot.resume()
        machine.land_after = False
    machine.controller.try_again()
    machine.watchdog.acknowledge()
    machine.flight_health.course_changed(machine.time)
    machine.enter(Phase.FLYING, f"{order.command} requested")


def _land(machine: Machine) -> None:
    reports = machine.autopilot.reports
    if machine.phase == Phase.ARMING and reports.landed:
        machine.stand_by("land requested")
    if machine.phase in (Phase.STANDBY, Phase.LANDING) and reports.landed:
        machine.enter(Phase.LANDING, "on the ground")
    elif machine.phase == Phase.HANDOVER or (machine.phase == Phase.STANDBY and reports.mode == Mode.HOLD):
        machine.land_after = True
        machine.hand_over("landing")
    elif machine.phase != Phase.LANDING:
        machine.halt(pilot_for_request(machine), "land requested")
        machine.land_after = True


def _stop(machine: Machine) -> None:
    machine.stop_asked = min(machine.stop_asked, machine.now)
    if not (machine.land_after and machine.task.command == "land"):
        machine.finish_task("the daemon is stopping")
        machine.land_after = False
    if machine.pilot and machine.phase in (Phase.TAKEOFF, Phase.FLYING):
        machine.halt(machine.pilot, "stopping")
