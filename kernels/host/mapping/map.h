// The default preset's memory: surfaces, and the space seen to be free, in a box that travels with
// the vehicle. After each frame it renders both into a view for the rollouts.
#pragma once

#include "serialization.h"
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
  bool tracks;  // whether it looks for what moves
};

class ObstacleMap {
 public:
  ObstacleMap(const CpuKernel& kernel, const MapSettings& settings);

  // Travels to the vehicle. Places in a Frame are then `inside` the map.
  void follow(Place body, Vec velocity);
  Vec inside(Place place) const;
  Place corner() const;

  // Looks only for the vehicle's own parts.
  void inspect(const Frame& frame, bool on_ground);
  void update(const Frame& given);
  // If `doubtful`, nothing counts as seen any more, and what frames do not show again fades.
  void move(Place from, Place to, float turn, bool doubtful);
  void render(unsigned char* view);
  void fence(std::vector<Walls::Ends> walls) { walls_.set(std::move(walls)); }

  std::vector<DynamicObstacle> movers() const;
  std::vector<float> ring(float range) const;

  // Leaves out points last seen over `oldest` seconds ago.
  SearchMap search_map(float oldest) const;
  std::size_t memory_bytes() const { return memory_.bytes(); }

  std::string saved();  // without the memory
  void restore(std::string_view bytes);

  float depth_noise() const { return std::isnan(depth_noise_) ? 1.f : depth_noise_; }
  float heading_correction() const { return slip_.correction(); }
  const LocalMap& surfaces() const { return surfaces_; }
  const DepthFilter& false_readings() const { return false_readings_; }

 private:
  static constexpr int kVersion = 5;  // of what `archive` lists

  template <class Archive>
  void archive(Archive& each);

  const CpuKernel& kernel_;
  MapSettings settings_;
  DepthCells cells_;
  DepthFilter false_readings_;
  LocalMap surfaces_;
  KnownFreeGrid seen_;
  GlobalMap memory_;
  YawBiasEstimator slip_;
  Tracker tracker_;
  Walls walls_;
  std::vector<float> stamps_;
  long corner_[3] = {};  // the field's first cell, in cells of the seen grid
  Vec body_{}, velocity_{};
  double time_ = NAN;
  float depth_noise_ = NAN;  // of the last second's frames
};

}  // namespace gmppid
