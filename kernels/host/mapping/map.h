// The default preset's memory: surfaces, and the space seen to be free, in a box that travels with
// the vehicle. After each frame it renders both into a view for the rollouts.
#pragma once

#include <string>
#include <string_view>

#include "depth_filter.h"
#include "global_map.h"
#include "../tracking/tracker.h"
#include "obstacle_distance.h"
#include "yaw_bias.h"
#include "fence.h"

namespace gmppid {

struct MapSettings {
  float min_range;
  float reach;  // metres from a point at which the field saturates
  float forget_after;
  float body_radius;
  bool tracks_motion;  // whether it looks for what moves
};

class ObstacleMap {
 public:
  ObstacleMap(const CpuKernel& kernel, const MapSettings& settings);

  // Travels to the vehicle. Places in a Frame are then `inside` the map.
  void follow(WorldPoint body, Vec velocity);
  Vec inside(WorldPoint position) const;
  WorldPoint corner() const;

  // Looks only for the vehicle's own parts.
  void inspect(const Frame& frame, bool on_ground);
  void update(const Frame& given);
  // If `uncertain`, nothing counts as seen any more, and what frames do not show again fades.
  void move(WorldPoint from, WorldPoint to, float turn, bool uncertain);
  void render(unsigned char* snapshot);
  void set_fence(std::vector<Fence::Ends> walls) { fence_.set(std::move(walls)); }

  std::vector<DynamicObstacle> dynamic_obstacles() const;
  std::vector<float> obstacle_distances(float range) const;

  // Leaves out points last seen over `oldest` seconds ago.
  SearchMap search_map(float oldest) const;

  // Everything but the global map.
  std::string save();
  // A map with these settings, from what `save` gave. Throws std::invalid_argument if that is damaged.
  ObstacleMap restored(std::string_view bytes) const;

  float depth_noise() const { return std::isnan(depth_noise_) ? 1.f : depth_noise_; }
  // Whether the camera has gone blank where it should see something, and stayed so.
  bool is_blind() const { return blind_; }
  float measured_range() const { return blind_ && std::isinf(ground_.range()) ? 0.f : ground_.range(); }
  float yaw_correction() const { return yaw_bias_.correction(); }
  const LocalMap& local_map() const { return local_map_; }
  const GlobalMap& global_map() const { return global_map_; }
  const Tracker& tracker() const { return tracker_; }
  const DepthFilter& depth_filter() const { return depth_filter_; }

 private:
  static constexpr double kMaxCornerCells = 1e12;  // from the origin, so that no position overflows a long

  template <class Archive>
  void serialize(Archive& archive, int version);
  bool is_valid() const;
  void track(Frame frame, double elapsed);
  void judge_blindness(const Frame& frame);

  const CpuKernel& kernel_;
  MapSettings settings_;
  DepthCells cells_;
  DepthFilter depth_filter_;
  LocalMap local_map_;
  RayEvidence evidence_;
  GroundGrid ground_;
  KnownFreeGrid known_free_;
  GlobalMap global_map_;
  YawBiasEstimator yaw_bias_;
  Tracker tracker_;
  Fence fence_;
  std::vector<float> stamps_;
  long corner_[3] = {};  // the field's first cell, in cells of the seen grid
  Vec body_{}, velocity_{};
  double time_ = NAN;
  int blind_ = 0;
  Vec blind_at_{};
  float depth_noise_ = NAN;  // of the last second's frames
};

}  // namespace gmppid
