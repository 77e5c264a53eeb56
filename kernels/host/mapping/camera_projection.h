// Where a frame was taken from: between places in the map and cells of the pooled image.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "../../rollout/lanes/scalar.h"
#include "../../rollout/geometry.h"
#include "parameters.h"
#include "validation.h"

namespace gmppid {

using scalar::Vec;

// Which of the vehicle's views an image is, and how it stands to the others.
struct ViewInfo {
  int index = 0;
  float tilt = 0.f;                                // rad of its middle over a level vehicle's horizon
  bool upright = false;                            // it looks straight up or down
  bool joined_left = false, joined_right = false;  // another view goes on at that edge of the image
  bool is_scan = false;                            // a face of a point cloud: see scan.h
  bool others_read = false;                        // the rest of that cloud has returns
  bool ignored = false;                            // it is only watched for getting well again

  bool is_seamless() const { return joined_left && joined_right; }
};

struct Frame {
  const unsigned short* pixels;
  const unsigned char* mask;  // nonzero where the vehicle sees itself; may be null
  int width, height;
  double time;
  float scale, fx, fy, cx, cy;
  float min_range, range;  // m between which its depth is trusted
  float forget_after;      // s without any return after which even a steady point goes
  Vec position, body;      // of the camera and of the vehicle's centre, relative to the map's corner
  Vec right, down, ahead;  // the optical frame's axes
  float home_ground;       // height of the ground at home, relative to the map's corner
  ViewInfo view;
};

// How far a reading may be from a point and still be the same surface: stereo noise grows with z^2.
inline float depth_tolerance(float depth) {
  return mapping::kToleranceAtZero + mapping::kToleranceGrowth * depth * depth;
}

// An estimator's jump: what lay at `from` now lies at `to`, and everything has turned about it.
struct FrameReset {
  Vec from, to;
  float cosine, sine;

  Vec turned(Vec direction) const {
    return {cosine * direction.x - sine * direction.y, sine * direction.x + cosine * direction.y,
            direction.z};
  }
  Vec operator()(Vec point) const { return to + turned(point - from); }
  FrameReset undone() const { return {to, from, cosine, -sine}; }
};

struct CameraProjection {
  int size = 1, columns = 0, rows = 0;  // pixels a cell; cells
  Vec position{}, ahead{};
  Vec to_column{}, to_row{};  // an offset's product with these is its column and row, times its depth
  Vec first_ray{}, per_column{}, per_row{};

  CameraProjection() = default;
  explicit CameraProjection(const Frame& frame)
      : size(std::max(1, static_cast<int>(std::lround(frame.fx * mapping::kCellAngle)))),
        columns((frame.width + size - 1) / size),
        rows((frame.height + size - 1) / size),
        position(frame.position),
        ahead(frame.ahead),
        to_column((frame.right * frame.fx + ahead * (frame.cx + 0.5f)) * (1.f / size)),
        to_row((frame.down * frame.fy + ahead * (frame.cy + 0.5f)) * (1.f / size)),
        per_column(frame.right * (size / frame.fx)),
        per_row(frame.down * (size / frame.fy)) {
    first_ray =
        ahead + per_column * (0.5f - (frame.cx + 0.5f) / size) + per_row * (0.5f - (frame.cy + 0.5f) / size);
  }

  bool is_valid() const {
    using namespace validation;
    return size > 0 && columns > 0 && rows > 0 && is_bounded(position) && is_unit(ahead) &&
           is_bounded(to_column) && is_bounded(to_row) && is_bounded(first_ray) && is_bounded(per_column) &&
           is_bounded(per_row);
  }

  float depth_of(Vec point) const { return dot(point - position, ahead); }

  // -1 outside the image.
  int cell_of(Vec point) const {
    const Vec offset = point - position;
    const float column = dot(offset, to_column), row = dot(offset, to_row), depth = dot(offset, ahead);
    if (!(column >= 0.f && row >= 0.f && column < columns * depth && row < rows * depth)) return -1;
    const float inverse = 1.f / depth;
    return std::min(int(row * inverse), rows - 1) * columns + std::min(int(column * inverse), columns - 1);
  }

  // The cells that could show anything within a box; the ends are past the last.
  struct Window {
    int left, top, right, bottom;
  };
  Window window_on(Vec least, Vec most) const {
    float left = columns, top = rows, right = 0.f, bottom = 0.f;
    for (int corner = 0; corner < 8; ++corner) {
      const Vec offset =
          Vec{corner & 1 ? most.x : least.x, corner & 2 ? most.y : least.y, corner & 4 ? most.z : least.z} -
          position;
      const float depth = dot(offset, ahead), column = dot(offset, to_column) / depth;
      const float row = dot(offset, to_row) / depth;
      if (!(depth > 0.01f)) return {0, 0, columns, rows};
      left = std::min(left, column), right = std::max(right, column + 1.f);
      top = std::min(top, row), bottom = std::max(bottom, row + 1.f);
    }
    return {int(std::max(left, 0.f)), int(std::max(top, 0.f)), int(std::min<float>(right, columns)),
            int(std::min<float>(bottom, rows))};
  }

  Vec point_at(int column, int row, float depth) const {
    return position + (first_ray + per_column * float(column) + per_row * float(row)) * depth;
  }
  Vec point_at(int cell, float depth) const { return point_at(cell % columns, cell / columns, depth); }

  void move(const FrameReset& reset) {
    position = reset(position);
    for (Vec* direction : {&ahead, &to_column, &to_row, &first_ray, &per_column, &per_row})
      *direction = reset.turned(*direction);
  }
};

}  // namespace gmppid
