#include "global_map.h"

namespace gmppid {

namespace {

constexpr std::size_t kTileBytes = 192;
constexpr float kPointUnit = TileAddress::kSide / 256;

}  // namespace

Anchor GlobalMap::anchor_at(WorldPoint corner) const {
  const double cosine = std::cos(turn_), sine = std::sin(turn_);
  const double x = corner[0] - pivot_[0], y = corner[1] - pivot_[1];
  return {{global_pivot_[0] + cosine * x - sine * y, global_pivot_[1] + sine * x + cosine * y,
           global_pivot_[2] + corner[2] - pivot_[2]},
          {{}, {}, float(cosine), float(sine)}};
}

void GlobalMap::move(WorldPoint from, WorldPoint to, float turn) {
  global_pivot_ = anchor_at(from).corner;
  pivot_ = to;
  turn_ -= turn;
}

GlobalMap::Tile& GlobalMap::tile_at(const TileAddress& address) {
  const auto [found, fresh] = tiles_.try_emplace(address.key());
  if (fresh) found->second.corner = address.corner(), bytes_ += kTileBytes;
  found->second.visited = clock_;
  return found->second;
}

Vec GlobalMap::point_at(const Anchor& anchor, const Tile& tile, const StoredPoint& stored) {
  const Vec within = Vec{stored.at[0] + 0.5f, stored.at[1] + 0.5f, stored.at[2] + 0.5f} * kPointUnit;
  return anchor.undo({tile.corner[0] + within.x, tile.corner[1] + within.y, tile.corner[2] + within.z});
}

Vec GlobalMap::middle_of(const Anchor& anchor, const Tile& tile) {
  return point_at(anchor, tile, {{128, 128, 128}, 0, 0.f});
}

void GlobalMap::update(WorldPoint corner, const Frame& frame, const DepthCells& cells,
                       const RayEvidence& evidence, const GroundGrid& ground, const KnownFreeGrid& known_free,
                       const std::vector<LocalMap::Point>& left_behind, double elapsed) {
  clock_ += elapsed;
  const Anchor anchor = anchor_at(corner);
  for (const LocalMap::Point& point : left_behind) keep(anchor, point);
  long& frames = frames_[frame.view.index];
  const bool due = frames % mapping::kGlobalStride == 0;
  frames += frame.view.is_scan ? mapping::kGlobalStride : 1;  // scans come seldom enough as it is
  phase_ = frames / mapping::kGlobalStride;
  if (due || frame.view.is_scan) {
    revise(anchor, frame, cells);
    take_back(anchor, frame, cells, evidence, known_free);
    trace_rays(anchor, cells, evidence, ground);
  }
  if (bytes_ > mapping::kGlobalMapBytes) shrink();
}

void GlobalMap::keep(const Anchor& anchor, const LocalMap::Point& point) {
  const WorldPoint global = anchor(point.position);
  Tile& tile = tile_at(TileAddress(global));
  StoredPoint stored{{}, static_cast<unsigned char>(point.range + 0.5f), float(clock_ - point.age)};
  for (int axis = 0; axis < 3; ++axis)
    stored.at[axis] = std::clamp((global[axis] - tile.corner[axis]) / kPointUnit, 0., 255.);
  std::vector<StoredPoint>& points = tile.points;
  if (points.size() == mapping::kMaxTilePoints)
    points.erase(points.begin(), points.begin() + mapping::kMaxTilePoints / 4);
  bytes_ -= points.capacity() * sizeof(StoredPoint);
  points.push_back(stored);
  bytes_ += points.capacity() * sizeof(StoredPoint);
}

// A point goes once a frame shows its place again, whether full or empty: the map has the news.
void GlobalMap::revise(const Anchor& anchor, const Frame& frame, const DepthCells& cells) {
  constexpr float kSide = TileAddress::kSide, kHalfDiagonal = 0.87f * kSide;
  const WorldPoint camera = anchor(frame.position);
  const auto outdated = [&](Vec position) {
    const int cell = cells.projection.cell_of(position);
    const float depth = cells.projection.depth_of(position);
    if (cell < 0 || depth > mapping::kReliableRangeShare * frame.range ||
        cells.depth[cell] == DepthCells::kHidden)
      return false;
    const bool shown =
        std::fabs(cells.depth[cell] - depth) < depth_tolerance(depth) && LocalMap::has_room_for(position);
    return shown || cells.nearest[cell] > depth + depth_tolerance(depth);
  };
  for (int x = -mapping::kRevisedTiles; x <= mapping::kRevisedTiles; ++x) {
    for (int y = -mapping::kRevisedTiles; y <= mapping::kRevisedTiles; ++y) {
      for (int z = -mapping::kRevisedTiles; z <= mapping::kRevisedTiles; ++z) {
        const WorldPoint at{camera[0] + x * kSide, camera[1] + y * kSide, camera[2] + z * kSide};
        const auto found = tiles_.find(TileAddress(at).key());
        if (found == tiles_.end()) continue;
        Tile& tile = found->second;
        if (cells.projection.depth_of(middle_of(anchor, tile)) < -kHalfDiagonal) continue;
        const auto goes = [&](const StoredPoint& stored) { return outdated(point_at(anchor, tile, stored)); };
        tile.points.erase(std::remove_if(tile.points.begin(), tile.points.end(), goes), tile.points.end());
      }
    }
  }
}

// Other ones each time. A ray is one metre of depth long.
template <class Visit>
void GlobalMap::for_some_rays(const CameraProjection& projection, Visit visit) const {
  constexpr int kStride = mapping::kGlobalStride;
  for (int row = phase_ % kStride; row < projection.rows; row += kStride) {
    for (int column = phase_ / kStride % kStride; column < projection.columns; column += kStride)
      visit(row * projection.columns + column, projection.point_at(column, row, 1.f) - projection.position);
  }
}

// What lies a cell behind a surface is its inside, unless a part of it is known to be free.
void GlobalMap::take_back(const Anchor& anchor, const Frame& frame, const DepthCells& cells,
                          const RayEvidence& evidence, const KnownFreeGrid& known_free) {
  for_some_rays(cells.projection, [&](int cell, Vec ray) {
    const float from = evidence.rays[cell].occluded_from;
    const Vec position = cells.projection.position + ray * (from + float(TileAddress::kCell));
    if (from >= frame.range) return;
    const TileAddress address(anchor(position));
    const auto tile = tiles_.find(address.key());
    if (tile == tiles_.end() || !address.in(tile->second.was_free)) return;
    const Vec middle = anchor.undo(address.middle());
    for (int part = 0; part < 8; ++part) {
      const Vec offset{(part & 1) - 0.5f, (part >> 1 & 1) - 0.5f, (part >> 2) - 0.5f};
      if (known_free.is_free(middle + offset * kFreeCell)) return;
    }
    address.unset(tile->second.was_free);
  });
}

// By the same evidence as known free space. The cells are coarser, so a ray stops short of what it hits.
void GlobalMap::trace_rays(const Anchor& anchor, const DepthCells& cells, const RayEvidence& evidence,
                           const GroundGrid& ground) {
  Tile* tile = nullptr;
  std::uint64_t key = 0;
  for_some_rays(cells.projection, [&](int cell, Vec ray) {
    const RayEvidence::Ray& own = evidence.rays[cell];
    const float end =
        std::min(cells.nearest[cell] - mapping::kRayShortfall, std::max(own.proved, own.presumed));
    for (float depth = 0.f; depth < end; depth += mapping::kRayStep) {
      const Vec position = cells.projection.position + ray * depth;
      const int column = column_of(position);
      if (column < 0 || !LocalMap::has_room_for(position)) break;
      if (depth >= own.proved && ground.at(column) == GroundGrid::Ground::kMissing) break;
      const TileAddress address(anchor(position));
      if (!tile || address.key() != key) tile = &tile_at(address), key = address.key();
      address.set(tile->was_free);
    }
  });
}

void GlobalMap::shrink() {
  std::vector<std::pair<double, std::uint64_t>> by_age;
  for (const auto& [key, tile] : tiles_) by_age.emplace_back(tile.visited, key);
  std::sort(by_age.begin(), by_age.end());
  for (auto oldest = by_age.begin();
       bytes_ > mapping::kGlobalMapBytes - mapping::kGlobalMapBytes / mapping::kEvictionDivisor; ++oldest) {
    bytes_ -= kTileBytes + tiles_[oldest->second].points.capacity() * sizeof(StoredPoint);
    tiles_.erase(oldest->second);
  }
}

std::vector<Vec> GlobalMap::points(WorldPoint corner) const {
  const Anchor anchor = anchor_at(corner);
  std::vector<Vec> points;
  for (const auto& [key, tile] : tiles_) {
    for (const StoredPoint& stored : tile.points) points.push_back(point_at(anchor, tile, stored));
  }
  return points;
}

void GlobalMap::add_to(SearchMap& search_map, float oldest) const {
  search_map.anchor = anchor_at(search_map.corner);
  const Vec half{0.5f * SearchMap::kWidth, 0.5f * SearchMap::kWidth, 0.5f * SearchMap::kHeight};
  for (const auto& [key, tile] : tiles_) {
    const Vec off = middle_of(search_map.anchor, tile) - half;
    if (std::fabs(off.x) > half.x || std::fabs(off.y) > half.y || std::fabs(off.z) > half.z) continue;
    search_map.tiles.emplace(key, tile.was_free);
    for (const StoredPoint& stored : tile.points) {
      if (clock_ - stored.observed_at <= oldest)
        search_map.points.push_back({point_at(search_map.anchor, tile, stored), float(stored.range)});
    }
  }
}

}  // namespace gmppid
