"""Every tuned number of navigation."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # Stalls
    longest_tick: float = 0.1  # s that one tick may count for
    stall_speed: float = 0.25  # m/s under which a stall begins
    headway_speed: float = 0.5  # m/s under which one does on a route, or before what bars a goal
    speed_filter: float = 0.4  # s; averaged over this, the position shows headway rather than gusts
    stall_radius: float = 0.3  # m that end a stall
    stopped_time_scale: float = 0.02  # under which the reference waits
    creeping_time_scale: float = 0.1  # under which it waits too, if it is slower than:
    creeping_speed: float = 0.45  # m/s
    kept_away: float = 0.25  # m from the reference, with an obstacle between them
    turning_rate: float = 0.2  # rad/s of yaw above which the vehicle is looking round
    looking_time: float = 5.0  # s of a stall that looking round may take, uncounted
    held_time: float = 0.6  # s of stall that count as waiting at an obstacle
    stuck_time: float = 2.0  # s of stall after which the path or the route is taken to be closed
    blocked_time: float = 0.5  # s of stall after which it is reported, if no route may be taken
    blocked_time_with_routes: float = 8.0  # s, whatever the global planner says

    # Arrival
    arrival_speed: float = 0.4  # m/s
    arrival_error: float = 0.3  # m
    arrival_radius: float = 0.4  # m, once `settling_time` is over; under 0.5 with the estimate's wander
    settling_time: float = 3.0  # s after the reference stops; wind may never let the vehicle be still
    turning_back_time: float = 0.5  # s that it may be still for, as it turns back from an overshoot
    adrift_time: float = 6.0  # s after the reference stops, with the vehicle not there
    give_up_time: float = 3.0  # s blocked near the goal
    near_goal: float = 3.0  # m
    approach_speed: float = 1.5  # m/s of the final approach
    approach_shifts: tuple[float, ...] = (0.1, 0.2, 0.3)  # m from the goal, of points that may replace it
    approach_room: float = 0.1  # m beyond the margin that such a point must have
    line_spacing: float = 0.2  # m between the points at which a line is tested
    sidestep: float = 0.6  # m that a plan may end beside a line that is to be flown straight

    # When to search
    path_check_period: float = 0.1  # s
    request_period: float = 0.2  # s
    optimise_period: float = 1.0  # s
    retry_period: float = 1.5  # s, after no way was found
    result_timeout: float = 1.0  # s; a request waits for the next frame, which may not come
    calm_time: float = 3.0  # s without an obstacle after which the budget is renewed
    slowed_time_scale: float = 0.45  # under which an obstacle on the path calls for a route, if within:
    slowed_distance: float = 3.0  # m
    cut_off_distance: float = 2.5  # m from the reference, with an obstacle between them, that do so after:
    cut_off_time: float = 0.8  # s
    lead_distance: float = 3.0  # m before a wide obstacle at which a route begins, plus:
    lead_time: float = 2.0  # s of flight
    longest_lead: float = 12.0  # m
    swerves: tuple[float, ...] = (-2.0, -1.4, -0.7, 0.7, 1.4, 2.0)  # m aside that rollouts find unaided
    swerve_room: float = 0.15  # m beyond the margin

    # A goal that is sent again
    same_goal: float = 2.0  # m
    resent_within: float = 2.0  # s
    straight_nodes: int = 2000  # a trajectory with more is no straight move
    straight_ratio: float = 1.2  # of its length to its chord, plus:
    straight_slack: float = 1.0  # m
    far_from_start: float = 2.0  # m from a new trajectory, beyond which a route is needed to reach it
    direct_ratio: float = 1.01  # of a route's length to the line to the goal, for it to be dropped, plus:
    direct_slack: float = 0.05  # m

    # Flying a route
    route_end_points: int = 3  # that are left at its end
    route_end_radius: float = 0.8  # m
    retreat_points: int = 8  # the last of a retreat, on which it asks whether it could go nearer still
    keep_out_ahead: float = 0.8  # m along the route, where the vehicle is stuck
    unknown_allowed: float = 0.5  # m of a route, once the budget is spent
    rollout_time: float = 2.0  # s that the rollouts reach along a route
    least_offset_limit: float = 0.4  # m
    cornering_share: float = 0.55  # of the braking power
    slowing_share: float = 0.75  # of the braking power
    stopping_share: float = 0.5  # of the braking power, when a retreat is broken off
    on_reference: float = 0.25  # m within which a route starts from the reference
    on_reference_speed: float = 0.6  # m/s
    rejoin_moved: float = 0.5  # m by which the path's lift may move a route's end
    reference_jump: float = 0.2  # m by which a new trajectory may miss the last reference
    reference_turn: float = 0.05  # rad

    # The budget of one request
    search_time: float = 50.0  # s without gaining ground, or the time to fly:
    search_crossings: float = 5.0  # times `max_detour`, if that is longer
    least_search_speed: float = 0.5  # m/s at which those are reckoned
    retreat_share: float = 0.45  # of that time, to go back and wait
    ground_gained: float = 3.0  # m
    opening: float = 1.5  # m nearer than it has been that a way must be known to lead, to set out again
    recent_time: float = 3.0  # s before it was held up in which what it saw still counts as new
    least_hysteresis: float = 0.1  # m let off each metre along the present route
    hysteresis_rate: float = 0.4  # more a second without gaining ground
    most_hysteresis: float = 1.5
    most_keep_out: int = 50  # points
    most_visited: int = 1000  # points
    most_rejoins: int = 3  # without gaining ground

    # The global planner
    search_range: float = 48.0  # m from the vehicle within which a route ends
    search_height: float = 20.0  # m
    cruise_within: float = 12.0  # m of the path whose speed a route takes
    cruise_history: float = 30.0  # s of the flown path that count for that, and for `max_detour`
    slowest_route: float = 0.3  # m/s
    home_length: float = 8000.0  # m of the way home in which it looks for short cuts
    corridor_segments: int = 96
    unknown_cost: float = 0.25  # more for a metre of unknown space
    unknown_cost_home: float = 4.0
    detour_reserve: float = 0.7  # m kept inside `max_detour`, for swerves
    detour_reserve_share: float = 0.25  # of it, at most
    bounds_reserve: float = 0.1  # m
    margin_tolerance: float = 0.06  # m of the margin that a route in use may lose
    strayed: float = 1.5  # m from a route, which is then no longer valid
    kept_length: float = 10.0  # m of a closed route that a new one is drawn to
    moving_speed: float = 1.0  # m/s above which a route starts along the velocity
    merge_points: int = 3  # that a route follows the path for, before it hands back
    merging_distance: float = 0.35  # m along the path that meeting it takes, for each (m/s)^2
    free_length: float = 2.0  # m of free path that are worth rejoining, plus:
    free_length_gain: float = 0.12  # m for each (m/s)^2
    blend_length: float = 3.0  # m in which a route may merge, plus:
    blend_length_gain: float = 0.4  # m for each (m/s)^2
    run_out: float = 3.0  # m of the path that follow a route, since rollouts look ahead, plus:
    run_out_time: float = 3.0  # s
    barred_within: float = 15.0  # m; what bars the path further on is for a later route
    better_share: float = 0.75  # of the present route's length that another must stay under, less:
    better_by: float = 2.0  # m
    better_unknown_share: float = 0.3  # of that other route, at most
    worth_approaching: float = 0.25  # m
    end_matters: float = 6.0  # m from where the path is barred within which it waits nearest to the end
    smoothing_time: float = 0.3  # s of flight over which a route is smoothed
    least_smoothing: float = 0.6  # m
    most_smoothing: float = 2.0  # m
    tight_room: float = 0.7  # m beyond the margin under which a route is slowed
    tight_speed: float = 1.0  # m/s at the margin
    tight_speed_gain: float = 16.0  # m/s more for each metre beyond it

    # Crossing what is high
    over_a_surface: float = 2.0  # m over the path, from which a point of it may count as buried
    least_shadow_slope: float = 0.3
    high_above: float = 6.0  # m over the path, from which a route need not lead down to it
    least_crossing: float = 8.0  # m of such a route
    slope_crossing: float = 12.0  # m of one that it takes when the search for a longer has failed
    crossing_descent_share: float = 0.6  # of the steepest descent, that it plans
    crossing_climb: float = 2.0  # m above the vehicle that it may end
    crossing_height_cost: float = 3.0  # m for each metre higher

    # Changing height
    climb_reserve: float = math.radians(13)  # kept inside the view's top, for the body and the nose's dip
    route_climb_reserve: float = math.radians(9)
    descent_reserve: float = math.radians(5)
    most_slope: float = 0.75  # rad
    slope_slack: float = 0.02  # m between two points of a path
    terrain_climb_reserve: float = math.radians(3)
    terrain_descent_reserve: float = math.radians(2)
    least_steady_descent: float = math.radians(12)  # under which a route dips the nose to see further down
    dip: float = math.radians(18)  # of the nose, as it sets off at:
    dip_speed: float = 2.0  # m/s
    run_up_period: float = 0.6  # s between searches while it waits for one
    most_dipped_descent: float = math.radians(20)

    # Rejoining the path
    corner_angle: float = math.radians(40)  # that makes a waypoint
    corner_points: int = 3  # to each side, over which it is measured
    pause_ratio: float = 4.0  # times longer than usual between two points, which makes one too
    straight_chord: float = 0.95  # chord over arc
    quarter_turn_chord: float = 0.9
    goal_stride: int = 3  # points
    most_goals: int = 32
    blending_reward: float = 0.6  # m for each metre further on, which meets the path at 53 degrees
    skipping_cost: float = 1.5  # m for each metre beyond that
    waypoint_cost: float = 10.0  # m, for skipping one

    # The speed limit
    most_lag: float = 1.0  # m that the reference may lead by before it slows
    overshoot: float = 0.6  # m past a waiting reference, from which that comes to the vehicle
    stop_short: float = 0.5  # m left to unknown space after a full stop
    speed_limit_lead: float = 0.03  # s; slowing this early keeps the backup check from stepping in
    least_speed_limit: float = 1.5  # m/s; under it only the backup check holds back, so rollouts find ways
    speed_limit_recovery: float = 6.0  # m/s^2
    map_lead: float = 1.25  # of its half width that the map reaches ahead in fast flight
    first_frames: int = 2  # frame periods within which the first is due

    # Notices
    dodges_apart: float = 1.0  # s without dodging, after which it is another dodge

    # The heading
    out_of_view: float = math.radians(40)  # off a view's axis, beyond which it ends a look
    slow_speed: float = 1.5  # m/s up to which it keeps the requested yaw in known free space
    look_time: float = 0.6  # s for which it keeps looking at what has just come into view
    yaw_gain: float = 3.0  # 1/s
    yaw_rate_share: float = 0.6  # of the vehicle's limit
    on_path: float = 0.3  # m from a resting reference within which the requested yaw is taken up again

    # Inspection
    terrain_rise: float = 0.3  # m that a swerve may climb while it follows the ground
    inspection_speed: float = 4.1  # m/s of a path, above which seeing the way comes before its heading
    inspection_length: float = 1.6  # m for which its heading must hide the way, within the next:
    inspection_preview: float = 8.0  # m
    nose_aside: float = math.radians(30)  # between the way and every view, from which it must turn to look
    on_target: float = math.radians(6)  # of the path's heading, within which it sets off again
    look_within: float = math.radians(10)  # of the way, within which a look counts, after:
    look_dwell: float = 0.25  # s
    longest_turn: float = 5.0  # s
    look_length: float = 4.0  # m along the path to where it looks
    trusted_stretch: float = 4.5  # m from a look, beyond which a compass error misplaces too much
    doubt_ahead: float = 1.5  # m of the path, in which what was seen from further calls for a new look; plus:
    doubt_time: float = 0.5  # s
    doubt_aside: float = 1.2  # m to each side of it, and from there:
    doubt_clearance: float = 0.3  # m beyond the margin
    setting_off: float = 1.0  # m from where it has looked
    least_stretch: float = 0.5  # m that a look must have gained; else it faces the way for:
    passing_length: float = 1.0  # m
    passing_speed: float = 1.0  # m/s
    least_inspection_speed: float = 0.5  # m/s, as it nears the edge of what it has seen

    # The way home
    breadcrumb_spacing: float = 0.5  # m
    most_breadcrumbs: int = 40_000  # beyond them, every other one goes
    short_cut_stride: int = 4  # breadcrumbs between two tries at one
    short_cut_crumbs: int = 4000  # the last, to which one may lead
    longest_short_cut: float = 8.0  # m
    short_cut_gain: float = 4.0  # m
    short_cut_slope: float = 0.15


NAVIGATION = Parameters()
