// What the map keeps apart for each image that it is given: a camera's, or one face of a LiDAR's scan.
#pragma once

#include "../tracking/recent_frames.h"
#include "depth_filter.h"
#include "ground_grid.h"

namespace gmppid {

struct View {
  explicit View(float body_radius) : filter(body_radius) {}

  DepthFilter filter;
  RecentFrames recent;
  GroundRange ground_range;
  double time = NAN;        // of its last frame
  float period = 0.f;       // s between its last two
  float depth_noise = NAN;  // of the last second's frames
  int blind = 0;            // nonzero: it has gone blank where it should see something, and stayed so
  Vec blind_at{};

  float noise() const { return std::isnan(depth_noise) ? 1.f : depth_noise; }
  float measured_range() const {
    return blind && std::isinf(ground_range.metres) ? 0.f : ground_range.metres;
  }

  void move(const FrameReset& reset) {
    filter.move(reset);
    recent.move(reset);
    blind_at = blind ? reset(blind_at) : Vec{};
  }

  template <class Archive>
  void serialize(Archive& archive) {
    filter.serialize(archive);
    filter.serialize_clutter(archive);
    recent.serialize(archive);
    archive(ground_range, time, period, depth_noise, blind, blind_at);
  }
  bool is_valid() const {
    using namespace validation;
    return filter.is_valid() && recent.is_valid() && ground_range.is_valid() && !std::isinf(time) &&
           is_duration(period) && in_range(noise(), 0., 1.) && is_flag(blind) && is_bounded(blind_at);
  }
};

}  // namespace gmppid
