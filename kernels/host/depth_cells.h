// A depth frame, pooled into cells about 1.2 degrees wide whatever its resolution.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "../cpu_entry.h"

namespace gmppid {

struct Frame {
  const unsigned short* pixels;
  const unsigned char* mask;  // nonzero where the vehicle sees itself; may be null
  int width, height;
  double time;
  float scale, fx, fy, cx, cy;
  float position[3];     // of the camera, relative to the map's anchor
  float rotation[3][3];  // optical frame (right, down, ahead) to world
};

struct DepthCells {
  static constexpr float kCellAngle = 0.0205f;
  static constexpr float kNoReturn = 1e6f;  // sky, out of range, or a surface that gives no depth
  static constexpr float kHidden = 2e6f;    // masked, or a false blob

  int size = 1, columns = 0, rows = 0;
  std::vector<float> depth;    // the nearest in each cell, metres
  std::vector<float> nearest;  // the nearest in each cell and its eight neighbours

  void pool(const CpuKernel& kernel, const Frame& frame, float min_range, float max_range) {
    size = std::max(1, static_cast<int>(std::lround(frame.fx * kCellAngle)));
    columns = (frame.width + size - 1) / size;
    rows = (frame.height + size - 1) / size;
    depth.resize(columns * rows);
    line_.assign(columns * size, 0xFFFF);
    for (int row = 0; row < rows; ++row) {
      const int top = row * size, lines = std::min(size, frame.height - top);
      kernel.pool_rows(frame.pixels + top * frame.width, frame.width, lines, top + lines < frame.height,
                       line_.data());
      for (int column = 0; column < columns; ++column) {
        const int least = *std::min_element(&line_[column * size], &line_[column * size] + size);
        const float metres = (least + 1) * frame.scale;
        const bool valid = least < 0xFFFE && metres >= min_range && metres <= max_range;
        const int middle = std::min(top + size / 2, frame.height - 1) * frame.width +
                           std::min(column * size + size / 2, frame.width - 1);
        depth[row * columns + column] = valid                              ? metres
                                        : frame.mask && frame.mask[middle] ? kHidden
                                                                           : kNoReturn;
      }
    }
  }

  // Stereo mismatches come as near blobs that would be a few centimetres across. A pole or a
  // wire is long, and a real small thing was `remembered` from further away.
  template <class Remembered>
  void hide_blobs(Remembered remembered) {
    constexpr float kNear = 2.5f, kSmall = 0.15f;
    constexpr int kFewCells = 7;
    visited_.assign(depth.size(), 0);
    for (int seed = 0; seed < columns * rows; ++seed) {
      if (visited_[seed] || depth[seed] > kNear) continue;
      const int extent = flood(seed, kNear + 0.5f);
      const bool small = extent <= kFewCells && (extent - 0.5f) * kCellAngle * depth[seed] <= kSmall;
      if (!small || std::any_of(blob_.begin(), blob_.end(), remembered)) continue;
      for (int cell : blob_) depth[cell] = kHidden;
    }
  }

  void find_nearest() {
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

 private:
  // Collects the cells joined to `seed` at a like depth; returns their extent in cells.
  int flood(int seed, float farthest) {
    blob_.assign(1, seed);
    visited_[seed] = 1;
    int left = columns, right = 0, top = rows, bottom = 0;
    for (std::size_t next = 0; next < blob_.size(); ++next) {
      const int cell = blob_[next], column = cell % columns, row = cell / columns;
      left = std::min(left, column), right = std::max(right, column);
      top = std::min(top, row), bottom = std::max(bottom, row);
      for (int y = std::max(row - 1, 0); y <= std::min(row + 1, rows - 1); ++y) {
        for (int x = std::max(column - 1, 0); x <= std::min(column + 1, columns - 1); ++x) {
          const int other = y * columns + x;
          if (visited_[other] || depth[other] > farthest ||
              std::fabs(depth[other] - depth[cell]) > 0.1f * depth[cell] + 0.03f)
            continue;
          visited_[other] = 1;
          blob_.push_back(other);
        }
      }
    }
    return std::max(right - left, bottom - top) + 1;
  }

  std::vector<unsigned short> line_;
  std::vector<unsigned char> visited_;
  std::vector<int> blob_;
  std::vector<float> upright_;
};

}  // namespace gmppid
