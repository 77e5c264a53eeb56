// What is left to go from each column, as seen from above: Dijkstra's algorithm from the goals, carried on
// only as far as it is asked. It knows of walls, so it spares the search from filling the space before one.
#pragma once

#include <queue>
#include <utility>

#include "edge_costs.h"

namespace gmppid {

struct Goal {
  Vec position;
  float cost;  // of ending there
};

class Heuristic2D {
 public:
  // `height` is that at which walls are judged.
  Heuristic2D(const EdgeCosts& edge_costs, const std::vector<Goal>& goals, float height, float max_detour)
      : edge_costs_(edge_costs), height_(height), max_detour_(max_detour), squares_(kSide * kSide) {
    for (const Goal& goal : goals) push(index_of(goal.position), goal.cost);
  }

  float cost_to_go(Vec position) {
    const Square& wanted = squares_[index_of(position)];
    while (!wanted.settled && !open_.empty()) settle();
    return wanted.cost_to_go;
  }

 private:
  static constexpr int kSide = SearchField::kColumns;

  struct Square {
    float cost_to_go = INFINITY, cost_per_metre = 0.f;
    bool settled = false;
  };

  static int index_of(Vec position) {
    const auto along = [](float metres) {
      return std::clamp(int(metres / SearchField::kColumn), 1, kSide - 2);
    };
    return along(position.x) * kSide + along(position.y);
  }

  float cost_per_metre(int index) {
    float& cost_per_metre = squares_[index].cost_per_metre;
    if (cost_per_metre > 0.f) return cost_per_metre;
    const Vec position{(index / kSide + 0.5f) * SearchField::kColumn,
                       (index % kSide + 0.5f) * SearchField::kColumn, height_};
    const Vec outside = edge_costs_.within_bounds(position) - position;
    if (std::max(std::fabs(outside.x), std::fabs(outside.y)) > SearchField::kColumn ||
        edge_costs_.off_path(position).distance > max_detour_ + SearchField::kColumn) {
      return cost_per_metre = search::kHeuristicWallCost;
    }
    SearchField& search_field = edge_costs_.search_field();
    if (search_field.fenced(position)) return cost_per_metre = search::kHeuristicFenceCost;
    return cost_per_metre = 1.f + (search_field.presumed_solid(position)
                                       ? std::clamp(search_field.wall_top(position) - height_, 0.f,
                                                    search::kHeuristicWallCost)
                                       : 0.f);
  }

  void push(int index, float cost_to_go) {
    if (cost_to_go >= squares_[index].cost_to_go) return;
    squares_[index].cost_to_go = cost_to_go;
    open_.emplace(-cost_to_go, index);
  }

  void settle() {
    const int index = open_.top().second, x = index / kSide, y = index % kSide;
    open_.pop();
    if (std::exchange(squares_[index].settled, true) || std::min(x, y) < 1 || std::max(x, y) > kSide - 2)
      return;
    for (int step : {-kSide - 1, -kSide, -kSide + 1, -1, 1, kSide - 1, kSide, kSide + 1}) {
      if (squares_[index + step].settled) continue;
      const float length =
          SearchField::kColumn * (std::abs(step) == 1 || std::abs(step) == kSide ? 1.f : 1.414f);
      push(index + step, squares_[index].cost_to_go +
                             0.5f * length * (cost_per_metre(index) + cost_per_metre(index + step)));
    }
  }

  const EdgeCosts& edge_costs_;
  float height_, max_detour_;
  std::vector<Square> squares_;
  std::priority_queue<std::pair<float, int>> open_;
};

}  // namespace gmppid
