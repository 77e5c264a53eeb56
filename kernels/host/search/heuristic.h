// What is left to go from each column, as seen from above: Dijkstra's algorithm from the goals, carried on
// only as far as it is asked. It knows of walls, so it spares the search from filling the space before one.
#pragma once

#include <queue>
#include <utility>

#include "edge_costs.h"

namespace gmppid {

struct Goal {
  Vec place;
  float cost;  // of ending there
};

class Heuristic2D {
 public:
  // `height` is that at which walls are judged.
  Heuristic2D(const EdgeCosts& edge_costs, const std::vector<Goal>& goals, float height, float max_detour)
      : edge_costs_(edge_costs), height_(height), max_detour_(max_detour), squares_(kSide * kSide) {
    for (const Goal& goal : goals) offer(index_of(goal.place), goal.cost);
  }

  float to_go(Vec place) {
    const Square& wanted = squares_[index_of(place)];
    while (!wanted.settled && !open_.empty()) settle();
    return wanted.to_go;
  }

 private:
  static constexpr int kSide = SearchField::kColumns;
  static constexpr float kWall = 25.f;  // a metre, of one whose top is unknown
  static constexpr float kFence = 200.f;

  struct Square {
    float to_go = INFINITY, price = 0.f;
    bool settled = false;
  };

  static int index_of(Vec place) {
    const auto along = [](float metres) {
      return std::clamp(int(metres / SearchField::kColumn), 1, kSide - 2);
    };
    return along(place.x) * kSide + along(place.y);
  }

  float price(int index) {
    float& price = squares_[index].price;
    if (price > 0.f) return price;
    const Vec place{(index / kSide + 0.5f) * SearchField::kColumn,
                    (index % kSide + 0.5f) * SearchField::kColumn, height_};
    const Vec outside = edge_costs_.within_bounds(place) - place;
    if (std::max(std::fabs(outside.x), std::fabs(outside.y)) > SearchField::kColumn ||
        edge_costs_.off_path(place).distance > max_detour_ + SearchField::kColumn) {
      return price = kWall;
    }
    SearchField& search_field = edge_costs_.search_field();
    if (search_field.fenced(place)) return price = kFence;
    return price = 1.f + (search_field.presumed_solid(place)
                              ? std::clamp(search_field.wall_top(place) - height_, 0.f, kWall)
                              : 0.f);
  }

  void offer(int index, float to_go) {
    if (to_go >= squares_[index].to_go) return;
    squares_[index].to_go = to_go;
    open_.emplace(-to_go, index);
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
      offer(index + step, squares_[index].to_go + 0.5f * length * (price(index) + price(index + step)));
    }
  }

  const EdgeCosts& edge_costs_;
  float height_, max_detour_;
  std::vector<Square> squares_;
  std::priority_queue<std::pair<float, int>> open_;
};

}  // namespace gmppid
