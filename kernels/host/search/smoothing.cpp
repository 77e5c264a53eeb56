#include "smoothing.h"

#include <utility>

namespace gmppid {

namespace {

// Infinite where the rules forbid the line.
float cost_of_line(const EdgeCosts& edge_costs, Vec from, Vec to, bool strict) {
  const SearchMap& search_map = edge_costs.search_field().search_map();
  const int count = norm(to - from) / 0.25f + 1.f;
  const bool in_view = edge_costs.in_view(to - from, 0.1f);
  float prices = 0.f;
  for (int step = 0; step < count; ++step) {
    const Vec place = from + (to - from) * ((step + 0.5f) / count);
    const float clearance = edge_costs.search_field().clearance(Node::nearest(place));
    if (strict && clearance < edge_costs.rules().margin) return INFINITY;
    if (strict && !in_view && !search_map.seen_for_steep(place, to.z - from.z)) return INFINITY;
    if (strict && step % 4 == 3 && edge_costs.off_path(place).distance > edge_costs.rules().max_detour)
      return INFINITY;
    prices += edge_costs.price(clearance, search_map.was_ever_free(place));
  }
  return EdgeCosts::length(to - from) * prices / count + edge_costs.for_solids(from, to);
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

Vec toward_room(SearchField& search_field, Vec place) {
  constexpr float kStep = 0.15f;
  const auto slope = [&](Vec step) {
    return search_field.clearance(place + step) - search_field.clearance(place - step);
  };
  return Vec{slope({kStep, 0.f, 0.f}), slope({0.f, kStep, 0.f}), slope({0.f, 0.f, kStep})} * (0.5f / kStep);
}

// Smooth, and drawn toward room. `momentum` is the weight of the first place, which lies behind the start.
std::vector<Vec> bent(const EdgeCosts& edge_costs, const std::vector<Vec>& found,
                      const std::vector<char>& movable, float momentum, float length) {
  constexpr int kRounds = 16;
  constexpr float kFixed = 1e4f, kTight = 0.7f;                  // weights
  constexpr float kPush = 0.12f, kStrays = 1.4f, kSinks = 0.3f;  // m
  SearchField& search_field = edge_costs.search_field();
  const float margin = edge_costs.rules().margin, loose = std::pow(kRouteSpacing / length, 4.f);
  const int count = found.size();
  std::vector<Vec> places = found;
  std::vector<float> weights(count, kFixed), clearances(count);
  weights[0] = momentum;
  for (int round = 0; round < kRounds; ++round) {
    std::vector<Vec> targets = places;
    for (int index = 0; index < count; ++index) {
      if (!movable[index]) continue;
      const float near = edge_costs.nearness(clearances[index] = search_field.clearance(places[index]));
      weights[index] = loose + kTight * near * near * near * near;
      if (near < 0.1f) continue;
      const Vec along = limited((places[index + 1] - places[index - 1]) * 1e3f, 1.f);
      const Vec away = toward_room(search_field, places[index]);
      targets[index] =
          places[index] + (away - along * dot(away, along)) * (kPush * std::min(2.f * near, 1.f));
    }
    solve_bending(weights, targets);
    for (int index = 0; index < count; ++index) {
      if (!movable[index]) continue;
      const Vec step =
          limited(targets[index] - places[index], std::max(0.5f * (clearances[index] - margin), 0.08f));
      Vec moved = found[index] + limited(places[index] + step - found[index], kStrays);
      moved.z = std::max(moved.z, found[index].z - kSinks);
      moved = edge_costs.within_bounds(moved);
      const float farthest =
          std::max(edge_costs.rules().max_detour, edge_costs.off_path(places[index]).distance);
      if (edge_costs.off_path(moved).distance > farthest) continue;
      if (search_field.clearance(moved) >= std::min(clearances[index], margin + 0.1f)) places[index] = moved;
    }
  }
  return places;
}

}  // namespace

std::vector<Vec> straightened(const EdgeCosts& edge_costs, const std::vector<Vec>& places) {
  const int last = places.size() - 1;
  std::vector<float> costs(places.size());
  for (int index = 1; index <= last; ++index)
    costs[index] = costs[index - 1] + cost_of_line(edge_costs, places[index - 1], places[index], false);

  std::vector<Vec> corners{places[0]};
  float length = 0.f;
  for (int from = 0, to; from < last; from = to) {
    for (to = last; to > from + 1; to -= 1 + (to - from) / 6) {
      if (cost_of_line(edge_costs, places[from], places[to], true) <= 1.02f * (costs[to] - costs[from]))
        break;
    }
    corners.push_back(places[to]);
    length += norm(places[to] - places[from]);
  }

  const int pieces = std::max(std::lround(length / kRouteSpacing), 1l);
  std::vector<Vec> even{places[0]};
  float behind = 0.f;  // the length up to the corner before
  for (std::size_t corner = 1; corner < corners.size(); ++corner) {
    const Vec way = corners[corner] - corners[corner - 1];
    for (float at; int(even.size()) < pieces && (at = even.size() * length / pieces - behind) < norm(way);)
      even.push_back(corners[corner - 1] + way * (at / norm(way)));
    behind += norm(way);
  }
  even.push_back(places[last]);
  return even;
}

// Rounding off a bend shortens it, and so steepens a climb: a hairpin would stand upright, out of the
// camera's view. Such places stay as they were found.
void relax(const EdgeCosts& edge_costs, std::vector<Vec>& places, int pinned, Vec velocity, float length) {
  constexpr int kTries = 3, kAround = 3;  // places
  constexpr float kSteeper = 0.05f;       // m a place
  if (places.size() < 3) return;
  // A place before the first gives the direction to set off in.
  const Vec onward = places[2] - places[0];
  const bool flows = norm(velocity) > 1.f && dot(velocity, onward) > 0.3f * norm(velocity) * norm(onward);
  places.insert(places.begin(), places[0] - limited(flows ? velocity : onward, kRouteSpacing));
  const std::vector<Vec> found = places;
  const int count = places.size(), end = std::min(pinned + 1, count - 1);
  std::vector<char> movable(count);
  std::fill(movable.begin() + std::min(2, end), movable.begin() + end, true);
  bool again = true;
  for (int tries = 0; tries < kTries && std::exchange(again, false); ++tries) {
    places = bent(edge_costs, found, movable, flows ? 0.02f * dot(velocity, velocity) : 0.f, length);
    for (int index = 2; index < end; ++index) {
      const Vec way = places[index + 1] - places[index - 1], before = found[index + 1] - found[index - 1];
      if (!movable[index] ||
          edge_costs.too_steep_by(way) < std::max(edge_costs.too_steep_by(before), 0.f) + 2.f * kSteeper)
        continue;
      std::fill(movable.begin() + std::max(index - kAround, 0),
                movable.begin() + std::min(index + kAround + 1, end), false);
      again = true;
    }
  }
  places.erase(places.begin());
}

}  // namespace gmppid
