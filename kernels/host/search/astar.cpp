#include "astar.h"

#include <stdexcept>

namespace gmppid {

namespace {

constexpr int kEast[] = {1, 1, 0, -1, -1, -1, 0, 1}, kNorth[] = {0, 1, 1, 1, 0, -1, -1, -1};

int heading_of(Vec offset) { return std::lround(std::atan2(offset.y, offset.x) * (4. / M_PI)) & 7; }

}  // namespace

AStar::AStar(const EdgeCosts& edge_costs, const Departure& departure, const std::vector<Goal>& goals)
    : edge_costs_(edge_costs),
      search_field_(edge_costs.search_field()),
      departure_(departure),
      goals_(goals),
      table_(1 << 12) {
  groups_.resize((goals.size() + 3) / 4);
  for (std::size_t index = 0; index < 4 * groups_.size(); ++index) {
    const Goal& goal = goals[std::min(index, goals.size() - 1)];
    GoalGroup& group = groups_[index / 4];
    const int lane = index % 4;
    group.x[lane] = goal.position.x, group.y[lane] = goal.position.y, group.z[lane] = goal.position.z;
    group.cost[lane] = goal.cost;
  }
  constexpr float kLast = SearchMap::kWidth - 2.f * kFieldCell, kTop = SearchMap::kHeight - 2.f * kFieldCell;
  const Vec half{0.499f * kFieldCell, 0.499f * kFieldCell, 0.499f * kFieldCell};
  low_ = Node::nearest(edge_costs.within_bounds({}) + half);
  high_ = Node::nearest(edge_costs.within_bounds({kLast, kLast, kTop}) - half);
  const EdgeCosts::OffPath start = edge_costs.off_path(departure.position);
  max_detour_ = std::max(edge_costs.rules().max_detour, start.distance);
  start_above_ = start.above;
  lowest_ = departure.position.z;
  for (const Goal& goal : goals) lowest_ = std::min(lowest_, goal.position.z);
  // If every goal is too steep to fly at, the way takes a longer run, as a switchback does.
  const RouteRules& rules = edge_costs.rules();
  const auto is_steep = [&](const Goal& goal) {
    return !edge_costs.in_view(goal.position - departure.position, 0.f);
  };
  if (std::all_of(goals.begin(), goals.end(), is_steep)) {
    run_per_climb_ = rules.climb > 0.f ? 1.f / rules.climb : 0.f;
    run_per_descent_ = rules.sink > 0.f ? 1.f / rules.sink : 0.f;
    goal_radius_ = search::kSteepGoalRadius;
  }
}

// Outside the bounds, as if at the edge of an obstacle: a neighbour may lie inside.
float AStar::clearance_at(Node node) {
  const bool inside = node.x >= low_.x && node.x <= high_.x && node.y >= low_.y && node.y <= high_.y &&
                      node.z >= low_.z && node.z <= high_.z;
  return inside ? search_field_.clearance(node) : edge_costs_.rules().margin - search::kOutOfBoundsDeficit;
}

AStar::Sample AStar::sample_at(Node node) {
  const Vec offset = node.position() - departure_.position;
  Sample sample{node, clearance_at(node), 1};
  if (sample.clearance > search::kOpenShare * search_field_.reach() &&
      dot(offset, offset) > search::kCoarseFrom * search::kCoarseFrom)
    sample.level = 2;
  if (sample.clearance < edge_costs_.rules().margin + search::kTightClearance)
    sample.level = dot(offset, offset) > search::kFineWithin * search::kFineWithin &&
                   !(second_pass_ && at_door_height(node.position()));
  return sample;
}

AStar::Sample AStar::clearest_node(Sample sample) {
  const Node node = sample.node;
  for (int corner = 1; corner < 8 && sample.clearance < edge_costs_.rules().margin + search::kTightClearance;
       ++corner) {
    const Node own{node.x ^ (corner & 1), node.y ^ (corner >> 1 & 1), node.z ^ (corner >> 2)};
    if (const float clearance = clearance_at(own); clearance > sample.clearance + search::kMinClearanceGain)
      sample.node = own, sample.clearance = clearance;
  }
  return sample;
}

AStar::Cell& AStar::cell_of(const Sample& sample) {
  const auto slot = [](auto& table, unsigned key) -> auto& {
    unsigned at = key * 2654435761u >> 8;
    while (table[at &= table.size() - 1].second && table[at].first != key) ++at;
    return table[at];
  };
  if (2 * cells_.size() > table_.size()) {
    decltype(table_) larger(4 * table_.size());
    for (const auto& entry : table_)
      if (entry.second) slot(larger, entry.first) = entry;
    table_.swap(larger);
  }
  const int shift = sample.level + 1;
  const unsigned key = sample.level << 27 | sample.node.x >> shift << 18 | sample.node.y >> shift << 9 |
                       sample.node.z >> shift;
  auto& entry = slot(table_, key);
  if (!entry.second) entry = {key, &cells_.emplace_back()};
  return *entry.second;
}

// The greater of two bounds: round the walls, and straight to the best goal.
float AStar::cost_to_go(Vec position) {
  const float round = heuristic_ ? heuristic_->cost_to_go(position) - SearchField::kColumn : -INFINITY;
  float straight = INFINITY;
  for (const GoalGroup& group : groups_) {
    const Four x = group.x - position.x, y = group.y - position.y, rise = group.z - position.z;
    const Four run = rise * (rise > 0.f ? run_per_climb_ : run_per_descent_), level = x * x + y * y;
    const Four z = rise * search::kVerticalWeight;
    Four total = (run * run > level ? run * run : level) + z * z;
    for (int lane = 0; lane < 4; ++lane) total[lane] = std::sqrt(total[lane]);
    total += group.cost;
    straight = std::min({straight, total[0], total[1], total[2], total[3]});
    if (straight <= round) return round;
  }
  return straight;
}

// Halves the move until the clearances at the ends of each piece vouch for it.
bool AStar::passable(const Sample& from, const Sample& to, float least) {
  const Vec offset = to.node.position() - from.node.position();
  const float nearer = std::min(from.clearance, to.clearance), half_square = 0.25f * dot(offset, offset);
  if (nearer < least) return false;
  if (nearer * nearer - half_square >= least * least || half_square < search::kUnsplitHalfSquare) return true;
  const Node node{(from.node.x + to.node.x) / 2, (from.node.y + to.node.y) / 2,
                  (from.node.z + to.node.z) / 2};
  const Sample middle{node, search_field_.clearance(node)};
  return passable(from, middle, least) && passable(middle, to, least);
}

void AStar::push(Cell& cell, const Sample& sample, Cell* from, float cost, int heading, bool was_ever_free) {
  cell.sample = sample, cell.cost = cost, cell.from = from, cell.heading = heading,
  cell.was_ever_free = was_ever_free;
  cell.cost_to_go = cost_to_go(sample.node.position());
  cell.cost_per_metre = edge_costs_.cost_per_metre(sample.clearance, was_ever_free);
  if (from) from->has_child = true;
  open_.push_back({cost + weight_ * cell.cost_to_go, &cell});
  std::push_heap(open_.begin(), open_.end());
}

void AStar::push_start() {
  Sample sample = clearest_node(sample_at(Node::nearest(departure_.position)));
  sample.clearance = search_field_.clearance(sample.node);
  Cell* last = &cell_of(sample);
  push(*last, sample, nullptr, 0.f, heading_of(departure_.facing), true);
  for (Vec position : departure_.kept) {
    sample = clearest_node(sample_at(Node::nearest(position)));
    const Vec offset = sample.node.position() - last->sample.node.position();
    if (sample.clearance < edge_costs_.rules().margin - search::kLatticeSlack) break;
    Cell& cell = cell_of(sample);
    if (std::isfinite(cell.cost) || norm(offset) < search::kKeptSpacing) continue;
    if (!passable(last->sample, sample, edge_costs_.rules().margin - search::kKeptSlack)) break;
    if (!edge_costs_.will_be_shown(last->sample.node.position(), sample.node.position(),
                                   search::kKeptSlopeSlack))
      break;
    const float cost = last->cost + norm(offset) * (last->cost_per_metre - departure_.hysteresis) +
                       edge_costs_.wall_prior_cost(last->sample.node.position(), position);
    if (cost > 0.5f * EdgeCosts::kClosed) break;
    push(cell, sample, last, cost, heading_of(offset), search_field_.search_map().was_ever_free(position));
    last = &cell;
  }
}

AStar::Cell* AStar::next() {
  while (!open_.empty()) {
    std::pop_heap(open_.begin(), open_.end());
    Cell* cell = open_.back().cell;
    open_.pop_back();
    if (cell->closed) continue;
    cell->closed = true;
    ++expanded_;
    return cell;
  }
  return nullptr;
}

void AStar::raise_weight() {
  weight_ *= search::kWeightGrowth;
  for (Entry& entry : open_) entry.priority = entry.cell->cost + weight_ * entry.cell->cost_to_go;
  std::make_heap(open_.begin(), open_.end());
}

bool AStar::at_door_height(Vec position) const {
  return std::min(std::fabs(position.z - departure_.position.z),
                  std::fabs(position.z - goals_[0].position.z)) < search::kDoorHeightBand;
}

// Coarse cells may have missed one. False if there is nothing more to try.
bool AStar::begin_second_pass() {
  if (std::exchange(second_pass_, true)) return false;
  for (std::size_t index = 0, count = cells_.size(); index < count; ++index) {
    Cell& cell = cells_[index];
    if (cell.closed && cell.sample.level == 1 && at_door_height(cell.sample.node.position())) expand(cell);
  }
  return !open_.empty();
}

// `run` and `rise` are in steps of 0.4 m. False if something is in the way.
bool AStar::try_move(Cell& from, int heading, int run, int rise, float above) {
  const Node node = from.sample.node;
  Sample sample =
      sample_at({node.x + 2 * run * kEast[heading], node.y + 2 * run * kNorth[heading], node.z + 2 * rise});
  const float margin = edge_costs_.rules().margin - search::kLatticeSlack,
              least = std::min(margin - search::kEdgeSlack, from.sample.clearance);
  if (sample.clearance < margin - search::kNeighbourSlack) return false;
  Cell& to = cell_of(sample);
  if (to.closed) return sample.level < 2 || run < 2 || passable(from.sample, sample, least);
  if (sample.level == 0 && std::isnan(to.sample.clearance)) to.sample = clearest_node(sample);
  sample = sample.level ? clearest_node(sample) : to.sample;
  // From too near, any way out will do.
  if (sample.clearance < std::min(margin, from.sample.clearance + search::kEscapeGain)) return false;
  const Vec start = node.position(), end = sample.node.position();
  const float ends_above = above + end.z - start.z, length = EdgeCosts::length(end - start);
  const bool sinks = ends_above < start_above_ - search::kSinkSlack && end.z < lowest_ - search::kSinkSlack;
  if (sinks && (ends_above < -search::kMaxSink ||
                (ends_above < -search::kMaxTightSink && sample.clearance < margin + search::kTightClearance)))
    return false;

  const int turn = std::abs(heading - from.heading);
  float cost =
      from.cost + length * (0.5f * from.cost_per_metre + search::kHeightOffsetCost * std::fabs(above)) +
      search::kTurnCosts[std::min(turn, 8 - turn)] *
          (1.f + (from.from ? search::kTurnCostPerSpeed : search::kFirstTurnCostPerSpeed) * departure_.speed);
  if (cost + 0.5f * length >= to.cost)
    return sample.level < 2 || run < 2 || passable(from.sample, sample, least);
  if (!passable(from.sample, sample, least)) return false;
  const bool was_ever_free = search_field_.search_map().was_ever_free(end);
  if (sinks && !was_ever_free && ends_above < -search::kMaxUnknownSink) return false;
  cost += 0.5f * length * edge_costs_.cost_per_metre(sample.clearance, was_ever_free);
  if (cost >= to.cost) return true;
  const float penalty = edge_costs_.wall_prior_cost(start, end);
  if (penalty >= EdgeCosts::kClosed) return false;
  // Hysteresis can make a kept route cheaper as it goes on, and a path back into it would then be a loop.
  if (cost + penalty < to.cost && !to.is_ancestor_of(from))
    push(to, sample, &from, cost + penalty, heading, was_ever_free);
  return true;
}

// Steeper than the camera shows only through what it has shown.
bool AStar::try_slope(Cell& from, int heading, int stride, int sign, float above) {
  const Vec start = from.sample.node.position();
  const RouteRules& rules = edge_costs_.rules();
  for (float slope : {1.f, sign > 0 ? rules.climb : rules.sink}) {
    if (slope <= 0.f) continue;
    const int run = search::kSlopeRounding * stride / (slope * (heading & 1 ? 1.414f : 1.f)) + 0.999f;
    const Vec offset = Vec{float(run * kEast[heading]), float(run * kNorth[heading]), float(sign * stride)};
    if (edge_costs_.will_be_shown(start, start + offset * kFreeCell, search::kShortcutSlopeSlack))
      return try_move(from, heading, run, sign * stride, above);
  }
  return true;
}

void AStar::expand(Cell& cell) {
  const Vec position = cell.sample.node.position();
  const EdgeCosts::OffPath off = edge_costs_.off_path(position);
  // From outside, as after a swerve, it may only head back in.
  cell.off_path = off.distance;
  if (cell.from &&
      off.distance > std::max(edge_costs_.rules().max_detour, cell.from->off_path - search::kReturnGain))
    return;
  const int stride = 1 << cell.sample.level;
  const int widest = cell.from ? search::kMaxTurn : 4;  // eighths of a turn
  for (int turn = std::max(-widest, -3); turn <= widest; ++turn) {
    const int heading = (cell.heading + turn) & 7;
    for (int own = stride; own && !try_move(cell, heading, own, 0, off.above);) own /= 2;
    if (std::abs(turn) >= widest) continue;
    for (int sign : {1, -1}) {
      for (int own = stride; own && !try_slope(cell, heading, own, sign, off.above);) own /= 2;
    }
  }
}

AStar::Found AStar::path_to(const Cell* last, int goal) const {
  Found found{{}, goal};
  if (!last) return found;
  if (goal >= 0) found.points.push_back(goals_[goal].position);
  for (; last->from; last = last->from) {
    if (found.points.size() > cells_.size()) throw std::logic_error("the route runs in a ring");
    found.points.push_back(last->sample.node.position());
  }
  found.points.push_back(departure_.position);
  std::reverse(found.points.begin(), found.points.end());
  return found;
}

AStar::Found AStar::to_a_goal() {
  weight_ = search::kHeuristicWeight;
  heuristic_.emplace(edge_costs_, goals_, departure_.position.z, max_detour_);
  push_start();
  const Cell* last = nullptr;
  int chosen = -1;
  float least = 0.5f * EdgeCosts::kClosed;
  while (expanded_ < search::kMaxExpansions &&
         !(last && (open_.empty() || open_.front().priority >= least))) {
    Cell* cell = next();
    if (!cell && !last && begin_second_pass()) continue;
    if (!cell) break;
    const Vec position = cell->sample.node.position();
    for (int index = 0; index < int(goals_.size()); ++index) {
      const Goal& goal = goals_[index];
      const Vec offset = goal.position - position;
      if (dot(offset, offset) > goal_radius_ * goal_radius_ ||
          !edge_costs_.will_be_shown(position, goal.position, search::kGoalSlopeSlack))
        continue;
      const float total = cell->cost + EdgeCosts::length(offset) * cell->cost_per_metre +
                          edge_costs_.wall_prior_cost(position, goal.position) + weight_ * goal.cost;
      const float margin = edge_costs_.rules().margin;
      const Node node = Node::nearest(goal.position);
      if (total < least && passable(cell->sample, {node, std::max(search_field_.clearance(node), margin)},
                                    margin - search::kGoalMarginSlack))
        least = total, last = cell, chosen = index;
    }
    expand(*cell);
    if (expanded_ >= search::kRaiseWeightFrom && last) break;
    if (expanded_ >= search::kRaiseWeightFrom && expanded_ <= search::kRaiseWeightUntil &&
        expanded_ % search::kRaiseWeightEvery == 0)
      raise_weight();
  }
  return path_to(last, chosen);
}

AStar::Found AStar::toward_the_goal() {
  weight_ = search::kApproachWeight;
  push_start();
  const Cell* last = nullptr;
  float least = INFINITY;
  for (Cell* cell; expanded_ < search::kMaxApproachExpansions && (cell = next());) {
    expand(*cell);
    const float total = cell->cost + search::kApproachWorth * cell->cost_to_go;
    if (cell->off_path > max_detour_) continue;
    if (total < least &&
        (!cell->from || (cell->was_ever_free &&
                         cell->sample.clearance > edge_costs_.rules().margin + search::kApproachClearance)))
      least = total, last = cell;
  }
  return path_to(last, -1);
}

}  // namespace gmppid
