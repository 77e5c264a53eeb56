"""The navigator's states, and the one table that leads between them."""

from enum import Enum, auto


class NavigationState(Enum):
    ON_PATH = "on_path"  # follows the requested trajectory; the rollouts swerve round what is narrow
    REROUTING = "rerouting"  # the same, while a route is searched for
    ON_ROUTE = "on_route"  # follows the global planner's route, back to the path
    STALLED = "stalled"  # makes no headway, and keeps trying
    RETREATING = "retreating"  # has found no way, and goes to where it will wait
    BLOCKED = "blocked"  # waits there, and searches again now and then
    FINAL_APPROACH = "final_approach"  # a second, straight try at a goal that is near
    ARRIVED = "arrived"
    UNREACHABLE = "unreachable"  # has given the goal up
    HALTED = "halted"  # has been told to stop


class NavigationEvent(Enum):
    NEW_GOAL = auto()
    GOAL_RESENT = auto()
    HALT = auto()
    RESUME = auto()
    PATH_OBSTRUCTED = auto()
    PATH_CLEAR = auto()
    ROUTE_FOUND = auto()
    NO_WAY = auto()
    STALL = auto()
    RETREAT_OVER = auto()
    HEADWAY = auto()
    SECOND_TRY = auto()
    GIVE_UP = auto()
    AT_GOAL = auto()
    DISPLACED = auto()


State, Event = NavigationState, NavigationEvent
CARRY_ON = None  # to ON_PATH, ON_ROUTE or FINAL_APPROACH, by which trajectory is followed
Row = dict[NavigationEvent, NavigationState | None]

_ALWAYS: Row = {Event.NEW_GOAL: CARRY_ON, Event.HALT: State.HALTED}
_UNDER_WAY: Row = _ALWAYS | {Event.AT_GOAL: State.ARRIVED, Event.GIVE_UP: State.UNREACHABLE}

# An event that a state does not list leaves it as it is.
TRANSITIONS: dict[NavigationState, Row] = {
    State.ON_PATH: {
        **_UNDER_WAY,
        Event.PATH_OBSTRUCTED: State.REROUTING,
        Event.ROUTE_FOUND: State.ON_ROUTE,
        Event.NO_WAY: State.RETREATING,
        Event.STALL: State.STALLED,
        Event.SECOND_TRY: State.FINAL_APPROACH,
    },
    State.REROUTING: {
        **_UNDER_WAY,
        Event.PATH_CLEAR: State.ON_PATH,
        Event.ROUTE_FOUND: State.ON_ROUTE,
        Event.NO_WAY: State.RETREATING,
        Event.STALL: State.STALLED,
        Event.SECOND_TRY: State.FINAL_APPROACH,
    },
    State.ON_ROUTE: {
        **_UNDER_WAY,
        Event.PATH_CLEAR: State.ON_PATH,
        Event.NO_WAY: State.RETREATING,
        Event.STALL: State.STALLED,
    },
    State.STALLED: {
        **_UNDER_WAY,
        Event.HEADWAY: CARRY_ON,
        Event.NO_WAY: State.RETREATING,
        Event.SECOND_TRY: State.FINAL_APPROACH,
    },
    State.RETREATING: {
        **_UNDER_WAY,
        Event.PATH_CLEAR: State.ON_PATH,
        Event.ROUTE_FOUND: State.ON_ROUTE,
        Event.RETREAT_OVER: State.BLOCKED,
        Event.STALL: State.BLOCKED,
        Event.SECOND_TRY: State.FINAL_APPROACH,
    },
    State.BLOCKED: {
        **_UNDER_WAY,
        Event.PATH_CLEAR: State.ON_PATH,
        Event.ROUTE_FOUND: State.ON_ROUTE,
        Event.HEADWAY: State.RETREATING,
        Event.SECOND_TRY: State.FINAL_APPROACH,
    },
    State.FINAL_APPROACH: {**_UNDER_WAY, Event.STALL: State.STALLED},
    State.ARRIVED: {**_ALWAYS, Event.GOAL_RESENT: CARRY_ON, Event.DISPLACED: CARRY_ON},
    State.UNREACHABLE: {**_ALWAYS, Event.GOAL_RESENT: CARRY_ON},
    State.HALTED: {Event.RESUME: CARRY_ON},
}

SEARCHING = (State.ON_PATH, State.REROUTING, State.ON_ROUTE, State.STALLED, State.RETREATING, State.BLOCKED)
WITHOUT_A_WAY = (State.RETREATING, State.BLOCKED)
HELD_UP = (State.STALLED, State.BLOCKED, State.UNREACHABLE)  # `blocked`, to a user
