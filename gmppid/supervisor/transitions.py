"""Which request, which response to a fault and which ending leads from which activity to which.

A transition that raises RefusedError has changed nothing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from gmppid.errors import GmppidError, NotYetError, RefusedError
from gmppid.px4.wire import Mode, mode_name
from gmppid.supervisor.activities.base import Activity, Ending
from gmppid.supervisor.activities.disarming import Disarming
from gmppid.supervisor.activities.following import Following
from gmppid.supervisor.activities.handing_over import HandingOver
from gmppid.supervisor.activities.landing import Landing
from gmppid.supervisor.activities.launching import Launching
from gmppid.supervisor.activities.lifting_off import LiftingOff
from gmppid.supervisor.activities.recovering import Recovering
from gmppid.supervisor.activities.shadowing import Shadowing
from gmppid.supervisor.activities.standing_by import StandingBy
from gmppid.supervisor.activities.steering import Steering
from gmppid.supervisor.activities.taking_over import TakingOver
from gmppid.supervisor.orders import Flight, Goto, Mission, Order, Return, SetSpeed, Takeoff
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.situation import Situation
from gmppid.supervisor.sticks import CENTRED, StickWatch, live_sticks
from gmppid.supervisor.watchdog import Response
from gmppid.trajectory.moves import check_cruise


class Change(NamedTuple):
    activity: Activity
    failure: str | None = None  # ends the request that was running
    forgives: bool = False  # the faults that have passed
    begins: str | None = None  # a request that nobody sent; the failure is then its own


Trigger = str | Response | Ending  # a request by its command
Transition = Callable[[Situation, Any, Any], Change]  # given the activity, and the order or the cause


def _launch(situation: Situation, _: Activity, order: Takeoff) -> Change:
    config, reports = situation.config, situation.reports
    if not config.safety.allow_arming:
        raise RefusedError(
            "takeoff needs safety.allow_arming: true; otherwise take off by hand and switch to Offboard"
        )
    if reasons := situation.unready():
        raise (RefusedError if config.unmeasured() else NotYetError)(f"not ready: {'; '.join(reasons)}")
    _check_no_failsafe(situation)
    if not reports.landed and (reports.mode != Mode.HOLD or reports.intended_mode == Mode.OFFBOARD):
        raise RefusedError(
            f"the vehicle is in the air in {mode_name(reports.mode)}; switch to Offboard or Hold first"
        )
    return Change(Launching(situation, order), forgives=True)


def _land_from_standby(situation: Situation, activity: Activity, order: Order) -> Change:
    if situation.reports.landed:
        return Change(Landing("on the ground"))
    if situation.reports.mode != Mode.HOLD:
        raise refusal(activity, order.command)
    _check_no_failsafe(situation)
    return _hand_over_to_land(situation, activity, order)


def _check_no_failsafe(situation: Situation) -> None:
    if situation.reports.failsafe:
        mode = mode_name(situation.reports.mode)
        raise RefusedError(f"PX4 is in a failsafe ({mode}), which only the pilot or a ground station may end")


def _engage(situation: Situation, _: Activity, cause: str) -> Change:
    """A stick that the pilot is holding steers at once, unless PX4 was flying by itself."""
    try:
        errand = situation.errands.errand() if situation.config.offboard.errands else None
    except RefusedError as error:
        return Change(Following(situation, cause), str(error), forgives=True, begins="errand")
    if errand is None:
        held = StickWatch(CENTRED) if situation.errands.was_flown_by_hand else None
        return Change(Following(situation, cause, held), forgives=True)
    if isinstance(errand, Goto):
        errand = errand.model_copy(update={"speed": situation.errand_speed})
    elif isinstance(errand, Return):
        errand = replace(errand, speed=situation.errand_speed)
    return _engage_for(situation, errand, cause)._replace(begins=errand.command)


def _engage_for(situation: Situation, order: Flight, cause: str) -> Change:
    following = Following(situation, cause)
    try:
        following.follow(situation, order)
    except GmppidError as error:
        return Change(following, str(error), forgives=True)
    return Change(following, forgives=True)


def _take_over(situation: Situation, activity: Activity, order: Mission | Return) -> Change:
    reports = situation.reports
    if not reports.armed or reports.landed is not False:
        raise RefusedError("take off first")
    _check_no_failsafe(situation)
    if reports.mode != Mode.HOLD or reports.intended_mode == Mode.OFFBOARD:
        raise RefusedError("switch to Offboard or Hold first")
    if reasons := situation.unready():
        raise RefusedError(reasons[0])
    if isinstance(order, Mission):
        situation.briefing.itinerary()
    return Change(TakingOver(situation, order), forgives=True)


def _taken_over(situation: Situation, taking: TakingOver, cause: str) -> Change:
    return _engage_for(situation, taking.order, cause)


def _leave_it(situation: Situation, taking: TakingOver, cause: str) -> Change:
    if situation.reports.mode == Mode.OFFBOARD:
        return _hand_over(situation, taking, cause)
    return Change(StandingBy(cause, taking.offered), cause)


def _note_speed(situation: Situation, activity: Activity, order: SetSpeed) -> Change:
    check_cruise(situation.config, order.speed)
    return Change(activity)


def _change_speed(situation: Situation, following: Following, order: SetSpeed) -> Change:
    following.change_speed(situation, order.speed)
    return Change(following)


def _steer(situation: Situation, following: Following, _: str) -> Change:
    following.yield_to_sticks(situation)
    return Change(Steering(situation, following), forgives=True, begins="sticks")


def _let_go(situation: Situation, steering: Steering, cause: str) -> Change:
    released = live_sticks(situation.reports, situation.now) is not None
    steering.following.let_go(situation, cause, released)
    return Change(steering.following)


def _letting_go(transition: Transition) -> Transition:
    """What `Following` would do, once it has the vehicle back from the sticks."""

    def from_steering(situation: Situation, steering: Steering, given: Order | str) -> Change:
        cause = given if isinstance(given, str) else f"{given.command} requested"
        steering.following.let_go(situation, cause, released=False)
        return transition(situation, steering.following, given)

    return from_steering


def _shadow(situation: Situation, _: Activity, cause: str) -> Change:
    return Change(Shadowing(situation, cause), forgives=True)


def _climb(situation: Situation, launching: Launching, cause: str) -> Change:
    following, (leg, climb) = Following(situation, cause), launching.way_up(situation)
    following.take_off(leg, climb)
    return Change(LiftingOff(situation, following, leg, climb) if climb else following, forgives=True)


def _call_off(situation: Situation, launching: Launching, cause: str) -> Change:
    if launching.must_disarm(situation):
        return _disarm(situation, launching, cause)
    return Change(StandingBy(cause, launching.offered), cause)


def _call_off_on_request(situation: Situation, launching: Launching, order: Order) -> Change:
    if launching.must_disarm(situation):
        return _disarm_on_request(situation, launching, order)
    if not situation.reports.landed:
        raise refusal(launching, order.command)
    return Change(Landing("on the ground"), "land requested")


def _disarm(situation: Situation, _: Activity, cause: str) -> Change:
    return Change(Disarming(situation, cause), cause)


def _disarm_on_request(situation: Situation, activity: Activity, order: Order) -> Change:
    return _disarm(situation, activity, f"{order.command} requested")


def _disarm_unless_aloft(situation: Situation, lifting: LiftingOff, cause: str) -> Change:
    return (_fly_on if lifting.is_aloft(situation) else _disarm)(situation, lifting, cause)


def _fly_on(_: Situation, lifting: LiftingOff, __: str) -> Change:
    return Change(lifting.following)


def _follow(situation: Situation, following: Following, order: Flight) -> Change:
    following.follow(situation, order)
    return Change(following, forgives=True)


def _resume(situation: Situation, following: Following, _: Order) -> Change:
    following.resume(situation)
    return Change(following, forgives=True)


def _halt_on_request(situation: Situation, following: Following, order: Order) -> Change:
    following.halt(situation, f"{order.command} requested", lands=order.command == "land")
    return Change(following)


def _halt_to_leave(situation: Situation, following: Following, _: Order) -> Change:
    if following.phase in (Phase.TAKEOFF, Phase.FLYING):
        following.halt(situation, "stopping")
    elif situation.serving != "land":
        following.stay_aloft()
    return Change(following)


def _halt_for_fault(situation: Situation, following: Following, cause: str) -> Change:
    """A hold or a landing needs neither camera nor kernel, so those go on."""
    if situation.serving in ("land", "hold"):
        return Change(following)
    if not following.pilot.halted:
        following.halt(situation, cause)
    return Change(following, cause)


def _recover(situation: Situation, following: Following, cause: str) -> Change:
    return Change(Recovering(situation, cause, following.pilot, following.health), cause)


def _hand_over(situation: Situation, activity: Activity, cause: str) -> Change:
    return Change(HandingOver(situation, cause, activity.pilot), cause)


def _give_up(situation: Situation, following: Following, cause: str) -> Change:
    """Killed within its first metre, it is back on the ground before Hold could catch it."""
    fallen = situation.reports.killed and following.pilot.climb is not None
    return (_disarm if fallen else _hand_over)(situation, following, cause)


def _hand_over_to_land(situation: Situation, activity: Activity, _: object) -> Change:
    return Change(HandingOver(situation, "landing", activity.pilot, lands=True))


def _hand_over_at_rest(situation: Situation, following: Following, cause: str) -> Change:
    return (_hand_over_to_land if following.lands else _hand_over)(situation, following, cause)


def _watch_landing(_: Situation, __: Activity, cause: str) -> Change:
    return Change(Landing(cause))


def _stand_by(_: Situation, __: Activity, cause: str) -> Change:
    return Change(StandingBy(cause), cause)


def _carry_on(_: Situation, activity: Activity, __: object) -> Change:
    return Change(activity)


# A request that is not listed is refused, but for `stop`; that and a response that is not listed change
# nothing here.
TRANSITIONS: dict[type[Activity], dict[Trigger, Transition]] = {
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


def refusal(activity: Activity, command: str) -> RefusedError:
    if command == "takeoff":
        return RefusedError(f"the daemon is already {activity.phase.value}")
    if isinstance(activity, Steering):
        return RefusedError("the pilot is steering; centre the sticks first")
    if isinstance(activity, TakingOver):
        return NotYetError("it is still taking over")
    if isinstance(activity, LiftingOff):
        return NotYetError("the vehicle is still taking off")
    if isinstance(activity, Launching):
        return NotYetError("the vehicle is still arming")
    return RefusedError(
        f"the daemon is not flying ({activity.phase.value}: {activity.cause}); "
        "take off, or switch to Offboard"
    )
