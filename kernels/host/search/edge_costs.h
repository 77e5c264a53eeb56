// Where a route may go, and what each metre of it costs.
#pragma once

#include "search_field.h"

namespace gmppid {

struct RouteRules {
  float margin;        // m from the vehicle's centre to any point
  float climb, sink;   // the steepest slopes that the camera shows, rise over run
  float unknown_cost;  // added to a metre's price of 1
  float max_detour;
  Vec low, high;              // the bounds
  std::vector<Vec> corridor;  // the requested path, as pairs of ends
  Vec vehicle;
  bool sees_up = false, sees_down = false;  // straight, by a sensor of its own
};

class EdgeCosts {
 public:
  static constexpr float kClosed = 1e4f;  // a toll that no route pays

  struct OffPath {
    float distance, above;
  };

  EdgeCosts(SearchField& search_field, const RouteRules& rules)
      : search_field_(search_field), rules_(rules) {}

  SearchField& search_field() const { return search_field_; }
  const RouteRules& rules() const { return rules_; }

  OffPath off_path(Vec position) const {
    float least = INFINITY, above = 0.f;
    for (std::size_t index = 0; index + 1 < rules_.corridor.size(); index += 2) {
      const Vec start = rules_.corridor[index];
      const Vec off = off_segment(position - start, rules_.corridor[index + 1] - start);
      if (dot(off, off) < least) least = dot(off, off), above = off.z;
    }
    return {std::sqrt(least), above};
  }

  Vec within_bounds(Vec position) const {
    return {std::clamp(position.x, rules_.low.x, rules_.high.x),
            std::clamp(position.y, rules_.low.y, rules_.high.y),
            std::clamp(position.z, rules_.low.z, rules_.high.z)};
  }

  // From 0, at the field's reach, to 1 at the margin.
  float nearness(float clearance) const {
    return std::min((search_field_.reach() - clearance) / (search_field_.reach() - rules_.margin), 1.f);
  }

  // Unknown space beside a surface is likely more of that surface.
  float cost_per_metre(float clearance, bool was_ever_free) const {
    const float near = nearness(clearance);
    return 1.f + near * near * (search::kNearnessCost + search::kUnknownNearnessCost * !was_ever_free) +
           rules_.unknown_cost * !was_ever_free;
  }

  static float length(Vec offset) {
    return norm(Vec{offset.x, offset.y, search::kVerticalWeight * offset.z});
  }

  // Metres by which a way rises or sinks more than the camera shows.
  float too_steep_by(Vec offset) const {
    return std::fabs(offset.z) -
           (offset.z > 0.f ? rules_.climb : rules_.sink) * std::hypot(offset.x, offset.y);
  }
  bool in_view(Vec offset, float slack) const { return too_steep_by(offset) <= slack; }

  bool is_upright_in_view(Vec offset) const {
    return (offset.z > 0.f ? rules_.sees_up : rules_.sees_down) &&
           std::hypot(offset.x, offset.y) < search::kUprightSlope * std::fabs(offset.z);
  }

  // Whether a line is known free, or the camera will show it in time. Under a descent it shows only what is
  // some way ahead of the vehicle. One that follows a sharp turn is left to a later search, from there.
  bool will_be_shown(Vec from, Vec to, float slack) const {
    const Vec offset = to - from;
    if (is_upright_in_view(offset)) return true;
    const bool steep = !in_view(offset, slack);
    if (!steep && (offset.z > -search::kLevelSlack || !needs_run_up(from))) return true;
    const float length = norm(offset);
    for (float along = length; along > 0.5f * kFieldCell; along -= search::kShortcutStep) {
      const Vec position = from + offset * (along / length);
      if ((steep || needs_run_up(position)) &&
          !search_field_.search_map().allows_steep_move(position, offset.z))
        return false;
    }
    return true;
  }

  // Gaps that no ray has shown are looked for only near the path and at its height, where doors are. A wall
  // seen from afar is a sieve, and each of its holes would be worth a visit.
  float wall_prior_cost(Vec from, Vec to) const {
    const float metres = norm(to - from);
    const int count = metres / search::kWallPriorStep + 1.f;
    float sum = 0.f;
    for (int step = 1; step <= count; ++step) {
      const Vec position = from + (to - from) * (float(step) / count);
      if (!search_field_.presumed_solid(position)) continue;
      if (search_field_.under_wall_top(position)) {
        const OffPath off = off_path(position);
        if (off.above > search::kDoorsAbove || off.distance > search::kDoorsAside) return kClosed;
      }
      sum += search::kPresumedSolidCost +
             search::kNarrowGapCost * std::max(nearness(search_field_.clearance(Node::nearest(position))) -
                                                   search::kNarrowGapNearness,
                                               0.f);
    }
    return sum * metres / count;
  }

 private:
  bool needs_run_up(Vec position) const {
    return std::hypot(position.x - rules_.vehicle.x, position.y - rules_.vehicle.y) < search::kRunUp;
  }

  SearchField& search_field_;
  const RouteRules& rules_;
};

}  // namespace gmppid
