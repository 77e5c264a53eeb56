// A depth frame, pooled into cells about 1.2 degrees wide.
#pragma once

#include <vector>

#include "../../cpu_entry.h"
#include "camera_projection.h"

namespace gmppid {

struct DepthCells {
  static constexpr float kNoReturn = 1e6f;  // sky, out of range, or a surface that gives no depth
  static constexpr float kHidden = 2e6f;    // masked, too near, or a false reading

  CameraProjection projection;
  std::vector<float> depth;        // the nearest in each cell, metres
  std::vector<unsigned char> far;  // nonzero: it has no return, since what it reads is beyond the range
  std::vector<float> nearest;      // the nearest in each cell and its eight neighbours
  std::vector<float> beneath;      // the first reading on the way down the image from each cell

  // Whether `cells` is empty, or an image of depths that `projection` could have taken.
  static bool is_valid(const CameraProjection& projection, const std::vector<float>& cells) {
    if (cells.empty()) return true;
    return projection.is_valid() && long(cells.size()) == long(projection.columns) * projection.rows &&
           validation::all_in_range(cells, 0., kHidden);
  }

  static float farthest(const std::vector<float>& cells) {
    float found = 0.f;
    for (float metres : cells) found = std::max(found, metres < kNoReturn ? metres : 0.f);
    return found;
  }

  bool is_blank(int cell) const { return depth[cell] == kNoReturn && !far[cell]; }

  void pool(const CpuKernel& kernel, const Frame& frame) {
    projection = CameraProjection(frame);
    const int size = projection.size, columns = projection.columns;
    depth.resize(columns * projection.rows);
    far.resize(depth.size());
    line_.assign(columns * size, 0xFFFF);
    for (int row = 0; row < projection.rows; ++row) {
      const int top = row * size, lines = std::min(size, frame.height - top);
      const unsigned short* first = frame.pixels + top * frame.width;
      if (frame.view.is_scan) {  // a return needs no neighbour to confirm it
        std::transform(first, first + frame.width, line_.begin(), [](int count) { return count - 1; });
      } else {
        kernel.pool_rows(first, frame.width, lines, top + lines < frame.height, line_.data());
      }
      for (int column = 0; column < columns; ++column) {
        int least = 0xFFFF;
        for (int pixel = 0; pixel < size; ++pixel) least = std::min<int>(least, line_[column * size + pixel]);
        const float metres = (least + 1) * frame.scale;
        const bool reads = least < 0xFFFF, beyond = least == 0xFFFE || metres > frame.range;
        const int middle = std::min(top + size / 2, frame.height - 1) * frame.width +
                           std::min(column * size + size / 2, frame.width - 1);
        const bool masked = frame.mask && frame.mask[middle];
        depth[row * columns + column] = !reads || beyond           ? (masked ? kHidden : kNoReturn)
                                        : metres < frame.min_range ? kHidden
                                                                   : metres;
        far[row * columns + column] = reads && beyond;
      }
    }
  }

  // From 0 to 1; NaN where too little is in view to tell. Inverse depth runs straight over a plane, and
  // along a trunk, so a kink between three cells in a column is mostly noise.
  float depth_noise() const {
    int triples = 0, kinks = 0;
    for (std::size_t cell = projection.columns; cell + projection.columns < depth.size();
         cell += mapping::kNoiseStride) {
      const float above = depth[cell - projection.columns], here = depth[cell],
                  below = depth[cell + projection.columns];
      if (std::max({above, here, below}) >
          std::min(mapping::kNoiseSurfaceRatio * std::min({above, here, below}), 0.5f * kNoReturn))
        continue;
      ++triples;
      kinks += std::fabs(1.f / above - 2.f / here + 1.f / below) > mapping::kNoiseKink;
    }
    return triples < mapping::kMinNoiseSamples
               ? NAN
               : std::clamp((float(kinks) / triples - mapping::kFlawlessKinkShare) /
                                (mapping::kStereoKinkShare - mapping::kFlawlessKinkShare),
                            0.f, 1.f);
  }

  // Just behind an edge, a matcher blends the two surfaces into a curtain along the ray. A plane seen aslant
  // has no edge: its inverse depth falls evenly.
  bool is_flying_pixel(int column, int row) const {
    const int cell = row * projection.columns + column;
    const auto behind = [&](int step) {
      const float edge = 1.f / depth[cell + step], jump = edge - 1.f / depth[cell];
      return jump > mapping::kFlyingPixelJump +
                        mapping::kFlyingPixelSlopes * std::fabs(1.f / depth[cell + 2 * step] - edge);
    };
    return (column > 1 && behind(-1)) || (column + 2 < projection.columns && behind(1)) ||
           (row > 1 && behind(-projection.columns)) ||
           (row + 2 < projection.rows && behind(projection.columns));
  }

  // Whether the surface round a cell is level, as the ground or a ceiling is.
  bool is_level(int column, int row) const {
    const auto runs_level = [&](int across, int down) {
      const int first = std::max(row - down, 0) * projection.columns + std::max(column - across, 0),
                last = std::min(row + down, projection.rows - 1) * projection.columns +
                       std::min(column + across, projection.columns - 1);
      if (std::max(depth[first], depth[last]) >= kNoReturn) return false;
      const Vec span = projection.point_at(last, depth[last]) - projection.point_at(first, depth[first]);
      return std::fabs(span.z) < mapping::kLevelSine * norm(span);
    };
    return runs_level(0, 1) && runs_level(1, 0);
  }

  // A stereo camera has no depth at its very left, whatever stands there.
  void hide_blind_band() {
    const int widest = std::min(mapping::kBlindBand, projection.columns - 1);
    for (auto row = depth.begin(); row != depth.end(); row += projection.columns) {
      const auto first =
          std::find_if(row, row + widest + 1, [](float metres) { return metres != kNoReturn; });
      if (first <= row + widest) std::fill(row, first, kHidden);
    }
  }

  void hide_all() {
    std::fill(depth.begin(), depth.end(), kHidden);
    find_nearest();
  }

  void find_nearest() {
    const int columns = projection.columns, rows = projection.rows;
    nearest.resize(depth.size());
    upright_.resize(columns + 2);
    for (int row = 0; row < rows; ++row) {
      const float *above = &depth[std::max(row - 1, 0) * columns], *here = &depth[row * columns];
      const float* below = &depth[std::min(row + 1, rows - 1) * columns];
      upright_[0] = upright_[columns + 1] = kHidden;
      for (int column = 0; column < columns; ++column)
        upright_[column + 1] = std::min(std::min(above[column], here[column]), below[column]);
      for (int column = 0; column < columns; ++column) {
        nearest[row * columns + column] =
            std::min(std::min(upright_[column], upright_[column + 1]), upright_[column + 2]);
      }
    }
  }

  void find_beneath(const Frame& frame) {
    beneath = depth;
    if (std::fabs(frame.down.z) < std::fabs(frame.right.z)) return;  // on its side, columns are level
    const int count = depth.size(), down = frame.down.z < 0.f ? projection.columns : -projection.columns;
    for (int step = projection.columns; step < count; ++step) {
      const int cell = down > 0 ? count - 1 - step : step;
      if (beneath[cell] == kNoReturn) beneath[cell] = beneath[cell + down];
    }
  }

 private:
  std::vector<unsigned short> line_;
  std::vector<float> upright_;
};

}  // namespace gmppid
