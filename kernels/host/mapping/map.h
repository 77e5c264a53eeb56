// The default preset's memory: surfaces, and the space seen to be free, in a box that travels with
// the vehicle. After each frame it renders both into a view for the rollouts.
#pragma once

#include <string>
#include <string_view>

#include "distance_field.h"
#include "global_map.h"
#include "../tracking/tracker.h"
#include "obstacle_distance.h"
#include "yaw_bias.h"
#include "fence.h"
#include "view.h"

namespace gmppid {

struct MapSettings {
  float reach;  // metres from a point at which the field saturates
  float body_radius;
  bool tracks_motion;  // whether it looks for what moves
};

class ObstacleMap {
 public:
  ObstacleMap(const CpuKernel& kernel, const MapSettings& settings);

  // Travels to the vehicle. Places in a Frame are then `inside` the map.
  void follow(WorldPoint body, Vec velocity);
  // Whether another view has already given a newer frame.
  bool is_overtaken(int view, double time) const;
  Vec inside(WorldPoint position) const;
  WorldPoint corner() const;

  // Looks only for the vehicle's own parts.
  void inspect(const Frame& frame, bool on_ground);
  void update(const Frame& given);
  // If `uncertain`, nothing counts as seen any more, and what frames do not show again fades.
  void move(WorldPoint from, WorldPoint to, float turn, bool uncertain);
  void render(unsigned char* snapshot);
  // The views that show where the vehicle may fly, the main one first.
  void set_watching(std::vector<int> views);
  void set_fence(std::vector<Fence::Ends> walls) { fence_.set(std::move(walls)); }

  std::vector<DynamicObstacle> dynamic_obstacles() const;
  std::vector<float> obstacle_distances(float range) const;
  // Metres from the vehicle, apart from ground at the height `home_ground` or lower; infinite if there is
  // none.
  float nearest_obstacle(double home_ground) const;

  // Leaves out points last seen over `oldest` seconds ago.
  SearchMap search_map(float oldest) const;

  // Everything but the global map.
  std::string save();
  // A map with these settings, from what `save` gave. Throws std::invalid_argument if that is damaged.
  ObstacleMap restored(std::string_view bytes) const;

  const View& view(int index) const { return views_.at(index); }
  float yaw_correction() const { return yaw_bias_.correction(); }
  const LocalMap& local_map() const { return local_map_; }
  const GlobalMap& global_map() const { return global_map_; }
  const Tracker& tracker() const { return tracker_; }

 private:
  static constexpr double kMaxCornerCells = 1e12;  // from the origin, so that no position overflows a long

  template <class Archive>
  void serialize(Archive& archive, int version);
  bool is_valid() const;
  double advance_to(const Frame& frame);
  void track(Frame frame, View& view, double elapsed);
  void judge_blindness(const Frame& frame, View& view, float since_its_last);
  LocalMap::Revision revision(const View& view, double elapsed) const;
  void learn_yaw_bias(const Frame& given, double elapsed);

  const CpuKernel& kernel_;
  MapSettings settings_;
  DepthCells cells_;
  std::vector<View> views_;
  std::vector<int> watching_{0};
  LocalMap local_map_;
  RayEvidence evidence_;
  GroundGrid ground_;
  KnownFreeGrid known_free_;
  GlobalMap global_map_;
  YawBiasEstimator yaw_bias_;
  Tracker tracker_;
  Fence fence_;
  DistanceField field_;
  std::vector<DistanceField::Point> field_points_;
  long corner_[3] = {};  // the field's first cell, in cells of the seen grid
  Vec body_{}, velocity_{};
  double time_ = NAN;  // of the newest frame
};

}  // namespace gmppid
