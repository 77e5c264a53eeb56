#include "astar.h"

#include <stdexcept>

namespace gmppid {

namespace {

constexpr float kTight = 0.4f;             // m beyond the margin
constexpr float kClose = 3.f, kFar = 8.f;  // m from the vehicle
constexpr int kEast[] = {1, 1, 0, -1, -1, -1, 0, 1}, kNorth[] = {0, 1, 1, 1, 0, -1, -1, -1};
constexpr float kTurnCosts[] = {0.f, 0.15f, 0.8f, 2.f, 3.f};  // m, by eighths of a turn
constexpr float kGives = 0.03f;                               // m of the margin, which the lattice may hide

// The ground is seldom all in view, so a route goes far under the path only where the camera has looked.
constexpr float kLowest = 1.5f, kLowestTight = 1.f, kLowestUnseen = 0.35f;  // m

int heading_of(Vec way) { return std::lround(std::atan2(way.y, way.x) * (4. / M_PI)) & 7; }

}  // namespace

Search::Search(const EdgeCosts& edge_costs, const Departure& departure, const std::vector<Goal>& goals)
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
    group.x[lane] = goal.place.x, group.y[lane] = goal.place.y, group.z[lane] = goal.place.z;
    group.cost[lane] = goal.cost;
  }
  constexpr float kLast = SearchMap::kWidth - 2.f * kFieldCell, kTop = SearchMap::kHeight - 2.f * kFieldCell;
  const Vec half{0.499f * kFieldCell, 0.499f * kFieldCell, 0.499f * kFieldCell};
  low_ = Node::nearest(edge_costs.within_bounds({}) + half);
  high_ = Node::nearest(edge_costs.within_bounds({kLast, kLast, kTop}) - half);
  const EdgeCosts::OffPath start = edge_costs.off_path(departure.place);
  max_detour_ = std::max(edge_costs.rules().max_detour, start.distance);
  start_above_ = start.above;
}

// Outside the bounds, as if at the edge of an obstacle: a neighbour may lie inside.
float Search::clearance_at(Node node) {
  const bool inside = node.x >= low_.x && node.x <= high_.x && node.y >= low_.y && node.y <= high_.y &&
                      node.z >= low_.z && node.z <= high_.z;
  return inside ? search_field_.clearance(node) : edge_costs_.rules().margin - 0.2f;
}

Search::Spot Search::spot_at(Node node) {
  const Vec way = node.place() - departure_.place;
  Spot spot{node, clearance_at(node), 1};
  if (spot.clearance > 0.99f * search_field_.reach() && dot(way, way) > kClose * kClose) spot.level = 2;
  if (spot.clearance < edge_costs_.rules().margin + kTight)
    spot.level = dot(way, way) > kFar * kFar && !(thorough_ && at_door_height(node.place()));
  return spot;
}

Search::Spot Search::roomiest(Spot spot) {
  const Node node = spot.node;
  for (int corner = 1; corner < 8 && spot.clearance < edge_costs_.rules().margin + kTight; ++corner) {
    const Node own{node.x ^ (corner & 1), node.y ^ (corner >> 1 & 1), node.z ^ (corner >> 2)};
    if (const float clearance = clearance_at(own); clearance > spot.clearance + 0.02f)
      spot.node = own, spot.clearance = clearance;
  }
  return spot;
}

Search::Cell& Search::cell_of(const Spot& spot) {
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
  const int shift = spot.level + 1;
  const unsigned key =
      spot.level << 27 | spot.node.x >> shift << 18 | spot.node.y >> shift << 9 | spot.node.z >> shift;
  auto& entry = slot(table_, key);
  if (!entry.second) entry = {key, &cells_.emplace_back()};
  return *entry.second;
}

// The greater of two bounds: round the walls, and straight to the best goal.
float Search::to_go(Vec place) {
  const float round = ground_plan_ ? ground_plan_->to_go(place) - SearchField::kColumn : -INFINITY;
  float straight = INFINITY;
  for (const GoalGroup& group : groups_) {
    const Four x = group.x - place.x, y = group.y - place.y, z = (group.z - place.z) * EdgeCosts::kUpright;
    Four total = x * x + y * y + z * z;
    for (int lane = 0; lane < 4; ++lane) total[lane] = std::sqrt(total[lane]);
    total += group.cost;
    straight = std::min({straight, total[0], total[1], total[2], total[3]});
    if (straight <= round) return round;
  }
  return straight;
}

// Halves the move until the clearances at the ends of each piece vouch for it.
bool Search::passable(const Spot& from, const Spot& to, float least) {
  const Vec way = to.node.place() - from.node.place();
  const float nearer = std::min(from.clearance, to.clearance), half_square = 0.25f * dot(way, way);
  if (nearer < least) return false;
  if (nearer * nearer - half_square >= least * least || half_square < 0.031f) return true;
  Spot middle{{(from.node.x + to.node.x) / 2, (from.node.y + to.node.y) / 2, (from.node.z + to.node.z) / 2}};
  middle.clearance = search_field_.clearance(middle.node);
  return passable(from, middle, least) && passable(middle, to, least);
}

void Search::offer(Cell& cell, const Spot& spot, Cell* from, float cost, int heading, bool was_ever_free) {
  cell.spot = spot, cell.cost = cost, cell.from = from, cell.heading = heading,
  cell.was_ever_free = was_ever_free;
  cell.to_go = to_go(spot.node.place());
  cell.price = edge_costs_.price(spot.clearance, was_ever_free);
  if (from) from->leads_on = true;
  open_.push_back({cost + greed_ * cell.to_go, &cell});
  std::push_heap(open_.begin(), open_.end());
}

void Search::depart() {
  Spot spot = roomiest(spot_at(Node::nearest(departure_.place)));
  spot.clearance = search_field_.clearance(spot.node);
  Cell* last = &cell_of(spot);
  offer(*last, spot, nullptr, 0.f, heading_of(departure_.facing), true);
  for (Vec place : departure_.kept) {
    spot = roomiest(spot_at(Node::nearest(place)));
    const Vec way = spot.node.place() - last->spot.node.place();
    if (spot.clearance < edge_costs_.rules().margin - kGives) break;
    Cell& cell = cell_of(spot);
    if (std::isfinite(cell.cost) || norm(way) < 0.5f) continue;
    if (!passable(last->spot, spot, edge_costs_.rules().margin - 0.1f)) break;
    const float cost = last->cost + norm(way) * (last->price - departure_.hysteresis) +
                       edge_costs_.for_solids(last->spot.node.place(), place);
    if (cost > 0.5f * EdgeCosts::kClosed) break;
    offer(cell, spot, last, cost, heading_of(way), search_field_.search_map().was_ever_free(place));
    last = &cell;
  }
}

Search::Cell* Search::next() {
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

void Search::grow_greedier() {
  greed_ *= 1.6f;
  for (Entry& entry : open_) entry.priority = entry.cell->cost + greed_ * entry.cell->to_go;
  std::make_heap(open_.begin(), open_.end());
}

bool Search::at_door_height(Vec place) const {
  constexpr float kBand = 0.9f;  // m
  return std::min(std::fabs(place.z - departure_.place.z), std::fabs(place.z - goals_[0].place.z)) < kBand;
}

// Coarse cells may have missed one. False if there is nothing more to try.
bool Search::look_for_doors() {
  if (std::exchange(thorough_, true)) return false;
  for (std::size_t index = 0, count = cells_.size(); index < count; ++index) {
    Cell& cell = cells_[index];
    if (cell.closed && cell.spot.level == 1 && at_door_height(cell.spot.node.place())) expand(cell);
  }
  return !open_.empty();
}

// `run` and `rise` are in steps of 0.4 m. False if something is in the way.
bool Search::try_move(Cell& from, int heading, int run, int rise, float above) {
  const Node node = from.spot.node;
  Spot spot =
      spot_at({node.x + 2 * run * kEast[heading], node.y + 2 * run * kNorth[heading], node.z + 2 * rise});
  const float margin = edge_costs_.rules().margin - kGives,
              least = std::min(margin - 0.05f, from.spot.clearance);
  if (spot.clearance < margin - 0.22f) return false;
  Cell& to = cell_of(spot);
  if (to.closed) return spot.level < 2 || run < 2 || passable(from.spot, spot, least);
  if (spot.level == 0 && std::isnan(to.spot.clearance)) to.spot = roomiest(spot);
  spot = spot.level ? roomiest(spot) : to.spot;
  // From too near, any way out will do.
  if (spot.clearance < std::min(margin, from.spot.clearance + 0.05f)) return false;
  const Vec start = node.place(), end = spot.node.place();
  const float ends_above = above + end.z - start.z, length = EdgeCosts::length(end - start);
  const bool sinks = ends_above < start_above_ - 0.25f;
  if (sinks && (ends_above < -kLowest || (ends_above < -kLowestTight && spot.clearance < margin + kTight)))
    return false;

  const int turn = std::abs(heading - from.heading);
  constexpr float kAloft = 0.02f;  // a metre, for each metre over or under the path
  float cost = from.cost + length * (0.5f * from.price + kAloft * std::fabs(above)) +
               kTurnCosts[std::min(turn, 8 - turn)] * (1.f + (from.from ? 0.15f : 0.5f) * departure_.speed);
  if (cost + 0.5f * length >= to.cost) return spot.level < 2 || run < 2 || passable(from.spot, spot, least);
  if (!passable(from.spot, spot, least)) return false;
  const bool was_ever_free = search_field_.search_map().was_ever_free(end);
  if (sinks && !was_ever_free && ends_above < -kLowestUnseen) return false;
  cost += 0.5f * length * edge_costs_.price(spot.clearance, was_ever_free);
  if (cost >= to.cost) return true;
  const float toll = edge_costs_.for_solids(start, end);
  if (toll >= EdgeCosts::kClosed) return false;
  // Loyalty can make a kept route cheaper as it goes on, and a way back into it would then be a ring.
  if (cost + toll < to.cost && !to.lies_before(from))
    offer(to, spot, &from, cost + toll, heading, was_ever_free);
  return true;
}

// Steeper than the camera shows only through what it has shown.
bool Search::try_slope(Cell& from, int heading, int stride, int sign, bool seen, float above) {
  const Vec steep = Vec{float(kEast[heading]), float(kNorth[heading]), float(sign)} * (stride * kFreeCell);
  const RouteRules& rules = edge_costs_.rules();
  const bool shown =
      seen && search_field_.search_map().seen_for_steep(from.spot.node.place() + steep, steep.z);
  const float slope = shown ? 1.f : sign > 0 ? rules.climb : rules.sink;
  if (slope <= 0.f) return true;
  const int run = 0.95f * stride / (slope * (heading & 1 ? 1.414f : 1.f)) + 0.999f;
  return try_move(from, heading, run, sign * stride, above);
}

void Search::expand(Cell& cell) {
  const Vec place = cell.spot.node.place();
  const EdgeCosts::OffPath off = edge_costs_.off_path(place);
  // From outside, as after a swerve, it may only head back in.
  cell.off_path = off.distance;
  if (cell.from && off.distance > std::max(edge_costs_.rules().max_detour, cell.from->off_path - 0.05f))
    return;
  const int stride = 1 << cell.spot.level;
  const bool seen = search_field_.search_map().seen(place);
  const int widest = cell.from ? 2 : 4;  // eighths of a turn
  for (int turn = std::max(-widest, -3); turn <= widest; ++turn) {
    const int heading = (cell.heading + turn) & 7;
    for (int own = stride; own && !try_move(cell, heading, own, 0, off.above);) own /= 2;
    if (std::abs(turn) >= widest) continue;
    for (int sign : {1, -1}) {
      for (int own = stride; own && !try_slope(cell, heading, own, sign, seen, off.above);) own /= 2;
    }
  }
}

Search::Found Search::way_to(const Cell* last, int goal) const {
  Found found{{}, goal};
  if (!last) return found;
  if (goal >= 0) found.places.push_back(goals_[goal].place);
  for (; last->from; last = last->from) {
    if (found.places.size() > cells_.size()) throw std::logic_error("the route runs in a ring");
    found.places.push_back(last->spot.node.place());
  }
  found.places.push_back(departure_.place);
  std::reverse(found.places.begin(), found.places.end());
  return found;
}

Search::Found Search::to_a_goal() {
  constexpr int kMostExpanded = 4000, kHurryFrom = 400, kHurryEvery = 200, kHurryUntil = 1000;
  constexpr float kWithin = 1.7f;  // m from which a goal is made for
  greed_ = 1.6f;
  ground_plan_.emplace(edge_costs_, goals_, departure_.place.z, max_detour_);
  depart();
  const Cell* last = nullptr;
  int chosen = -1;
  float least = 0.5f * EdgeCosts::kClosed;
  while (expanded_ < kMostExpanded && !(last && (open_.empty() || open_.front().priority >= least))) {
    Cell* cell = next();
    if (!cell && !last && look_for_doors()) continue;
    if (!cell) break;
    const Vec place = cell->spot.node.place();
    for (int index = 0; index < int(goals_.size()); ++index) {
      const Goal& goal = goals_[index];
      const Vec way = goal.place - place;
      if (dot(way, way) > kWithin * kWithin || !edge_costs_.in_view(way, 0.25f)) continue;
      const float total = cell->cost + EdgeCosts::length(way) * cell->price +
                          edge_costs_.for_solids(place, goal.place) + greed_ * goal.cost;
      const float margin = edge_costs_.rules().margin;
      const Node node = Node::nearest(goal.place);
      if (total < least &&
          passable(cell->spot, {node, std::max(search_field_.clearance(node), margin)}, margin - 0.08f))
        least = total, last = cell, chosen = index;
    }
    expand(*cell);
    if (expanded_ >= kHurryFrom && last) break;
    if (expanded_ >= kHurryFrom && expanded_ <= kHurryUntil && expanded_ % kHurryEvery == 0) grow_greedier();
  }
  return way_to(last, chosen);
}

Search::Found Search::toward_the_goal() {
  constexpr int kMostExpanded = 1500;
  constexpr float kWorth = 10.f, kRoom = 0.15f;  // m flown to be one nearer; m beyond the margin
  greed_ = 3.f;
  depart();
  const Cell* last = nullptr;
  float least = INFINITY;
  for (Cell* cell; expanded_ < kMostExpanded && (cell = next());) {
    expand(*cell);
    const float total = cell->cost + kWorth * cell->to_go;
    if (cell->off_path > max_detour_) continue;
    if (total < least &&
        (!cell->from || (cell->was_ever_free && cell->spot.clearance > edge_costs_.rules().margin + kRoom)))
      least = total, last = cell;
  }
  return way_to(last, -1);
}

}  // namespace gmppid
