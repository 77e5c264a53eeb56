#include "search_field.h"

#include <cstring>
#include <numeric>
#include <utility>

namespace gmppid {

static_assert(SearchField::kAcross * SearchField::kBrick == int(SearchMap::kWidth / kFieldCell + 0.5f));
static_assert(SearchField::kHigh * SearchField::kBrick == int(SearchMap::kHeight / kFieldCell + 0.5f));

namespace {

constexpr int kBin = SearchField::kBrick / 2;  // nodes a side
constexpr int kBinsAcross = 2 * SearchField::kAcross, kBinsHigh = 2 * SearchField::kHigh;

int bin_at(int x, int y, int z) { return (x * kBinsAcross + y) * kBinsHigh + z; }

template <class Row>
Row lesser(Row first, Row second) {
  return first < second ? first : second;
}

// Saturating.
template <class Row>
Row plus(Row row, Row counts) {
  return lesser(row, ~counts) + counts;
}

}  // namespace

SearchField::SearchField(const SearchMap& search_map, const std::vector<Vec>& more_points, float reach)
    : search_map_(search_map),
      reach_(reach),
      unit_(reach * reach / 255.f),
      halo_(std::ceil(reach / kFieldCell)),
      starts_(8 * kBricks + 2),
      profiles_(4 * (kBrick + 2 * halo_)),
      seeded_(2 * (kBrick + 2 * halo_)),
      squares_(2 * halo_ + 1),
      fields_(kBricks),
      columns_(kColumns * kColumns) {
  for (int count = 0; count < 256; ++count) metres_[count] = std::sqrt(count * unit_);
  for (std::size_t halves = 0; halves < squares_.size(); ++halves) {
    const float metres = 0.5f * halves * kFieldCell;
    squares_[halves] += static_cast<unsigned char>(std::min(metres * metres / unit_ + 0.5f, 255.f));
  }
  storage_.emplace_back().fill(~Row{});
  seeds_.assign(seeded_.size() * seeded_.size(), ~Row{});
  for (std::size_t quarter = 0; quarter < profiles_.size(); ++quarter) {
    for (int z = 0; z < kBrick; ++z) {
      const float metres = (z + halo_ - 0.25f * quarter) * kFieldCell;
      profiles_[quarter][z] = std::min(metres * metres / unit_ + 0.5f, 255.f);
    }
  }
  const auto each_point = [&](auto visit) {
    const auto own = [&](Vec position, float range) {
      const Node node = Node::nearest(position);
      if (contains(node) && std::min({position.x, position.y, position.z}) >= 0.f)
        visit(position, range, bin_at(node.x / kBin, node.y / kBin, node.z / kBin));
    };
    for (const SearchMap::Point& point : search_map.points) own(point.position, point.range);
    for (Vec position : more_points) own(position, 0.f);
  };
  std::vector<int> filled;
  each_point([&](Vec position, float, int bin) {
    ++starts_[bin + 2];
    const int index = int(position.x * (1.f / kColumn)) * kColumns + int(position.y * (1.f / kColumn));
    Column& column = columns_[index];
    if (!column.levels) filled.push_back(index);
    column.low = std::min(column.low, position.z), column.high = std::max(column.high, position.z);
    column.levels |= 1ull << int(position.z * (1.f / kColumn));
  });
  find_walls(filled);
  for (const SearchMap::Wall& wall : search_map.walls) {
    const int count = 4.f * norm(wall.end - wall.start) / kColumn + 1.f;
    for (int step = 0; step <= count; ++step) {
      const Vec position = (wall.start + (wall.end - wall.start) * (float(step) / count)) * (1.f / kColumn);
      columns_[std::clamp(int(position.x), 0, kColumns - 1) * kColumns +
               std::clamp(int(position.y), 0, kColumns - 1)]
          .fenced = true;
    }
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  points_.resize(starts_.back());
  // Noise narrows a door that is seen from afar, so it gets the benefit of the doubt until a nearer look.
  // But never so much that a move would pass between the points of a wall.
  const float passable = reach - search::kPreferredClearance - search::kLatticeSlack - search::kEdgeSlack;
  const float most =
      std::clamp(passable * passable - search::kWallGapSquare, 0.f, search::kMaxFarPointAllowance);
  each_point([&](Vec position, float range, int bin) {
    const float square = std::clamp(search::kFarPointSlope * (range - search::kFarPointRange), 0.f, most);
    const Vec at = position * (2.f / kFieldCell);
    points_[starts_[bin + 1]++] = {short(at.x + 0.5f), short(at.y + 0.5f), short(2.f * at.z + 0.5f),
                                   static_cast<unsigned char>(square / unit_)};
  });
}

// A wall is long, and stands unbroken from under the vehicle up. Trees and their crowns are neither.
void SearchField::find_walls(const std::vector<int>& filled) {
  constexpr int kLevels = SearchMap::kHeight / kColumn + 0.5f;
  static_assert(kLevels <= 64);
  constexpr std::uint64_t kUnder = (1ull << (kLevels / 2 - 1)) - 1;
  const auto upright = [&](int index) {
    const std::uint64_t levels = columns_[index].levels;
    return levels & levels >> 1 & levels >> 2 & kUnder;
  };
  std::vector<char> visited(columns_.size());
  std::vector<int> group;
  for (int seed : filled) {
    if (!upright(seed) || std::exchange(visited[seed], true)) continue;
    group.assign(1, seed);
    int west = kColumns, east = 0, south = kColumns, north = 0;
    float highest = -INFINITY;
    for (std::size_t next = 0; next < group.size(); ++next) {
      const int x = group[next] / kColumns, y = group[next] % kColumns;
      west = std::min(west, x), east = std::max(east, x), south = std::min(south, y),
      north = std::max(north, y);
      highest = std::max(highest, columns_[group[next]].high);
      for (int across = std::max(x - 1, 0); across <= std::min(x + 1, kColumns - 1); ++across) {
        for (int along = std::max(y - 1, 0); along <= std::min(y + 1, kColumns - 1); ++along) {
          const int index = across * kColumns + along;
          if (upright(index) && !std::exchange(visited[index], true)) group.push_back(index);
        }
      }
    }
    if (std::hypot(east - west, north - south) < search::kMinWallColumns) continue;
    for (int index : group) columns_[index].wall = true, columns_[index].highest = highest;
  }
}

// A squared distance is a sum over the axes, so it is found along z, then y, then x.
const SearchField::Field* SearchField::build(Node node) {
  const Node first{node.x / kBrick * kBrick, node.y / kBrick * kBrick, node.z / kBrick * kBrick};
  const Vec middle = Node{first.x + kBrick / 2, first.y + kBrick / 2, 0}.position();
  const float around = 0.75f * kBrick * kFieldCell + reach_;
  std::vector<SearchMap::Wall> walls;
  std::copy_if(search_map_.walls.begin(), search_map_.walls.end(), std::back_inserter(walls),
               [&](const SearchMap::Wall& wall) { return wall.square_distance(middle) < around * around; });
  if (!seed_brick(first) && walls.empty()) return &storage_.front();
  propagate(storage_.emplace_back());
  add_fence(first, walls, storage_.back());
  return &storage_.back();
}

void SearchField::add_fence(Node first, const std::vector<SearchMap::Wall>& walls, Field& field) const {
  for (const SearchMap::Wall& wall : walls) {
    for (int index = 0; index < kBrick * kBrick; ++index) {
      const Vec position = Node{first.x + index / kBrick, first.y + index % kBrick, 0}.position();
      const unsigned char counts = std::min(wall.square_distance(position) / unit_ + 0.5f, 255.f);
      field[index] = lesser(field[index], Row{} + counts);
    }
  }
}

// False if no point reaches the brick that begins at `first`.
bool SearchField::seed_brick(Node first) {
  const auto low = [&](int node) { return std::max(node - halo_, 0) / kBin; };
  const auto high = [&](int node, int bins) {
    return std::min((node + kBrick - 1 + halo_) / kBin + 1, bins);
  };
  const Node corner{first.x - halo_, first.y - halo_, first.z - halo_};
  const unsigned side = seeded_.size();
  bool any = false;
  for (int x = low(first.x); x < high(first.x, kBinsAcross); ++x) {
    for (int y = low(first.y); y < high(first.y, kBinsAcross); ++y) {
      const int end = starts_[bin_at(x, y, high(first.z, kBinsHigh))];
      for (int index = starts_[bin_at(x, y, low(first.z))]; index < end; ++index) {
        const Seed point = points_[index];
        const unsigned across = point.half_x - 2 * corner.x, along = point.half_y - 2 * corner.y,
                       quarter = point.quarter_z - 4 * corner.z;
        if (across >= side || along >= side || quarter >= 2 * side) continue;
        Row& seed = seeds_[across * side + along];
        if (const Row empty = ~Row{}; !std::memcmp(&seed, &empty, sizeof seed))
          seeded_[across].push_back(along);
        seed = lesser(seed, plus(profiles_[quarter], Row{} + point.allowance));
        any = true;
      }
    }
  }
  return any;
}

// Uses the seeds up.
void SearchField::propagate(Field& field) {
  const int side = seeded_.size();
  const auto within_reach = [&](int half, auto visit) {
    for (int node = std::max((half + 2) / 2 - 2 * halo_, 0); node < std::min((half + 1) / 2, kBrick);
         ++node) {
      visit(node, squares_[std::abs(half - 2 * (node + halo_))]);
    }
  };
  field.fill(~Row{});
  for (int across = 0; across < side; ++across) {
    if (seeded_[across].empty()) continue;
    std::array<Row, kBrick> line;
    line.fill(~Row{});
    for (int along : seeded_[across]) {
      const Row seed = std::exchange(seeds_[across * side + along], ~Row{});
      within_reach(along, [&](int y, Row counts) { line[y] = lesser(line[y], plus(seed, counts)); });
    }
    seeded_[across].clear();
    within_reach(across, [&](int x, Row counts) {
      for (int y = 0; y < kBrick; ++y)
        field[x * kBrick + y] = lesser(field[x * kBrick + y], plus(line[y], counts));
    });
  }
}

float SearchField::clearance(Vec position) {
  const Vec at = position * (1.f / kFieldCell);
  const Node first{int(at.x), int(at.y), int(at.z)};
  const Vec part = at - Vec{float(first.x), float(first.y), float(first.z)};
  float sum = 0.f;
  for (int corner = 0; corner < 8; ++corner) {
    const int x = corner >> 2, y = corner >> 1 & 1, z = corner & 1;
    sum += (x ? part.x : 1.f - part.x) * (y ? part.y : 1.f - part.y) * (z ? part.z : 1.f - part.z) *
           clearance(Node{first.x + x, first.y + y, first.z + z});
  }
  return sum;
}

bool SearchField::presumed_solid(Vec position) {
  const int x = position.x * (1.f / kColumn), y = position.y * (1.f / kColumn);
  if (std::min(x, y) < 1 || std::max(x, y) > kColumns - 2) return false;
  float& top = columns_[x * kColumns + y].solid_to;
  if (std::isnan(top)) top = solid_to(x, y);
  return position.z < top && !search_map_.was_ever_free(position);
}

// Neighbours count too, or a route would slip between two columns that touch at a corner.
float SearchField::solid_to(int x, int y) {
  float wall = -INFINITY, highest = -INFINITY, lowest = INFINITY;
  for (int around = 0; around < 9; ++around) {
    const Column& column = columns_[(x + around / 3 - 1) * kColumns + y + around % 3 - 1];
    if (column.wall) wall = std::max(wall, column.high), highest = std::max(highest, column.highest);
    lowest = std::min(lowest, column.low);
  }
  columns_[x * kColumns + y].highest = highest;
  const float top = std::isinf(wall) ? lowest : wall;
  if (std::isinf(top)) return -INFINITY;
  for (int around = 0; around < 9; ++around) {
    if (search_map_.was_ever_free({(x + around / 3 - 0.5f) * kColumn, (y + around % 3 - 0.5f) * kColumn,
                                   top + search::kFreeOverTop}))
      return top;
  }
  return std::isinf(wall) ? -INFINITY : INFINITY;  // what has nothing seen over it may be a roof
}

}  // namespace gmppid
