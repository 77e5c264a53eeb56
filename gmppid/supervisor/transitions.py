"""Which request, which response to a fault and which ending leads from which flight task to which.

A transition that raises RefusedError has changed nothing."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gmppid.autopilot.interface import FlightMode
from gmppid.errors import Code, GmppidError, Reason
from gmppid.faults import Response
from gmppid.supervisor.context import Context
from gmppid.supervisor.flight import Flight
from gmppid.supervisor.landing.approach import check_clear_below
from gmppid.supervisor.phases import LANDING, Phase, requested
from gmppid.supervisor.preconditions import check_land, check_take_over, check_takeoff, refusal
from gmppid.supervisor.requests import (
    FlightRequest,
    Mission,
    Plain,
    Request,
    Return,
    SetSpeed,
    Takeoff,
    flight_request_for,
)
from gmppid.supervisor.sticks import CENTRED, StickWatch, live_sticks
from gmppid.supervisor.tasks.arm import Arming
from gmppid.supervisor.tasks.base import Ending, FlightTask
from gmppid.supervisor.tasks.disarm import Disarming
from gmppid.supervisor.tasks.follow import STOPPING_DAEMON, Following
from gmppid.supervisor.tasks.hand_over import HandingOver
from gmppid.supervisor.tasks.land import Landing
from gmppid.supervisor.tasks.lift_off import LiftingOff
from gmppid.supervisor.tasks.manual import Steering
from gmppid.supervisor.tasks.recover import Recovering
from gmppid.supervisor.tasks.shadow import Shadowing
from gmppid.supervisor.tasks.standby import StandingBy
from gmppid.supervisor.tasks.take_over import TakingOver
from gmppid.trajectory.moves import check_cruise

ON_GROUND = Reason(Code.ON_GROUND, "on the ground")
AUTOMATIC_MODES = (FlightMode.MISSION, FlightMode.RETURN, FlightMode.HOLD)


class Change(NamedTuple):
    task: FlightTask
    failure: Reason | None = None  # ends the request that was running
    clears_latched_faults: bool = False
    begins: str | None = None  # the command of a request that nobody sent; the failure is then its own


Trigger = str | Response | Ending  # a request by its command
Transition = Callable[[Context, Any, Any], Change]  # given the task, and the request or the cause


def _arm(context: Context, task: FlightTask, request: Takeoff) -> Change:
    check_takeoff(context)
    return Change(Arming(task.services, request), clears_latched_faults=True)


def _land_from_standby(context: Context, task: FlightTask, request: Plain) -> Change:
    if context.vehicle.landed:
        return Change(Landing(task.services, ON_GROUND))
    check_land(context, task)
    if context.has_state and not request.now:
        check_clear_below(context, task.services.controller.snapshot)
    return _hand_over_to_land(context, task, request)


def _begin_flight(
    context: Context, task: FlightTask, cause: Reason, watch: StickWatch | None = None
) -> Following:
    flight = Flight(task.services.controller, context.state)
    return Following(task.services, cause, flight, stick_watch=watch)


def _engage(context: Context, task: FlightTask, cause: Reason) -> Change:
    """It carries on with what the autopilot was flying by itself. If the pilot was flying, a stick that is
    being held steers at once."""
    previous = task.services.autopilot.previous_mode()
    if context.config.offboard.errands and previous.mode in AUTOMATIC_MODES:
        if previous.by_failsafe:
            failure = Reason(Code.AUTOPILOT_FAILSAFE, "a failsafe began it")
            following = _begin_flight(context, task, cause)
            return Change(following, failure, clears_latched_faults=True, begins="errand")
        if previous.intent:
            request = flight_request_for(previous.intent, context.gcs_speed)
            return _engage_for(context, task, request, cause)._replace(begins=request.command)
    watch = StickWatch(CENTRED) if previous.mode == FlightMode.MANUAL else None
    return Change(_begin_flight(context, task, cause, watch), clears_latched_faults=True)


def _engage_for(context: Context, task: FlightTask, request: FlightRequest, cause: Reason) -> Change:
    following = _begin_flight(context, task, cause)
    try:
        following.follow(context, request)
    except GmppidError as error:
        return Change(following, error.reason, clears_latched_faults=True)
    return Change(following, clears_latched_faults=True)


def _take_over(context: Context, task: FlightTask, request: Mission | Return) -> Change:
    check_take_over(context)
    if isinstance(request, Mission):
        task.services.validator.plan()  # raises if there is none to fly
    return Change(TakingOver(task.services, request), clears_latched_faults=True)


def _taken_over(context: Context, taking: TakingOver, cause: Reason) -> Change:
    return _engage_for(context, taking, taking.request, cause)


def _call_off_take_over(context: Context, taking: TakingOver, cause: Reason) -> Change:
    if context.vehicle.mode == FlightMode.OFFBOARD:
        return _hand_over(context, taking, cause)
    return Change(StandingBy(taking.services, cause, taking.offered), cause)


def _note_speed(context: Context, task: FlightTask, request: SetSpeed) -> Change:
    check_cruise(context.config, request.speed)
    return Change(task)


def _change_speed(context: Context, following: Following, request: SetSpeed) -> Change:
    following.change_speed(context, request.speed)
    return Change(following)


def _steer(_: Context, following: Following, __: Reason) -> Change:
    steering = Steering(following.services, following.flight, following.stick_watch)
    return Change(steering, clears_latched_faults=True, begins="sticks")


def _brake_from_sticks(steering: Steering, cause: Reason, released: bool) -> Following:
    """Sticks that were not `released` steer again only once they have been moved."""
    steering.flight.let_go()
    watch = steering.stick_watch if released else None
    return Following(steering.services, cause, steering.flight, stick_watch=watch)


def _let_go(context: Context, steering: Steering, cause: Reason) -> Change:
    released = live_sticks(context.vehicle, context.now) is not None
    return Change(_brake_from_sticks(steering, cause, released))


def _letting_go(transition: Transition) -> Transition:
    """What `Following` would do, once it has the vehicle back from the sticks."""

    def from_steering(context: Context, steering: Steering, given: Request | Reason) -> Change:
        cause = given if isinstance(given, Reason) else requested(given.command)
        return transition(context, _brake_from_sticks(steering, cause, released=False), given)

    return from_steering


def _shadow(_: Context, task: FlightTask, cause: Reason) -> Change:
    return Change(Shadowing(task.services, cause), clears_latched_faults=True)


def _climb(context: Context, arming: Arming, cause: Reason) -> Change:
    services, (leg, climb) = arming.services, arming.plan_climb(context)
    flight = Flight(services.controller, context.state)
    rises = bool(leg.nodes[-1, 3] > leg.nodes[0, 3])  # on the operator's word; to sink, it must look
    flight.follow(leg, climb=climb, aim=None if rises else "goal", blind=rises)
    if climb:
        return Change(LiftingOff(services, cause, flight, leg, climb), clears_latched_faults=True)
    return Change(Following(services, cause, flight, Phase.TAKEOFF), clears_latched_faults=True)


def _call_off(context: Context, arming: Arming, cause: Reason) -> Change:
    if arming.needs_disarm:
        return _disarm(context, arming, cause)
    return Change(StandingBy(arming.services, cause, arming.offered), cause)


def _call_off_on_request(context: Context, arming: Arming, request: Request) -> Change:
    if arming.needs_disarm:
        return _disarm_on_request(context, arming, request)
    if not context.vehicle.landed:
        raise refusal(arming, request.command)
    return Change(Landing(arming.services, ON_GROUND), requested(request.command))


def _disarm(_: Context, task: FlightTask, cause: Reason) -> Change:
    return Change(Disarming(task.services, cause), cause)


def _disarm_on_request(context: Context, task: FlightTask, request: Request) -> Change:
    return _disarm(context, task, requested(request.command))


def _disarm_unless_aloft(context: Context, lifting: LiftingOff, cause: Reason) -> Change:
    return (_fly_on if lifting.is_aloft(context) else _disarm)(context, lifting, cause)


def _fly_on(_: Context, lifting: LiftingOff, __: Reason) -> Change:
    return Change(Following(lifting.services, lifting.cause, lifting.flight, Phase.TAKEOFF))


def _follow(context: Context, following: Following, request: FlightRequest) -> Change:
    following.follow(context, request)
    return Change(following, clears_latched_faults=True)


def _resume(context: Context, following: Following, _: Request) -> Change:
    following.resume(context)
    return Change(following, clears_latched_faults=True)


def _halt_on_request(context: Context, following: Following, request: Request) -> Change:
    following.halt(context, requested(request.command))
    return Change(following)


def _land(context: Context, following: Following, request: Plain) -> Change:
    following.land(context, requested(request.command), request.now)
    return Change(following, clears_latched_faults=True)


def _halt_to_leave(context: Context, following: Following, _: Request) -> Change:
    if following.phase in (Phase.TAKEOFF, Phase.FLYING):
        following.halt(context, STOPPING_DAEMON)
    elif context.last_command != "land":
        following.stay_aloft()
    return Change(following)


def _halt_for_fault(context: Context, following: Following, cause: Reason) -> Change:
    """A hold, or a landing that does not look, needs neither camera nor kernel; so those go on."""
    if context.last_command in ("land", "hold") and not following.approaching:
        return Change(following)
    if following.approaching and not context.faults.blocking():
        return Change(following, clears_latched_faults=True)  # it waited for the fault to pass, to look
    if not following.flight.halted:
        following.halt(context, cause)
    return Change(following, cause)


def _recover(_: Context, following: Following, cause: Reason) -> Change:
    return Change(Recovering(following.services, cause, following.flight), cause)


def _hand_over(_: Context, task: FlightTask, cause: Reason) -> Change:
    return Change(HandingOver(task.services, cause, task.flight), cause)


def _give_up(context: Context, following: Following, cause: Reason) -> Change:
    """Killed within its first metre, it is back on the ground before Hold could catch it."""
    fallen = context.vehicle.killed and following.flight.climb is not None
    return (_disarm if fallen else _hand_over)(context, following, cause)


def _hand_over_to_land(_: Context, task: FlightTask, __: object) -> Change:
    return Change(HandingOver(task.services, LANDING, task.flight, lands=True))


def _hand_over_at_rest(context: Context, following: Following, cause: Reason) -> Change:
    return (_hand_over_to_land if following.lands else _hand_over)(context, following, cause)


def _watch_landing(_: Context, task: FlightTask, cause: Reason) -> Change:
    return Change(Landing(task.services, cause))


def _stand_by(_: Context, task: FlightTask, cause: Reason) -> Change:
    return Change(StandingBy(task.services, cause), cause)


def _carry_on(_: Context, task: FlightTask, __: object) -> Change:
    return Change(task)


# A request that is not listed is refused, but for `stop`; that and a response that is not listed change
# nothing here.
TRANSITIONS: dict[type[FlightTask], dict[Trigger, Transition]] = {
    StandingBy: {
        "takeoff": _arm,
        "land": _land_from_standby,
        "mission": _take_over,
        "return": _take_over,
        "speed": _note_speed,
        Ending.OFFBOARD_CHOSEN: _engage,
        Ending.AIRBORNE: _shadow,
    },
    TakingOver: {
        Ending.OFFBOARD_CHOSEN: _taken_over,
        Ending.CALLED_OFF: _call_off_take_over,
    },
    Arming: {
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
        "land": _land,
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
        "land": _letting_go(_land),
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
        Ending.AUTOPILOT_LANDS: _watch_landing,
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
