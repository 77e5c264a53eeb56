"""When a request is refused for the state that the daemon or the vehicle is in."""

from gmppid.autopilot.interface import FlightMode, VehicleStatus
from gmppid.errors import Code, NotYetError, Reason, RefusedError
from gmppid.supervisor.context import Context
from gmppid.supervisor.tasks.arm import Arming
from gmppid.supervisor.tasks.base import FlightTask
from gmppid.supervisor.tasks.follow import STILL_TAKING_OFF
from gmppid.supervisor.tasks.lift_off import LiftingOff
from gmppid.supervisor.tasks.manual import Steering
from gmppid.supervisor.tasks.take_over import TakingOver

SWITCH_FIRST = "switch to Offboard or Hold first"


def check_takeoff(context: Context) -> None:
    config, vehicle = context.config, context.vehicle
    if not config.safety.allow_arming:
        problem = "takeoff needs safety.allow_arming: true"
        advice = "otherwise take off by hand and switch to Offboard"
        raise RefusedError(Reason.with_detail(Code.NOT_CONFIGURED, problem, advice))
    if context.unready:
        first = context.unready[0]
        reason = Reason(first.code, f"not ready: {'; '.join(map(str, context.unready))}", first.short)
        raise RefusedError(reason) if first.code == Code.NOT_CONFIGURED else NotYetError(reason)
    _check_no_failsafe(vehicle)
    battery = vehicle.battery
    if (
        vehicle.landed
        and battery
        and battery.remaining <= battery.low
        and config.safety.low_battery != "warn"
    ):
        raise RefusedError(
            Reason(Code.LOW_BATTERY, f"the battery has {battery.remaining:.0%} left", "low battery")
        )
    if not vehicle.landed and not _is_in_hold_by_choice(vehicle):
        problem = f"the vehicle is in the air in {vehicle.mode_name}"
        raise RefusedError(Reason.with_detail(Code.WRONG_MODE, problem, SWITCH_FIRST))


def check_take_over(context: Context) -> None:
    vehicle = context.vehicle
    if not vehicle.armed or vehicle.landed is not False:
        raise RefusedError(Reason(Code.ON_GROUND, "take off first"))
    _check_no_failsafe(vehicle)
    if not _is_in_hold_by_choice(vehicle):
        raise RefusedError(Reason(Code.WRONG_MODE, SWITCH_FIRST))
    if context.unready:
        raise RefusedError(context.unready[0])


def check_land(context: Context, task: FlightTask) -> None:
    """For a vehicle that the daemon is not flying."""
    if context.vehicle.mode != FlightMode.HOLD:
        raise refusal(task, "land")
    _check_no_failsafe(context.vehicle)


def refusal(task: FlightTask, command: str) -> RefusedError:
    """For a request that this task does not take."""
    if command == "takeoff":
        return RefusedError(Reason(Code.BUSY, f"the daemon is already {task.phase.value}"))
    if isinstance(task, Steering):
        return RefusedError(
            Reason.with_detail(Code.PILOT, "the pilot is steering", "centre the sticks first")
        )
    if isinstance(task, TakingOver):
        return NotYetError("it is still taking over")
    if isinstance(task, LiftingOff):
        return NotYetError(STILL_TAKING_OFF)
    if isinstance(task, Arming):
        return NotYetError("the vehicle is still arming")
    short = "the daemon is not flying"
    text = f"{short} ({task.phase.value}: {task.cause}); take off, or switch to Offboard"
    return RefusedError(Reason(Code.NOT_FLYING, text, short))


def _is_in_hold_by_choice(vehicle: VehicleStatus) -> bool:
    """And not because it fell out of Offboard."""
    return vehicle.mode == FlightMode.HOLD and vehicle.intended_mode != FlightMode.OFFBOARD


def _check_no_failsafe(vehicle: VehicleStatus) -> None:
    if vehicle.failsafe:
        short = "PX4 is in a failsafe"
        cause = vehicle.failsafe_cause or vehicle.mode_name
        text = f"{short} ({cause}), which only the pilot or a ground station may end"
        raise RefusedError(Reason(Code.AUTOPILOT_FAILSAFE, text, short))
