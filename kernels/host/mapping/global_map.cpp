#include "global_map.h"

namespace gmppid {

namespace {

constexpr int kEvery = 3;  // frames, and cells of the image between rays
constexpr std::size_t kMostMarks = 8192, kTileBytes = 192;
constexpr float kMarkUnit = TileAddress::kSide / 256;

}  // namespace

Anchor GlobalMap::anchor_at(Place corner) const {
  const double cosine = std::cos(turn_), sine = std::sin(turn_);
  const double x = corner[0] - pivot_[0], y = corner[1] - pivot_[1];
  return {{kept_pivot_[0] + cosine * x - sine * y, kept_pivot_[1] + sine * x + cosine * y,
           kept_pivot_[2] + corner[2] - pivot_[2]},
          {{}, {}, float(cosine), float(sine)}};
}

void GlobalMap::move(Place from, Place to, float turn) {
  kept_pivot_ = anchor_at(from).corner;
  pivot_ = to;
  turn_ -= turn;
}

GlobalMap::Tile& GlobalMap::tile_at(const TileAddress& address) {
  const auto [found, fresh] = tiles_.try_emplace(address.key());
  if (fresh) found->second.corner = address.corner(), bytes_ += kTileBytes;
  found->second.visited = clock_;
  return found->second;
}

Vec GlobalMap::place_of(const Anchor& anchor, const Tile& tile, const Mark& mark) {
  const Vec within = Vec{mark.at[0] + 0.5f, mark.at[1] + 0.5f, mark.at[2] + 0.5f} * kMarkUnit;
  return anchor.undo({tile.corner[0] + within.x, tile.corner[1] + within.y, tile.corner[2] + within.z});
}

void GlobalMap::update(Place corner, const Frame& frame, const DepthCells& cells,
                       const std::vector<LocalMap::Point>& left_behind, double elapsed) {
  clock_ += elapsed;
  const Anchor anchor = anchor_at(corner);
  for (const LocalMap::Point& point : left_behind) keep(anchor, point);
  if (frames_++ % kEvery == 0) {
    revise(anchor, frame, cells);
    trace_rays(anchor, frame, cells);
  }
  if (bytes_ > kMostBytes) shrink();
}

void GlobalMap::keep(const Anchor& anchor, const LocalMap::Point& point) {
  const Place kept = anchor(point.place);
  Tile& tile = tile_at(TileAddress(kept));
  Mark mark{{}, static_cast<unsigned char>(point.range + 0.5f), float(clock_ - point.age)};
  for (int axis = 0; axis < 3; ++axis)
    mark.at[axis] = std::clamp((kept[axis] - tile.corner[axis]) / kMarkUnit, 0., 255.);
  std::vector<Mark>& marks = tile.marks;
  if (marks.size() == kMostMarks) marks.erase(marks.begin(), marks.begin() + kMostMarks / 4);
  bytes_ -= marks.capacity() * sizeof(Mark);
  marks.push_back(mark);
  bytes_ += marks.capacity() * sizeof(Mark);
}

// A mark goes once a frame shows its place again, whether full or empty: the map has the news.
void GlobalMap::revise(const Anchor& anchor, const Frame& frame, const DepthCells& cells) {
  constexpr int kAround = 2;  // tiles
  constexpr float kSide = TileAddress::kSide;
  const Place camera = anchor(frame.position);
  const auto outdated = [&](Vec place) {
    const int cell = cells.eye.cell_of(place);
    const float depth = cells.eye.depth_of(place);
    if (cell < 0 || depth > 0.9f * frame.range || cells.depth[cell] == DepthCells::kHidden) return false;
    const bool shown =
        std::fabs(cells.depth[cell] - depth) < tolerance(depth) && LocalMap::has_room_for(place);
    return shown || cells.nearest[cell] > depth + tolerance(depth);
  };
  for (int x = -kAround; x <= kAround; ++x) {
    for (int y = -kAround; y <= kAround; ++y) {
      for (int z = -kAround; z <= kAround; ++z) {
        const Place at{camera[0] + x * kSide, camera[1] + y * kSide, camera[2] + z * kSide};
        const auto found = tiles_.find(TileAddress(at).key());
        if (found == tiles_.end()) continue;
        Tile& tile = found->second;
        if (cells.eye.depth_of(place_of(anchor, tile, {{128, 128, 128}})) < -0.87f * kSide) continue;
        const auto goes = [&](const Mark& mark) { return outdated(place_of(anchor, tile, mark)); };
        tile.marks.erase(std::remove_if(tile.marks.begin(), tile.marks.end(), goes), tile.marks.end());
      }
    }
  }
}

// Rays stop short of what they hit, and where the map would not have kept it.
void GlobalMap::trace_rays(const Anchor& anchor, const Frame& frame, const DepthCells& cells) {
  constexpr float kStep = 0.6f, kShort = 0.5f;  // m
  const CameraProjection& eye = cells.eye;
  const int phase = frames_ / kEvery;
  Tile* tile = nullptr;
  std::uint64_t key = 0;
  for (int row = phase % kEvery; row < eye.rows; row += kEvery) {
    for (int column = phase / kEvery % kEvery; column < eye.columns; column += kEvery) {
      const int cell = row * eye.columns + column;
      const bool in_band = column < DepthCells::kBlindBand && cells.depth[cell] == DepthCells::kNoReturn;
      if (in_band || cells.depth[cell] == DepthCells::kHidden) continue;
      const Vec ray = eye.place_of(column, row, 1.f) - eye.position;
      const float end = std::min(cells.nearest[cell] - kShort, frame.range);
      for (float depth = 0.f; depth < end; depth += kStep) {
        const Vec place = eye.position + ray * depth;
        if (!LocalMap::has_room_for(place)) break;
        const TileAddress address(anchor(place));
        if (!tile || address.key() != key) tile = &tile_at(address), key = address.key();
        address.set(tile->seen);
      }
    }
  }
}

void GlobalMap::shrink() {
  std::vector<std::pair<double, std::uint64_t>> by_age;
  for (const auto& [key, tile] : tiles_) by_age.emplace_back(tile.visited, key);
  std::sort(by_age.begin(), by_age.end());
  for (auto oldest = by_age.begin(); bytes_ > kMostBytes - kMostBytes / 32; ++oldest) {
    bytes_ -= kTileBytes + tiles_[oldest->second].marks.capacity() * sizeof(Mark);
    tiles_.erase(oldest->second);
  }
}

void GlobalMap::add_to(SearchMap& search_map, float oldest) const {
  search_map.anchor = anchor_at(search_map.corner);
  const Vec half{0.5f * SearchMap::kWidth, 0.5f * SearchMap::kWidth, 0.5f * SearchMap::kHeight};
  for (const auto& [key, tile] : tiles_) {
    const Vec off = place_of(search_map.anchor, tile, {{128, 128, 128}}) - half;
    if (std::fabs(off.x) > half.x || std::fabs(off.y) > half.y || std::fabs(off.z) > half.z) continue;
    search_map.tiles.emplace(key, tile.seen);
    for (const Mark& mark : tile.marks) {
      if (clock_ - mark.seen_at <= oldest)
        search_map.points.push_back({place_of(search_map.anchor, tile, mark), float(mark.range)});
    }
  }
}

}  // namespace gmppid
