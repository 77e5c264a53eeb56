"""Which request, which response to a fault and which ending leads from which activity to which.

A transition that raises RefusedError has changed nothing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from gmppid.autopilot.px4.modes import Mode, mode_name
from gmppid.errors import GmppidError, NotYetError, RefusedError
from gmppid.faults import Response
from gmppid.supervisor.context import Context
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.requests import FlightRequest, Goto, Mission, Request, Return, SetSpeed, Takeoff
from gmppid.supervisor.sticks import CENTRED, StickWatch, live_sticks
from gmppid.supervisor.tasks.arm import Launching
from gmppid.supervisor.tasks.base import Ending, FlightTask
from gmppid.supervisor.tasks.disarm import Disarming
from gmppid.supervisor.tasks.follow import Following
from gmppid.supervisor.tasks.hand_over import HandingOver
from gmppid.supervisor.tasks.land import Landing
from gmppid.supervisor.tasks.lift_off import LiftingOff
from gmppid.supervisor.tasks.manual import Steering
from gmppid.supervisor.tasks.recover import Recovering
from gmppid.supervisor.tasks.shadow import Shadowing
from gmppid.supervisor.tasks.standby import StandingBy
from gmppid.supervisor.tasks.take_over import TakingOver
from gmppid.trajectory.moves import check_cruise


class Change(NamedTuple):
    task: FlightTask
    failure: str | None = None  # ends the request that was running
    clears_latched_faults: bool = False  # the faults that have passed
    begins: str | None = None  # a request that nobody sent; the failure is then its own


Trigger = str | Response | Ending  # a request by its command
Transition = Callable[[Context, Any, Any], Change]  # given the activity, and the order or the cause


def _launch(context: Context, _: FlightTask, request: Takeoff) -> Change:
    config, reports = context.config, context.reports
    if not config.safety.allow_arming:
        raise RefusedError(
            "takeoff needs safety.allow_arming: true; otherwise take off by hand and switch to Offboard"
        )
    if reasons := context.unready():
        raise (RefusedError if config.unmeasured() else NotYetError)(f"not ready: {'; '.join(reasons)}")
    _check_no_failsafe(context)
    if not reports.landed and (reports.mode != Mode.HOLD or reports.intended_mode == Mode.OFFBOARD):
        raise RefusedError(
            f"the vehicle is in the air in {mode_name(reports.mode)}; switch to Offboard or Hold first"
        )
    return Change(Launching(context, request), clears_latched_faults=True)


def _land_from_standby(context: Context, task: FlightTask, request: Request) -> Change:
    if context.reports.landed:
        return Change(Landing("on the ground"))
    if context.reports.mode != Mode.HOLD:
        raise refusal(task, request.command)
    _check_no_failsafe(context)
    return _hand_over_to_land(context, task, request)


def _check_no_failsafe(context: Context) -> None:
    if context.reports.failsafe:
        mode = mode_name(context.reports.mode)
        raise RefusedError(f"PX4 is in a failsafe ({mode}), which only the pilot or a ground station may end")


def _engage(context: Context, _: FlightTask, cause: str) -> Change:
    """A stick that the pilot is holding steers at once, unless PX4 was flying by itself."""
    try:
        errand = context.errands.errand() if context.config.offboard.errands else None
    except RefusedError as error:
        return Change(Following(context, cause), str(error), clears_latched_faults=True, begins="errand")
    if errand is None:
        held = StickWatch(CENTRED) if context.errands.was_flown_by_hand else None
        return Change(Following(context, cause, held), clears_latched_faults=True)
    if isinstance(errand, Goto):
        errand = errand.model_copy(update={"speed": context.errand_speed})
    elif isinstance(errand, Return):
        errand = replace(errand, speed=context.errand_speed)
    return _engage_for(context, errand, cause)._replace(begins=errand.command)


def _engage_for(context: Context, request: FlightRequest, cause: str) -> Change:
    following = Following(context, cause)
    try:
        following.follow(context, request)
    except GmppidError as error:
        return Change(following, str(error), clears_latched_faults=True)
    return Change(following, clears_latched_faults=True)


def _take_over(context: Context, task: FlightTask, request: Mission | Return) -> Change:
    reports = context.reports
    if not reports.armed or reports.landed is not False:
        raise RefusedError("take off first")
    _check_no_failsafe(context)
    if reports.mode != Mode.HOLD or reports.intended_mode == Mode.OFFBOARD:
        raise RefusedError("switch to Offboard or Hold first")
    if reasons := context.unready():
        raise RefusedError(reasons[0])
    if isinstance(request, Mission):
        context.validator.plan()
    return Change(TakingOver(context, request), clears_latched_faults=True)


def _taken_over(context: Context, taking: TakingOver, cause: str) -> Change:
    return _engage_for(context, taking.request, cause)


def _leave_it(context: Context, taking: TakingOver, cause: str) -> Change:
    if context.reports.mode == Mode.OFFBOARD:
        return _hand_over(context, taking, cause)
    return Change(StandingBy(cause, taking.offered), cause)


def _note_speed(context: Context, task: FlightTask, request: SetSpeed) -> Change:
    check_cruise(context.config, request.speed)
    return Change(task)


def _change_speed(context: Context, following: Following, request: SetSpeed) -> Change:
    following.change_speed(context, request.speed)
    return Change(following)


def _steer(context: Context, following: Following, _: str) -> Change:
    following.yield_to_sticks(context)
    return Change(Steering(context, following), clears_latched_faults=True, begins="sticks")


def _let_go(context: Context, steering: Steering, cause: str) -> Change:
    released = live_sticks(context.reports, context.now) is not None
    steering.following.let_go(context, cause, released)
    return Change(steering.following)


def _letting_go(transition: Transition) -> Transition:
    """What `Following` would do, once it has the vehicle back from the sticks."""

    def from_steering(context: Context, steering: Steering, given: Request | str) -> Change:
        cause = given if isinstance(given, str) else f"{given.command} requested"
        steering.following.let_go(context, cause, released=False)
        return transition(context, steering.following, given)

    return from_steering


def _shadow(context: Context, _: FlightTask, cause: str) -> Change:
    return Change(Shadowing(context, cause), clears_latched_faults=True)


def _climb(context: Context, launching: Launching, cause: str) -> Change:
    following, (leg, climb) = Following(context, cause), launching.way_up(context)
    following.take_off(leg, climb)
    return Change(
        LiftingOff(context, following, leg, climb) if climb else following, clears_latched_faults=True
    )


def _call_off(context: Context, launching: Launching, cause: str) -> Change:
    if launching.must_disarm(context):
        return _disarm(context, launching, cause)
    return Change(StandingBy(cause, launching.offered), cause)


def _call_off_on_request(context: Context, launching: Launching, request: Request) -> Change:
    if launching.must_disarm(context):
        return _disarm_on_request(context, launching, request)
    if not context.reports.landed:
        raise refusal(launching, request.command)
    return Change(Landing("on the ground"), "land requested")


def _disarm(context: Context, _: FlightTask, cause: str) -> Change:
    return Change(Disarming(context, cause), cause)


def _disarm_on_request(context: Context, task: FlightTask, request: Request) -> Change:
    return _disarm(context, task, f"{request.command} requested")


def _disarm_unless_aloft(context: Context, lifting: LiftingOff, cause: str) -> Change:
    return (_fly_on if lifting.is_aloft(context) else _disarm)(context, lifting, cause)


def _fly_on(_: Context, lifting: LiftingOff, __: str) -> Change:
    return Change(lifting.following)


def _follow(context: Context, following: Following, request: FlightRequest) -> Change:
    following.follow(context, request)
    return Change(following, clears_latched_faults=True)


def _resume(context: Context, following: Following, _: Request) -> Change:
    following.resume(context)
    return Change(following, clears_latched_faults=True)


def _halt_on_request(context: Context, following: Following, request: Request) -> Change:
    following.halt(context, f"{request.command} requested", lands=request.command == "land")
    return Change(following)


def _halt_to_leave(context: Context, following: Following, _: Request) -> Change:
    if following.phase in (Phase.TAKEOFF, Phase.FLYING):
        following.halt(context, "stopping")
    elif context.serving != "land":
        following.stay_aloft()
    return Change(following)


def _halt_for_fault(context: Context, following: Following, cause: str) -> Change:
    """A hold or a landing needs neither camera nor kernel, so those go on."""
    if context.serving in ("land", "hold"):
        return Change(following)
    if not following.flight.halted:
        following.halt(context, cause)
    return Change(following, cause)


def _recover(context: Context, following: Following, cause: str) -> Change:
    return Change(Recovering(context, cause, following.flight, following.health), cause)


def _hand_over(context: Context, task: FlightTask, cause: str) -> Change:
    return Change(HandingOver(context, cause, task.flight), cause)


def _give_up(context: Context, following: Following, cause: str) -> Change:
    """Killed within its first metre, it is back on the ground before Hold could catch it."""
    fallen = context.reports.killed and following.flight.climb is not None
    return (_disarm if fallen else _hand_over)(context, following, cause)


def _hand_over_to_land(context: Context, task: FlightTask, _: object) -> Change:
    return Change(HandingOver(context, "landing", task.flight, lands=True))


def _hand_over_at_rest(context: Context, following: Following, cause: str) -> Change:
    return (_hand_over_to_land if following.lands else _hand_over)(context, following, cause)


def _watch_landing(_: Context, __: FlightTask, cause: str) -> Change:
    return Change(Landing(cause))


def _stand_by(_: Context, __: FlightTask, cause: str) -> Change:
    return Change(StandingBy(cause), cause)


def _carry_on(_: Context, task: FlightTask, __: object) -> Change:
    return Change(task)


# A request that is not listed is refused, but for `stop`; that and a response that is not listed change
# nothing here.
TRANSITIONS: dict[type[FlightTask], dict[Trigger, Transition]] = {
    StandingBy: {
        "takeoff": _launch,
        "land": _land_from_standby,
        "mission": _take_over,
        "return": _take_over,
        "speed": _note_speed,
        Ending.OFFBOARD_CHOSEN: _engage,
        Ending.AIRBORNE: _shadow,
    },
    TakingOver: {
        Ending.OFFBOARD_CHOSEN: _taken_over,
        Ending.CALLED_OFF: _leave_it,
    },
    Launching: {
        "land": _call_off_on_request,
        Ending.SPUN_UP: _climb,
        Ending.CALLED_OFF: _call_off,
    },
    LiftingOff: {
        "hold": _disarm_on_request,
        "land": _disarm_on_request,
        "stop": _disarm_on_request,
        Response.HALT: _disarm_unless_aloft,
        Response.BRAKE: _disarm_unless_aloft,
        Response.RECOVER: _disarm_unless_aloft,
        Response.HAND_OVER: _disarm_unless_aloft,
        Response.YIELD: _disarm_unless_aloft,
        Ending.AIRBORNE: _fly_on,
        Ending.CALLED_OFF: _disarm,
    },
    Disarming: {
        "land": _carry_on,
        Ending.AIRBORNE: _hand_over,
        Ending.RELEASED: _stand_by,
    },
    Following: {
        "goto": _follow,
        "fly": _follow,
        "home": _follow,
        "mission": _follow,
        "return": _follow,
        "speed": _change_speed,
        "resume": _resume,
        "hold": _halt_on_request,
        "land": _halt_on_request,
        "stop": _halt_to_leave,
        Response.HALT: _halt_for_fault,
        Response.BRAKE: _halt_for_fault,
        Response.RECOVER: _recover,
        Response.HAND_OVER: _give_up,
        Response.YIELD: _stand_by,
        Ending.STICKS_MOVED: _steer,
        Ending.AT_REST: _hand_over_at_rest,
    },
    Steering: {
        "speed": _note_speed,
        "hold": _letting_go(_halt_on_request),
        "land": _letting_go(_halt_on_request),
        "stop": _letting_go(_halt_to_leave),
        Response.HALT: _letting_go(_halt_for_fault),
        Response.BRAKE: _letting_go(_halt_for_fault),
        Response.RECOVER: _letting_go(_recover),
        Response.HAND_OVER: _letting_go(_give_up),
        Response.YIELD: _stand_by,
        Ending.AT_REST: _let_go,
    },
    Recovering: {
        Response.HAND_OVER: _hand_over,
        Response.YIELD: _stand_by,
        Ending.AT_REST: _hand_over,
    },
    HandingOver: {
        "land": _hand_over_to_land,
        Ending.PX4_LANDS: _watch_landing,
        Ending.RELEASED: _stand_by,
    },
    Landing: {
        "land": _carry_on,
        Ending.RELEASED: _stand_by,
    },
    Shadowing: {
        Ending.RELEASED: _stand_by,
    },
}


def refusal(task: FlightTask, command: str) -> RefusedError:
    if command == "takeoff":
        return RefusedError(f"the daemon is already {task.phase.value}")
    if isinstance(task, Steering):
        return RefusedError("the pilot is steering; centre the sticks first")
    if isinstance(task, TakingOver):
        return NotYetError("it is still taking over")
    if isinstance(task, LiftingOff):
        return NotYetError("the vehicle is still taking off")
    if isinstance(task, Launching):
        return NotYetError("the vehicle is still arming")
    return RefusedError(
        f"the daemon is not flying ({task.phase.value}: {task.cause}); take off, or switch to Offboard"
    )
