// A flawless depth camera among boxes, with no ground, and a map that it feeds.
#pragma once

#include "../host/mapping/map.h"
#include "../host/mapping/snapshot_queries.h"
#include "check.h"

namespace gmppid::testing {

struct Box {
  Vec low, high;
  bool round = false;  // only the upright cylinder inside it is solid

  // The depth at which a ray enters it; infinite if it misses.
  float hit(Vec from, Vec ray) const {
    float enters = 0.f, leaves = INFINITY;
    for (float Vec::*axis : {&Vec::x, &Vec::y, &Vec::z}) {
      const float one = (low.*axis - from.*axis) / ray.*axis, other = (high.*axis - from.*axis) / ray.*axis;
      enters = std::max(enters, std::min(one, other));
      leaves = std::min(leaves, std::max(one, other));
    }
    if (round) {
      const Vec level{ray.x, ray.y, 0.f}, middle = (low + high) * 0.5f;
      const Vec to_axis{middle.x - from.x, middle.y - from.y, 0.f};
      const float nearest = dot(to_axis, level) / dot(level, level), radius = 0.5f * (high.x - low.x);
      const float miss = norm(to_axis - level * nearest);
      if (miss >= radius) return INFINITY;
      const float half_chord = std::sqrt(radius * radius - miss * miss) / norm(level);
      enters = std::max(enters, nearest - half_chord);
      leaves = std::min(leaves, nearest + half_chord);
    }
    return enters < leaves ? enters : INFINITY;
  }
};

using Scene = std::vector<Box>;

constexpr float kCameraRange = 13.f;  // m
constexpr float kFieldReach = 1.f;    // m
constexpr double kFramePeriod = 1. / 30.;

inline WorldPoint world_point(Vec point) { return {point.x, point.y, point.z}; }

inline ObstacleMap empty_map() {
  MapSettings settings{};
  settings.reach = kFieldReach;
  settings.body_radius = 0.25f;
  settings.tracks_motion = true;
  return ObstacleMap(kernel(), settings);
}

// It is level, at the vehicle's centre, and 78 by 63 degrees wide.
struct Camera {
  Vec position{}, velocity{};
  float yaw = 0.f;
  double time = 0.;
  int view = 0;

  // Gives the map one frame, a period after the last.
  void show(ObstacleMap& map, const Scene& scene) {
    constexpr int kWidth = 96, kHeight = 72;
    time += kFramePeriod;
    map.follow(world_point(position), velocity);
    Frame frame{};
    frame.width = kWidth, frame.height = kHeight;
    frame.time = time;
    frame.scale = 0.001f;
    frame.fx = frame.fy = 59.f;
    frame.cx = 0.5f * (kWidth - 1), frame.cy = 0.5f * (kHeight - 1);
    frame.min_range = 0.16f, frame.range = kCameraRange, frame.forget_after = INFINITY;
    frame.view.index = view;
    frame.position = frame.body = map.inside(world_point(position));
    frame.home_ground = map.inside({0., 0., -100.}).z;  // these scenes have none
    frame.ahead = {std::cos(yaw), std::sin(yaw), 0.f};
    frame.right = {std::sin(yaw), -std::cos(yaw), 0.f};
    frame.down = {0.f, 0.f, -1.f};

    std::vector<unsigned short> pixels;
    for (int row = 0; row < kHeight; ++row) {
      for (int column = 0; column < kWidth; ++column) {
        const Vec ray = frame.ahead + frame.right * ((column - frame.cx) / frame.fx) +
                        frame.down * ((row - frame.cy) / frame.fy);
        float depth = INFINITY;
        for (const Box& box : scene) depth = std::min(depth, box.hit(position, ray));
        pixels.push_back(depth <= kCameraRange ? std::lround(depth / frame.scale) : 0);
      }
    }
    frame.pixels = pixels.data();
    map.update(frame);
  }

  void show(ObstacleMap& map, const Scene& scene, int frames) {
    for (int count = 0; count < frames; ++count) show(map, scene);
  }
};

// A person who crosses the view at 1.5 m/s, 4 m along x from the origin.
inline Box walker_at(double time) {
  const float y = -1.f + 1.5f * time;
  return {{3.7f, y - 0.3f, -0.9f}, {4.3f, y + 0.3f, 0.9f}, true};
}

// What a map renders, asked about points in the world.
class Snapshot {
 public:
  explicit Snapshot(ObstacleMap& map) : bytes_(kFieldViewBytes), corner_(map.corner()) {
    map.render(bytes_.data());
  }

  float distance(Vec point) const {
    return distance_at(bytes_.data(), kFieldReach * kFieldReach / 255.f, inside(point));
  }
  bool known_free(Vec point) const { return is_known_free(bytes_.data(), inside(point)); }
  bool operator==(const Snapshot& other) const { return bytes_ == other.bytes_ && corner_ == other.corner_; }

 private:
  Vec inside(Vec point) const { return point - Vec{float(corner_[0]), float(corner_[1]), float(corner_[2])}; }

  std::vector<unsigned char> bytes_;
  WorldPoint corner_;
};

}  // namespace gmppid::testing
