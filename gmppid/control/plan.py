"""What the local planner makes of one tick."""

from enum import Enum
from typing import NamedTuple

from gmppid.state import Array

FULL_TIME_SCALE = 0.99


class Permit(Enum):
    """Why the backup check let a plan be flown. kernels/host/backup/permit.h says what each means."""

    REFUSED = "refused"  # it did not: the backup trajectory is flown
    KNOWN_FREE = "known_free"
    TAKEOFF = "takeoff"
    NO_FRAMES = "no_frames"
    UNCHECKED = "unchecked"
    BLIND_SPEED = "blind_speed"
    CRAWL = "crawl"
    HOVER = "hover"
    CORNERED = "cornered"
    EVASION = "evasion"
    FALLBACK = "fallback"  # never a plan's: the fallback controller flew the tick, and nothing was checked


class Choice(Enum):
    """Which plan is flown."""

    AVERAGE = "average"  # of the rollouts
    BEST = "best"  # rollout
    KEPT = "kept"  # the last plan
    STRAIGHT = "straight"  # the reference itself
    BRAKE = "brake"  # the last plan's detour, while the reference stops
    STOP = "stop"  # the backup trajectory


class Rollouts(NamedTuple):
    """What one solve sampled."""

    times: Array  # of the states
    positions: Array  # [rollout, state, axis], in the world
    costs: Array


class Detour(NamedTuple):
    """The plan's offsets from the reference."""

    times: Array  # s ahead
    offsets: Array


class Plan(NamedTuple):
    """Up to `permit`, the fields are read by name from the Review of kernels/host/records.h."""

    command: tuple[float, ...]  # thrust, then the body rates
    cost: float
    effective_samples: float
    clearance: float  # m
    known_free_distance: float  # m of the longest stop through known free space; infinite if plenty
    lag: float  # m behind the reference, along the path
    path_speed: float  # m/s of the trajectory as written
    off_path: float  # m from the reference
    below_path: float  # of those, downward
    off_yaw: float  # rad from the reference's yaw to the plan's direction; NaN unless it advances
    look: float  # rad from that yaw to unknown space that a turn would show; NaN if there is none
    blind: float  # m/s at which it may go on into unknown space; zero if it may not
    evading: float  # 1 while a hover has dodged a dynamic obstacle, or may be going back
    dodging: float  # 1 while it moves out of such an obstacle's way
    terms: tuple[float, ...]  # the cost, by native.TERMS
    obstacle_charges: tuple[float, ...]  # the term `obstacle`, by native.OBSTACLE_CHARGES
    stop: tuple[float, ...]  # x, y, z of each point along the checked stop
    choice: Choice
    permit: Permit
    time_scale: float
    points: Array  # a row a state: time, position, velocity, acceleration, command

    @property
    def straight(self) -> bool:
        """Whether it follows the reference as written, with no detour and at full speed."""
        return self.choice is Choice.STRAIGHT and self.time_scale > FULL_TIME_SCALE

    @property
    def stopped(self) -> bool:
        """Whether this is the backup trajectory."""
        return self.choice is Choice.STOP
