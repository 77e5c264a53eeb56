// The backup check's tuned numbers.
#pragma once

namespace gmppid {

struct BackupParameters {
  // The brakes.
  float vertical_thrust_share = 0.9f;   // of the thrust beyond a hover's, that ends a descent
  float least_vertical_braking = 0.5f;  // m/s^2
  float most_vertical_braking = 7.f;    // m/s^2
  float least_braking_square = 0.1f;    // share of the deceleration's square that any bend leaves

  // What a stop needs.
  float reserve = 0.15f;                 // m of known free space beyond its end
  float reserve_to_leave = 0.45f;        // m; the same, to leave a backup trajectory that is under way
  float margin_tolerance = 0.03f;        // m by which it may cut the hard margin
  float safe_position_radius = 0.15f;    // m round the last safe position that count as known free
  float evasion_corridor_radius = 0.3f;  // m round the line of an evasion that count as known free

  // The search for a stop.
  float test_spacing = 0.15f;        // m between the points that are tested
  float least_level_share = 0.1f;    // of a step, under which it is upright and has no sides
  float nose_lag_speed = 2.f;        // m/s; a slower vehicle has turned to look before it gets far
  float stopped_speed = 0.5f;        // m/s; a slower plan has no direction to go on in
  float look_ahead = 1.5f;           // m that are searched beyond what is needed
  float cruise_delay = 0.1f;         // s of flight that are searched beyond a stop from the path's speed
  float fork_spacing = 0.6f;         // m between the points at which an arc may leave the plan
  float arc_piece = 0.45f;           // m of each straight piece of an arc
  float bend_braking_share = 0.35f;  // of the deceleration that a bend takes, which leaves 94% to brake
  float bend_least_speed = 3.f;      // m/s; a slower stop bends no more sharply
  float sharpest_bend = 0.4f;        // rad/m
  float bend_shares[5] = {0.f, 0.4f, -0.4f, 1.f, -1.f};  // of the sharpest, in the order that is tried

  // Turning to look.
  float look_least_distance = 0.5f;  // m along the plan to the point that is looked at
  float look_least_offset = 0.08f;   // m, level; what is nearer has no bearing
  float look_least_angle = 0.09f;    // rad; within this, it faces the point already
  float well_in_view = 0.9f;         // m inside the edge of the view, where a turn shows no more

  // Flying into unknown space: Permit::kBlindSpeed and kCrawl.
  float on_path = 0.4f;             // m from the reference's line
  float path_end_progress = 0.01f;  // s/m; with a shorter Target::onward, the path has ended
  float steep_elevation = 1.22f;    // rad; no turn shows a steeper path
  float level_elevation = 0.08f;    // rad; a route must be flatter
  float view_edge = 0.2f;           // rad inside the top or bottom of the view, that count as outside
  float overspeed_factor = 1.1f;    // times the allowed speed
  float overspeed = 0.1f;           // m/s beyond that

  // Hovering: Permit::kHover.
  float hover_radius = 0.3f;       // m from the reference within which a hover begins
  float hover_speed = 1.f;         // m/s below which it begins
  float hover_leave_radius = 1.f;  // m from the reference at which it ends
  float touching = 0.08f;          // m from the propellers to an obstacle, that end it too
  float parked_speed = 0.4f;       // m/s below which a halted vehicle stays where it is

  // Dodging a dynamic obstacle: Permit::kEvasion.
  float hit_gap = 0.15f;         // m from the propellers, that count as a hit
  float imminent_time = 0.8f;    // s; until then, what comes at a hover may yet turn
  float longest_evasion = 1.5f;  // m into unknown space
  double evasion_time = 1.;      // s after its last step for which an evasion is under way
  double return_time = 10.;      // s for which the vehicle may go back

  // The backup trajectory.
  float clearer = 0.03f;            // m of clearance that are worth a change of stop, or leaving it
  float committed_speed = 1.f;      // m/s below which it keeps to the stop under way
  float standing_speed = 0.3f;      // m/s below which a stop has no direction
  float on_last_stop = 0.3f;        // m from the last checked stop within which that is still taken
  float onset_share = 0.8f;         // of the reaction time, before its reference slows
  float thrust_lead_share = 0.75f;  // of that onset, by which the thrust is asked for early
  float smoothing_time = 0.1f;      // s either side, over which its corners are rounded
  float lead_in = 0.3f;             // m of it that give its direction before it begins
  float least_travel_speed = 0.1f;  // m/s, level; below this its direction of travel is kept

  // The factor on the cost of unknown space.
  double unknown_weight_growth = 3.;  // 1/s, while plans are refused and no turn would help
  double unknown_weight_decay = 0.5;  // 1/s otherwise
  double most_unknown_weight = 30.;   // times the preset's
  double longest_tick = 0.1;          // s that one tick counts for
};

inline constexpr BackupParameters kBackup;

}  // namespace gmppid
