// A search for a way out of a pocket that is too deep for one horizon: Dijkstra's algorithm on a
// level grid round the vehicle.
#pragma once

#include <array>
#include <queue>
#include <vector>

#include "../../lanes_scalar.h"
#include "../../obstacles.h"

namespace gmppid {

using Place = std::array<float, 3>;

// Places are relative to the field's first cell. Gives the way to the first of `goals` that has
// one, and that goal's index; or no way and -1.
inline std::pair<std::vector<Place>, int> way_round(const unsigned char* field, float field_unit, Place start,
                                                    const std::vector<Place>& goals, float least_clearance,
                                                    float most_unseen) {
  constexpr int kHalf = 30, kSide = 2 * kHalf + 1, kStart = kHalf * kSide + kHalf;
  constexpr float kLongest = 14.f;  // m
  View view{};
  view.field_unit = field_unit;
  const auto place_of = [&](int cell) {
    return Place{start[0] + (cell / kSide - kHalf) * kFieldCell,
                 start[1] + (cell % kSide - kHalf) * kFieldCell, start[2]};
  };

  struct Visit {
    float cost = INFINITY, length = 0.f, unseen = 0.f;
    int from = -1;
  };
  std::vector<Visit> visits(kSide * kSide);
  std::priority_queue<std::pair<float, int>> open;
  visits[kStart].cost = 0.f;
  open.emplace(0.f, kStart);
  while (!open.empty()) {
    const auto [priority, cell] = open.top();
    open.pop();
    const Visit here = visits[cell];
    const int x = cell / kSide, y = cell % kSide;
    if (-priority > here.cost || x == 0 || y == 0 || x == kSide - 1 || y == kSide - 1) continue;
    const scalar::Surroundings around =
        scalar::surroundings_at(view, field, scalar::vec(place_of(cell).data()));
    const float spare = std::sqrt(std::max(around.distance_square, 0.f)) - least_clearance;
    if ((spare < 0.f && cell != kStart) || here.unseen > most_unseen || here.length > kLongest) continue;
    const float toll = 1.f + 2.f * around.unseen + 10.f * std::max(0.4f - spare, 0.f);
    for (int step : {-kSide - 1, -kSide, -kSide + 1, -1, 1, kSide - 1, kSide, kSide + 1}) {
      const float length = kFieldCell * (std::abs(step) == 1 || std::abs(step) == kSide ? 1.f : 1.414f);
      if (here.cost + toll * length >= visits[cell + step].cost) continue;
      visits[cell + step] = {here.cost + toll * length, here.length + length,
                             here.unseen + around.unseen * length, cell};
      open.emplace(-visits[cell + step].cost, cell + step);
    }
  }

  for (int index = 0; index < int(goals.size()); ++index) {
    const Place& goal = goals[index];
    const float x = std::round((goal[0] - start[0]) / kFieldCell),
                y = std::round((goal[1] - start[1]) / kFieldCell);
    if (!(std::fabs(x) <= kHalf && std::fabs(y) <= kHalf)) continue;
    const int end = kStart + int(x) * kSide + int(y);
    const float room = least_clearance + 0.2f;
    if (visits[end].from < 0 ||
        scalar::surroundings_at(view, field, scalar::vec(goal.data())).distance_square < room * room)
      continue;
    std::vector<Place> way;
    for (int cell = end; cell >= 0; cell = visits[cell].from) way.insert(way.begin(), place_of(cell));
    return {way, index};
  }
  return {{}, -1};
}

}  // namespace gmppid
