// The things that stand out in a frame: patches of like depth, with an outline against what is behind them.
#pragma once

#include <optional>

#include "../mapping/depth_cells.h"
#include "parameters.h"

namespace gmppid {

// Along one axis, in metres. An end that is cut, by the image's edge or by something nearer, may go on.
struct Extent {
  float low, middle, high;
  bool low_cut = false, high_cut = false;

  bool whole() const { return !low_cut && !high_cut; }
  float size() const { return high - low; }
};

struct Blob {
  int first, count;    // its cells, in `Blobs::cells`
  Vec toward, left;    // level unit vectors, from the camera
  float front;         // m along `toward`, to the mean of its surface
  float depth, noise;  // m: of that surface, and how far `front` may be off
  Extent across, up;   // from the camera
  float span;          // m from its nearest cell to its farthest, along `toward`
  float thickness;     // m: its area over its length
};

class Blobs {
 public:
  // `roughness` is DepthCells's. Nothing nearer than `nearest` counts.
  void find(const Frame& frame, const DepthCells& image, float depth_noise, float nearest);

  const std::vector<Blob>& all() const { return blobs_; }
  const int* cells(const Blob& blob) const { return &cells_[blob.first]; }
  // Of the surface at a cell; nothing at a blob's border, or where noise hides it.
  std::optional<Vec> normal_at(const DepthCells& image, int cell) const;

 private:
  bool joined(float depth, float other) const;
  float crease_at(float depth) const;
  bool is_outline(const DepthCells& image, int column, int row, int right, int down) const;
  void leave_out_levels(const DepthCells& image);
  void leave_out_creases(const DepthCells& image);
  void flood(const DepthCells& image, int seed);
  bool measure(const Frame& frame, const DepthCells& image, Blob& blob) const;
  void find_cuts(const DepthCells& image, Blob& blob);

  float depth_noise_ = 0.f, farthest_ = 0.f;
  std::vector<int> owner_;  // of each cell: the first cell of its patch
  std::vector<int> cells_;
  std::vector<Blob> blobs_;
};

}  // namespace gmppid
