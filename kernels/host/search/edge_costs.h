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
};

class EdgeCosts {
 public:
  static constexpr float kUpright = 2.f;  // a metre up or down counts as this many
  static constexpr float kClosed = 1e4f;  // a toll that no route pays

  struct OffPath {
    float distance, above;
  };

  EdgeCosts(SearchField& search_field, const RouteRules& rules)
      : search_field_(search_field), rules_(rules) {}

  SearchField& search_field() const { return search_field_; }
  const RouteRules& rules() const { return rules_; }

  OffPath off_path(Vec place) const {
    float least = INFINITY, above = 0.f;
    for (std::size_t index = 0; index + 1 < rules_.corridor.size(); index += 2) {
      const Vec start = rules_.corridor[index];
      const Vec off = off_segment(place - start, rules_.corridor[index + 1] - start);
      if (dot(off, off) < least) least = dot(off, off), above = off.z;
    }
    return {std::sqrt(least), above};
  }

  Vec within_bounds(Vec place) const {
    return {std::clamp(place.x, rules_.low.x, rules_.high.x),
            std::clamp(place.y, rules_.low.y, rules_.high.y),
            std::clamp(place.z, rules_.low.z, rules_.high.z)};
  }

  // From 0, at the field's reach, to 1 at the margin.
  float nearness(float clearance) const {
    return std::min((search_field_.reach() - clearance) / (search_field_.reach() - rules_.margin), 1.f);
  }

  // Unseen space beside a surface is likely more of that surface.
  float price(float clearance, bool was_ever_free) const {
    constexpr float kNear = 1.5f, kNearUnseen = 1.f;
    const float near = nearness(clearance);
    return 1.f + near * near * (kNear + kNearUnseen * !was_ever_free) + rules_.unknown_cost * !was_ever_free;
  }

  static float length(Vec way) { return norm(Vec{way.x, way.y, kUpright * way.z}); }

  // Metres by which a way rises or sinks more than the camera shows.
  float too_steep_by(Vec way) const {
    return std::fabs(way.z) - (way.z > 0.f ? rules_.climb : rules_.sink) * std::hypot(way.x, way.y);
  }
  bool in_view(Vec way, float slack) const { return too_steep_by(way) <= slack; }

  // Gaps that no ray has shown are looked for only near the path and at its height, where doors are. A wall
  // seen from afar is a sieve, and each of its holes would be worth a visit.
  float for_solids(Vec from, Vec to) const {
    constexpr float kToll = 8.f, kInAGap = 40.f, kOverAnUnseenTop = 20.f;  // a metre
    constexpr float kStep = 0.8f, kDoorsAbove = 0.9f, kDoorsAside = 7.f;   // m
    const float metres = norm(to - from);
    const int count = metres / kStep + 1.f;
    float edge_costs = 0.f;
    for (int step = 1; step <= count; ++step) {
      const Vec place = from + (to - from) * (float(step) / count);
      if (!search_field_.presumed_solid(place)) continue;
      if (search_field_.under_a_crest(place)) {
        const OffPath off = off_path(place);
        if (off.above > kDoorsAbove || off.distance > kDoorsAside) return kClosed;
      }
      if (search_field_.over_a_crest(place)) edge_costs += kOverAnUnseenTop;
      edge_costs +=
          kToll + kInAGap * std::max(nearness(search_field_.clearance(Node::nearest(place))) - 0.3f, 0.f);
    }
    return edge_costs * metres / count;
  }

 private:
  SearchField& search_field_;
  const RouteRules& rules_;
};

}  // namespace gmppid
