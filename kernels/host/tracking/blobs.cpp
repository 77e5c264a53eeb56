#include "blobs.h"

namespace gmppid {

namespace {

constexpr int kNothing = -1, kUnclaimed = -2;

}  // namespace

bool Blobs::joined(float depth, float other) const {
  const float near = std::min(depth, other);
  return std::fabs(depth - other) <
         tracking::kJoinStep +
             near * (tracking::kJoinShare +
                     tracking::kJoinSigmas * tracking::kDisparityNoise * depth_noise_ * near);
}

float Blobs::crease_at(float depth) const {
  return tracking::kCreaseDepth +
         depth * (tracking::kCreaseShare +
                  tracking::kCreaseSigmas * tracking::kDisparityNoise * depth_noise_ * depth);
}

// Whether what lies one step on from a cell is behind it.
bool Blobs::is_outline(const DepthCells& image, int column, int row, int right, int down) const {
  const CameraProjection& projection = image.projection;
  const float own = image.depth[row * projection.columns + column];
  for (int step = 1; step <= tracking::kShadowCells; ++step) {
    const int x = column + step * right, y = row + step * down;
    if (x < 0 || x >= projection.columns || y < 0 || y >= projection.rows) return false;
    const float other = image.depth[y * projection.columns + x];
    if (other == DepthCells::kNoReturn) continue;
    const bool behind = other > own + crease_at(own) || (other > own && !joined(own, other));
    return behind && other != DepthCells::kHidden;
  }
  return own <= farthest_;
}

// A few cells further from the horizon, a level surface is as high as it was, and an upright one as far.
void Blobs::leave_out_levels(const DepthCells& image) {
  const CameraProjection& projection = image.projection;
  const float per_length =
      tracking::kLevelStride / std::max(std::hypot(projection.per_column.z, projection.per_row.z), 1e-6f);
  const int right = std::lround(projection.per_column.z * per_length),
            down = std::lround(projection.per_row.z * per_length);
  const float steepens = projection.per_column.z * right + projection.per_row.z * down;
  owner_.assign(image.depth.size(), kNothing);
  for (int row = 0, cell = 0; row < projection.rows; ++row) {
    for (int column = 0; column < projection.columns; ++column, ++cell) {
      const float depth = image.depth[cell];
      if (depth >= DepthCells::kNoReturn) continue;
      owner_[cell] = kUnclaimed;
      const float slope =
          projection.first_ray.z + projection.per_column.z * column + projection.per_row.z * row;
      for (int direction : {slope > 0.f ? 1 : -1, slope > 0.f ? -1 : 1}) {
        const int x = column + direction * right, y = row + direction * down;
        if (x < 0 || x >= projection.columns || y < 0 || y >= projection.rows) continue;
        const float other = image.depth[y * projection.columns + x];
        if (other == DepthCells::kHidden) continue;
        const float share = (depth / other - 1.f) * slope / (direction * steepens);
        if (share > tracking::kMinLevelShare && share < tracking::kMaxLevelShare &&
            other != DepthCells::kNoReturn)
          owner_[cell] = kNothing;
        break;
      }
    }
  }
}

// Where two things touch in the image, the surface folds away from the camera.
void Blobs::leave_out_creases(const DepthCells& image) {
  const int columns = image.projection.columns;
  const std::vector<float>& depth = image.depth;
  for (int cell = columns; cell + columns < int(depth.size()); ++cell) {
    if (owner_[cell] != kUnclaimed) continue;
    const float own = depth[cell], deep = crease_at(own);
    for (int step : {1, columns}) {
      const float one = depth[cell - step], other = depth[cell + step];
      if (2.f * own - one - other > deep) owner_[cell] = kNothing;
    }
  }
}

// Adds the cells that are joined to `seed`.
void Blobs::flood(const DepthCells& image, int seed) {
  const int columns = image.projection.columns, count = image.depth.size();
  std::size_t next = cells_.size();
  cells_.push_back(seed);
  for (owner_[seed] = seed; next < cells_.size(); ++next) {
    const int cell = cells_[next], column = cell % columns;
    const auto visit = [&](int other) {
      if (owner_[other] != kUnclaimed || !joined(image.depth[cell], image.depth[other])) return;
      owner_[other] = seed;
      cells_.push_back(other);
    };
    if (column > 0) visit(cell - 1);
    if (column + 1 < columns) visit(cell + 1);
    if (cell >= columns) visit(cell - columns);
    if (cell + columns < count) visit(cell + columns);
  }
}

void Blobs::find(const Frame& frame, const DepthCells& image, float depth_noise, float nearest) {
  depth_noise_ = depth_noise,
  farthest_ = (tracking::kReliableRangeShare - tracking::kClippedRangeShare * depth_noise) * frame.range;
  leave_out_levels(image);
  leave_out_creases(image);
  cells_.clear();
  blobs_.clear();
  for (int seed = 0; seed < int(owner_.size()); ++seed) {
    if (owner_[seed] != kUnclaimed || image.depth[seed] < nearest) continue;
    Blob blob{};
    blob.first = cells_.size();
    flood(image, seed);
    blob.count = cells_.size() - blob.first;
    if (!measure(frame, image, blob)) continue;
    find_cuts(image, blob);
    blobs_.push_back(blob);
  }
}

std::optional<Vec> Blobs::normal_at(const DepthCells& image, int cell) const {
  const CameraProjection& projection = image.projection;
  const int columns = projection.columns, column = cell % columns, row = cell / columns;
  if (column < 1 || column + 1 >= columns || row < 1 || row + 1 >= projection.rows ||
      depth_noise_ * tracking::kDisparityNoise * image.depth[cell] >
          tracking::kMaxNormalNoise * mapping::kCellAngle)
    return std::nullopt;
  for (int step : {-1, 1, -columns, columns}) {
    if (owner_[cell + step] != owner_[cell]) return std::nullopt;
  }
  const auto across = [&](int step) {
    return projection.point_at(cell + step, image.depth[cell + step]) -
           projection.point_at(cell - step, image.depth[cell - step]);
  };
  const Vec normal = cross(across(1), across(columns));
  return normal * (1.f / norm(normal));
}

// From the pixels: a cell is coarse, and its nearest depth is nearer than the surface.
bool Blobs::measure(const Frame& frame, const DepthCells& image, Blob& blob) const {
  if (frame.view.is_scan && blob.count < tracking::kMinScanBlobCells) return false;
  const CameraProjection& projection = image.projection;
  const int* own = cells(blob);
  Vec centre{};
  float nearest = 0.f, top = -INFINITY;
  for (int index = 0; index < blob.count; ++index) {
    const Vec point = projection.point_at(own[index], image.depth[own[index]]);
    centre = centre + point - projection.position, top = std::max(top, point.z);
    nearest += image.depth[own[index]] / blob.count;
  }
  // A strip of ground too narrow to show itself level, as where the depth ends, travels with the camera.
  if (top < std::min(frame.home_ground + tracking::kMinBlobRise, frame.position.z - tracking::kWellBelow))
    return false;
  const float level = std::hypot(centre.x, centre.y), cell_side = mapping::kCellAngle * nearest;
  if (nearest > farthest_ || level < tracking::kMinElevationCosine * norm(centre) ||
      std::sqrt(blob.count) * cell_side < tracking::kMinBlobThickness ||
      blob.count * projection.size * projection.size < tracking::kMinBlobPixels * std::min(depth_noise_, 1.f))
    return false;
  blob.toward = Vec{centre.x, centre.y, 0.f} * (1.f / level);
  blob.left = {-blob.toward.y, blob.toward.x, 0.f};

  // Both extents are tangents at first.
  Extent across{INFINITY, 0.f, -INFINITY}, up = across;
  const auto widen = [](Extent& extent, float at) {
    extent.low = std::min(extent.low, at), extent.high = std::max(extent.high, at), extent.middle += at;
  };
  const int split = std::min(blob.count <= tracking::kSmallBlobCells   ? 4
                             : blob.count <= tracking::kLargeBlobCells ? 2
                                                                       : 1,
                             projection.size);
  const float part = 1.f / split;
  float nearness = 0.f;
  int found = 0;
  Extent along = across;
  for (int index = 0; index < blob.count; ++index) {
    const int column = own[index] % projection.columns, row = own[index] / projection.columns;
    const float pooled = image.depth[own[index]];
    for (int down = 0; down < split; ++down) {
      for (int right = 0; right < split; ++right) {
        const float x = column + (right + 0.5f) * part, y = row + (down + 0.5f) * part;
        const int pixel = std::min(int(y * projection.size), frame.height - 1) * frame.width +
                          std::min(int(x * projection.size), frame.width - 1);
        const float depth = frame.pixels[pixel] * frame.scale;
        if (depth == 0.f || !joined(pooled, pooled + tracking::kPixelJoinShare * (depth - pooled))) continue;
        const Vec ray =
            projection.first_ray + projection.per_column * (x - 0.5f) + projection.per_row * (y - 0.5f);
        const float per_ahead = 1.f / std::max(dot(ray, blob.toward), tracking::kMinRayAdvance);
        widen(across, dot(ray, blob.left) * per_ahead);
        widen(up, ray.z * per_ahead);
        widen(along, pooled / per_ahead);
        nearness += per_ahead / depth;
        ++found;
      }
    }
  }
  if (found == 0) return false;
  blob.front = found / nearness;
  const float coarse_noise =
      std::max(depth_noise_ - 1.f, 0.f) * tracking::kDisparityNoise * nearest * nearest;
  blob.depth = nearest, blob.span = std::max(along.size() - tracking::kSpanSigmas * coarse_noise, 0.f);
  const float readings =
      std::min(float(found), tracking::kReadingsPerCell * blob.count * found / (blob.count * split * split));
  blob.noise =
      depth_noise_ * tracking::kDisparityNoise * nearest * nearest / std::sqrt(std::max(readings, 1.f));
  const float side = part * cell_side;
  for (Extent* extent : {&across, &up}) {
    *extent = {extent->low * blob.front - 0.5f * side, extent->middle / found * blob.front,
               extent->high * blob.front + 0.5f * side};
  }
  blob.across = across, blob.up = up;
  blob.thickness = found * side * side / std::max(across.size(), up.size());
  const float least_angle = frame.view.is_scan ? tracking::kMinScanBlobAngle : tracking::kMinBlobAngle;
  return blob.thickness >= std::max(tracking::kMinBlobThickness, least_angle * nearest) &&
         across.size() < tracking::kMaxBlobWidth;
}

// An end is cut where a third of the border that faces that way, near that end, is no outline.
void Blobs::find_cuts(const DepthCells& image, Blob& blob) {
  const CameraProjection& projection = image.projection;
  const int* own = cells(blob);
  const float near_an_end = tracking::kEndCells * mapping::kCellAngle * blob.front;
  int outlines[2][2] = {}, cuts[2][2] = {};
  for (int index = 0; index < blob.count; ++index) {
    const int cell = own[index], column = cell % projection.columns, row = cell / projection.columns;
    for (int turn = 0; turn < 4; ++turn) {
      const int right = (turn == 0) - (turn == 1), down = (turn == 2) - (turn == 3);
      const int x = column + right, y = row + down;
      if (x >= 0 && x < projection.columns && y >= 0 && y < projection.rows &&
          owner_[y * projection.columns + x] == owner_[cell])
        continue;
      const Vec ray = projection.point_at(column, row, 1.f) - projection.position;
      const Vec position = ray * (blob.front / std::max(dot(ray, blob.toward), tracking::kMinRayAdvance));
      const Vec step = right ? projection.per_column * float(right) : projection.per_row * float(down);
      const bool outline = is_outline(image, column, row, right, down);
      for (int axis = 0; axis < 2; ++axis) {
        const Vec direction = axis ? Vec{0.f, 0.f, 1.f} : blob.left;
        const Extent& extent = axis ? blob.up : blob.across;
        const float facing = dot(step, direction) / norm(step), at = dot(position, direction);
        const bool high = facing > 0.f;
        const float within = near_an_end + tracking::kEndShare * extent.size();
        if (std::fabs(facing) > tracking::kEndFacingCosine &&
            (high ? extent.high - at : at - extent.low) < within)
          ++(outline ? outlines : cuts)[axis][high];
      }
    }
  }
  const auto cut = [&](int axis, int high) {
    return tracking::kOutlinesPerCut * cuts[axis][high] >= outlines[axis][high];
  };
  blob.across.low_cut = cut(0, 0), blob.across.high_cut = cut(0, 1);
  blob.up.low_cut = cut(1, 0), blob.up.high_cut = cut(1, 1);
}

}  // namespace gmppid
