#include "smoothing.h"

#include <utility>

namespace gmppid {

namespace {

// Infinite where the rules forbid the line.
float cost_of_line(const EdgeCosts& edge_costs, Vec from, Vec to, bool strict) {
  const SearchMap& search_map = edge_costs.search_field().search_map();
  const int count = norm(to - from) / search::kShortcutStep + 1.f;
  if (strict && !edge_costs.will_be_shown(from, to, search::kShortcutSlopeSlack)) return INFINITY;
  float sum = 0.f;
  for (int step = 0; step < count; ++step) {
    const Vec position = from + (to - from) * ((step + 0.5f) / count);
    const float clearance = edge_costs.search_field().clearance(Node::nearest(position));
    if (strict && clearance < edge_costs.rules().margin) return INFINITY;
    if (strict && step % search::kShortcutDetourStride == search::kShortcutDetourStride - 1 &&
        edge_costs.off_path(position).distance > edge_costs.rules().max_detour)
      return INFINITY;
    sum += edge_costs.cost_per_metre(clearance, search_map.was_ever_free(position));
  }
  return EdgeCosts::length(to - from) * sum / count + edge_costs.wall_prior_cost(from, to);
}

// Minimises the squared second differences plus each place's weighted squared distance from its target:
// a banded system, solved as L D L^T.
void solve_bending(const std::vector<float>& weights, std::vector<Vec>& targets) {
  const int count = targets.size();
  std::vector<double> diagonal(weights.begin(), weights.end()), first(count), second(count);
  for (int middle = 1; middle + 1 < count; ++middle) {
    diagonal[middle - 1] += 1., diagonal[middle] += 4., diagonal[middle + 1] += 1.;
    first[middle - 1] -= 2., first[middle] -= 2., second[middle - 1] += 1.;
  }
  for (int row = 0; row + 1 < count; ++row) {
    const double near = first[row] / diagonal[row], far = second[row] / diagonal[row];
    diagonal[row + 1] -= near * first[row];
    first[row + 1] -= near * second[row];
    if (row + 2 < count) diagonal[row + 2] -= far * second[row];
    first[row] = near, second[row] = far;
  }
  std::vector<double> values(count + 2);
  for (float Vec::*axis : {&Vec::x, &Vec::y, &Vec::z}) {
    for (int row = 0; row < count; ++row) values[row] = double(weights[row]) * targets[row].*axis;
    for (int row = 0; row < count; ++row) {
      values[row + 1] -= first[row] * values[row];
      values[row + 2] -= second[row] * values[row];
    }
    for (int row = count - 1; row >= 0; --row) {
      values[row] =
          values[row] / diagonal[row] - first[row] * values[row + 1] - second[row] * values[row + 2];
      targets[row].*axis = values[row];
    }
  }
}

Vec clearance_gradient(SearchField& search_field, Vec position) {
  const auto slope = [&](Vec step) {
    return search_field.clearance(position + step) - search_field.clearance(position - step);
  };
  return Vec{slope({search::kGradientStep, 0.f, 0.f}), slope({0.f, search::kGradientStep, 0.f}),
             slope({0.f, 0.f, search::kGradientStep})} *
         (0.5f / search::kGradientStep);
}

// Smooth, and drawn toward room. `momentum` is the weight of the first place, which lies behind the start.
std::vector<Vec> bent(const EdgeCosts& edge_costs, const std::vector<Vec>& found,
                      const std::vector<char>& movable, float momentum, float length) {
  SearchField& search_field = edge_costs.search_field();
  const float margin = edge_costs.rules().margin, loose = std::pow(search::kRouteSpacing / length, 4.f);
  const int count = found.size();
  std::vector<Vec> points = found;
  std::vector<float> weights(count, search::kPinnedWeight), clearances(count);
  weights[0] = momentum;
  for (int round = 0; round < search::kBendIterations; ++round) {
    std::vector<Vec> targets = points;
    for (int index = 0; index < count; ++index) {
      if (!movable[index]) continue;
      const float near = edge_costs.nearness(clearances[index] = search_field.clearance(points[index]));
      weights[index] = loose + search::kTightWeight * near * near * near * near;
      if (near < search::kMinPushNearness) continue;
      const Vec along = limited((points[index + 1] - points[index - 1]) * 1e3f, 1.f);
      const Vec away = clearance_gradient(search_field, points[index]);
      targets[index] = points[index] + (away - along * dot(away, along)) *
                                           (search::kPush * std::min(search::kPushGain * near, 1.f));
    }
    solve_bending(weights, targets);
    for (int index = 0; index < count; ++index) {
      if (!movable[index]) continue;
      const Vec step =
          limited(targets[index] - points[index],
                  std::max(search::kBendStepShare * (clearances[index] - margin), search::kMinBendStep));
      Vec moved = found[index] + limited(points[index] + step - found[index], search::kMaxBendOffset);
      moved.z = std::max(moved.z, found[index].z - search::kMaxBendSink);
      moved = edge_costs.within_bounds(moved);
      const float farthest =
          std::max(edge_costs.rules().max_detour, edge_costs.off_path(points[index]).distance);
      if (edge_costs.off_path(moved).distance > farthest) continue;
      if (search_field.clearance(moved) >= std::min(clearances[index], margin + search::kBendClearance))
        points[index] = moved;
    }
  }
  return points;
}

}  // namespace

std::vector<Vec> straightened(const EdgeCosts& edge_costs, const std::vector<Vec>& points) {
  const int last = points.size() - 1;
  std::vector<float> costs(points.size());
  for (int index = 1; index <= last; ++index)
    costs[index] = costs[index - 1] + cost_of_line(edge_costs, points[index - 1], points[index], false);

  std::vector<Vec> corners{points[0]};
  float length = 0.f;
  for (int from = 0, to; from < last; from = to) {
    for (to = last; to > from + 1; to -= 1 + (to - from) / search::kShortcutBackoff) {
      if (cost_of_line(edge_costs, points[from], points[to], true) <=
          search::kShortcutCostRatio * (costs[to] - costs[from]))
        break;
    }
    corners.push_back(points[to]);
    length += norm(points[to] - points[from]);
  }

  const int pieces = std::max(std::lround(length / search::kRouteSpacing), 1l);
  std::vector<Vec> even{points[0]};
  float behind = 0.f;  // the length up to the corner before
  for (std::size_t corner = 1; corner < corners.size(); ++corner) {
    const Vec offset = corners[corner] - corners[corner - 1];
    for (float at; int(even.size()) < pieces && (at = even.size() * length / pieces - behind) < norm(offset);)
      even.push_back(corners[corner - 1] + offset * (at / norm(offset)));
    behind += norm(offset);
  }
  even.push_back(points[last]);
  return even;
}

// Rounding off a bend shortens it, and so steepens a climb: a hairpin would stand upright, out of the
// camera's view. Such places stay as they were found.
void relax(const EdgeCosts& edge_costs, std::vector<Vec>& points, int pinned, Vec velocity, float length) {
  if (points.size() < 3) return;
  // A place before the first gives the direction to set off in.
  const Vec onward = points[2] - points[0];
  const bool flows = norm(velocity) > search::kMinMomentumSpeed &&
                     dot(velocity, onward) > search::kMinMomentumCosine * norm(velocity) * norm(onward);
  points.insert(points.begin(), points[0] - limited(flows ? velocity : onward, search::kRouteSpacing));
  const std::vector<Vec> found = points;
  const int count = points.size(), end = std::min(pinned + 1, count - 1);
  std::vector<char> movable(count);
  std::fill(movable.begin() + std::min(2, end), movable.begin() + end, true);
  bool again = true;
  for (int tries = 0; tries < search::kBendTries && std::exchange(again, false); ++tries) {
    points = bent(edge_costs, found, movable, flows ? search::kMomentumWeight * dot(velocity, velocity) : 0.f,
                  length);
    for (int index = 2; index < end; ++index) {
      const Vec offset = points[index + 1] - points[index - 1], before = found[index + 1] - found[index - 1];
      if (!movable[index] ||
          edge_costs.too_steep_by(offset) <
              std::max(edge_costs.too_steep_by(before), 0.f) + 2.f * search::kMaxSteepening)
        continue;
      std::fill(movable.begin() + std::max(index - search::kSteepPinned, 0),
                movable.begin() + std::min(index + search::kSteepPinned + 1, end), false);
      again = true;
    }
  }
  points.erase(points.begin());
}

}  // namespace gmppid
