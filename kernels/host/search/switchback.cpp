#include "switchback.h"

#include <optional>

namespace gmppid {

namespace {

using namespace search;

// The legs so far.
struct Way {
  std::vector<Vec> points;
  Vec facing;
  float cost = 0.f, estimate = 0.f;  // the second, to the goal and with the first

  Vec end() const { return points.back(); }
};

Vec level(Vec offset) { return {offset.x, offset.y, 0.f}; }

float turn_between(Vec from, Vec to) {
  return std::fabs(std::atan2(from.x * to.y - from.y * to.x, dot(from, to)));
}

// A beam search: each round adds a leg to the few ways that look cheapest.
class Search {
 public:
  Search(const EdgeCosts& edge_costs, Vec start, Vec goal, LegSlopes slopes)
      : edge_costs_(edge_costs),
        field_(edge_costs.search_field()),
        rules_(edge_costs.rules()),
        goal_(goal),
        sign_(goal.z > start.z ? 1.f : -1.f),
        slope_(sign_ > 0.f ? slopes.climb : slopes.descent),
        run_up_(sign_ > 0.f ? 0.f : kRunUp),
        max_detour_(std::max(rules_.max_detour, edge_costs.off_path(start).distance)),
        needs_dip_(slopes.needs_dip && sign_ < 0.f) {}

  std::vector<Vec> run(Way first) {
    std::vector<Way> ways{first};
    if (go_upright(first)) ways.push_back(first);
    for (int legs = 0; legs < kMostLegs && !ways.empty(); ++legs) {
      std::vector<Way> longer;
      for (const Way& way : ways) {
        finish(way);
        for (int bearing = 0; bearing < kLegBearings; ++bearing) {
          const float angle = std::atan2(way.facing.y, way.facing.x) + bearing * 2.f * M_PI / kLegBearings;
          add_leg(way, {std::cos(angle), std::sin(angle), 0.f}, longer);
        }
      }
      std::stable_sort(longer.begin(), longer.end(),
                       [](const Way& one, const Way& other) { return one.estimate < other.estimate; });
      while (!longer.empty() && (longer.size() > kBeamWidth || longer.back().estimate >= best_.cost))
        longer.pop_back();
      ways.swap(longer);
    }
    return best_.points;
  }

 private:
  float left(Vec position) const { return std::max(sign_ * (goal_.z - position.z), 0.f); }

  // What is left to do, if nothing were in the way.
  float cost_to_go(const Way& way) const {
    const Vec offset = level(goal_ - way.end());
    const float rise = left(way.end()), distance = norm(offset);
    const float run = rise > kLegHeightSlack ? run_up_ + rise / std::max(slope_, kLeastLegSlope) : 0.f;
    if (run <= distance) return distance + rise + kLegTurnCost * turn_between(way.facing, offset);
    return run + rise + kLegTurnCost * M_PI * (1.f + run / (2.f * max_detour_));
  }

  // False if that is too near something, or out of bounds. From too near, it may go no nearer.
  bool step(Way& way, Vec to) const {
    const Vec from = way.end();
    if (norm(edge_costs_.within_bounds(to) - to) > norm(edge_costs_.within_bounds(from) - from) &&
        norm(to - goal_) > kRouteSpacing)
      return false;
    const float clearance = field_.clearance(to);
    const float wanted = rules_.margin + kLegRoom * std::min(norm(to - goal_), 1.f);
    if (clearance < wanted && clearance < field_.clearance(from)) return false;
    if (edge_costs_.off_path(to).distance > max_detour_ || field_.presumed_solid(to)) return false;
    way.cost +=
        (norm(level(to - from)) + std::fabs(to.z - from.z)) * edge_costs_.cost_per_metre(clearance, true);
    way.points.push_back(to);
    return true;
  }

  // Straight up or down, as far as that is known free or in view. False if it is not at all.
  bool go_upright(Way& way) const {
    const std::size_t before = way.points.size();
    while (left(way.end()) > 0.f) {
      const Vec to = way.end() + Vec{0.f, 0.f, sign_ * std::min(left(way.end()), kRouteSpacing)};
      if (!is_shown(way.end(), to) || !step(way, to)) break;
    }
    return way.points.size() > before;
  }

  bool is_shown(Vec from, Vec to) const {
    const SearchMap& map = field_.search_map();
    return edge_costs_.is_upright_in_view(to - from) ||
           (map.is_known_free((from + to) * 0.5f) && map.allows_steep_move(to, sign_));
  }

  // Turns into a leg, and gives the slope that the camera shows along it. Only a sharp turn is a stop.
  float begin_leg(Way& way, Vec direction) const {
    const bool first = way.points.size() == 1;
    const float turn = turn_between(way.facing, direction);
    way.cost += kLegTurnCost * turn + kLegCost * !first, way.facing = direction;
    return needs_dip_ && !first && turn < kStoppingTurn ? 0.f : slope_;
  }

  // Gains what height it can: at 45 degrees in known free space, or else at `slope` from the leg's start.
  bool step_along(Way& way, Vec start, float slope, Vec offset) const {
    const Vec from = way.end(), to = from + offset;
    const float in_view = slope * (norm(level(to - start)) - run_up_) - sign_ * (from.z - start.z);
    const auto risen = [&](float rise) {
      return to + Vec{0.f, 0.f, sign_ * std::clamp(rise, 0.f, left(from))};
    };
    const Vec steep = risen(norm(offset));
    return (is_shown(from, steep) && step(way, steep)) ||
           step(way, risen(std::min(in_view, slope * norm(offset)))) || step(way, to);
  }

  // The leg is offered where the rest looks cheapest, and at its full length.
  void add_leg(const Way& before, Vec direction, std::vector<Way>& ways) const {
    Way way = before;
    const float slope = begin_leg(way, direction);
    std::optional<Way> cheapest;
    for (float length = kRouteSpacing; length < kLongestLeg; length += kRouteSpacing) {
      if (!step_along(way, before.end(), slope, direction * kRouteSpacing)) break;
      way.estimate = way.cost + cost_to_go(way);
      if (length >= kShortestLeg && (!cheapest || way.estimate < cheapest->estimate)) cheapest = way;
      if (left(way.end()) == 0.f && cheapest) break;
    }
    if (!cheapest) return;
    if (way.points.size() > cheapest->points.size()) ways.push_back(std::move(way));
    ways.push_back(std::move(*cheapest));
  }

  // By one more leg, straight at the goal.
  void finish(Way way) {
    const Vec start = way.end(), offset = level(goal_ - start);
    const int steps = std::lround(norm(offset) / kRouteSpacing);
    const float slope = steps ? begin_leg(way, offset) : 0.f;
    for (int count = 0; count < steps; ++count) {
      if (!step_along(way, start, slope, offset * (1.f / steps))) return;
    }
    go_upright(way);
    if (left(way.end()) > kLegHeightSlack || way.cost >= best_.cost) return;
    if (way.points.size() > 1) way.points.pop_back();
    way.points.push_back(goal_);
    best_ = std::move(way);
  }

  const EdgeCosts& edge_costs_;
  SearchField& field_;
  const RouteRules& rules_;
  const Vec goal_;
  const float sign_, slope_, run_up_, max_detour_;
  const bool needs_dip_;
  Way best_{{}, {}, INFINITY};
};

}  // namespace

std::vector<Vec> switchback(const EdgeCosts& edge_costs, Vec start, Vec facing, Vec goal, LegSlopes slopes) {
  return Search(edge_costs, start, goal, slopes).run({{start}, facing});
}

}  // namespace gmppid
