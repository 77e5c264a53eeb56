// Where a route may go, and what each metre of it costs.
#pragma once

#include "terrain.h"

namespace gmppid {

struct RouteRules {
  float margin;       // m from the vehicle's centre to any point
  float climb, sink;  // the steepest slopes that the camera shows, rise over run
  float unseen_toll;  // added to a metre's price of 1
  float max_detour;
  Vec low, high;              // the bounds
  std::vector<Vec> corridor;  // the requested path, as pairs of ends
};

class Tolls {
 public:
  static constexpr float kUpright = 2.f;  // a metre up or down counts as this many
  static constexpr float kClosed = 1e4f;  // a toll that no route pays

  struct OffPath {
    float distance, above;
  };

  Tolls(Terrain& terrain, const RouteRules& rules) : terrain_(terrain), rules_(rules) {}

  Terrain& terrain() const { return terrain_; }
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
    return std::min((terrain_.reach() - clearance) / (terrain_.reach() - rules_.margin), 1.f);
  }

  // Unseen space beside a surface is likely more of that surface.
  float price(float clearance, bool glimpsed) const {
    constexpr float kNear = 1.5f, kNearUnseen = 1.f;
    const float near = nearness(clearance);
    return 1.f + near * near * (kNear + kNearUnseen * !glimpsed) + rules_.unseen_toll * !glimpsed;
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
    float tolls = 0.f;
    for (int step = 1; step <= count; ++step) {
      const Vec place = from + (to - from) * (float(step) / count);
      if (!terrain_.presumed_solid(place)) continue;
      if (terrain_.under_a_crest(place)) {
        const OffPath off = off_path(place);
        if (off.above > kDoorsAbove || off.distance > kDoorsAside) return kClosed;
      }
      if (terrain_.over_a_crest(place)) tolls += kOverAnUnseenTop;
      tolls += kToll + kInAGap * std::max(nearness(terrain_.clearance(Node::nearest(place))) - 0.3f, 0.f);
    }
    return tolls * metres / count;
  }

 private:
  Terrain& terrain_;
  const RouteRules& rules_;
};

}  // namespace gmppid
