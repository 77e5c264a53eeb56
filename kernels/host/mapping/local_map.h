// Points on the surfaces that frames have shown. Each stays until a frame sees through it.
#pragma once

#include <functional>

#include "known_free.h"

namespace gmppid {

class LocalMap {
 public:
  struct Point {
    Vec position;
    float range;       // from which it was measured
    float confirmed;   // seconds for which frames have agreed
    float miss_count;  // it goes at 1
    int level;         // its voxel is 0.1 m, doubled this many times
    int extrapolated;  // nonzero: no frame has shown it
    float age = 0.f;   // seconds since a frame last did
    int flying = 0;    // nonzero: it may be only the blur of an edge, so routes ignore it
  };

  struct Revision {
    float elapsed;  // s since any view's last frame
    float dt;       // s that this frame counts for
    // Under 1 beside a slower sensor, which must get its turn to confirm what only it can see.
    float miss_weight;
    std::function<bool(Vec)> is_in_another_view;
  };

  LocalMap();

  static GMPPID_INLINE bool has_room_for(Vec position) {
    constexpr float kWidth = kFieldWidth * kFieldCell, kHeight = kFieldHeight * kFieldCell;
    return position.x >= 0.f && position.x < kWidth && position.y >= 0.f && position.y < kWidth &&
           position.z >= -mapping::kVerticalSpare && position.z < kHeight + mapping::kVerticalSpare;
  }

  void revise(const Frame& frame, const DepthCells& cells, const Revision& revision);
  void add(const Frame& frame, const DepthCells& cells, Vec velocity);
  // What the image's edge cuts off goes on, through space that is not `known_free`.
  void extrapolate(const Frame& frame, const DepthCells& cells, const KnownFreeGrid& known_free);
  template <class Unwanted>
  void erase(Unwanted unwanted) {
    const auto goes = [&](const Point& point) { return unwanted(point.position); };
    points_.erase(std::remove_if(points_.begin(), points_.end(), goes), points_.end());
  }
  void move(const FrameReset& reset);
  void unconfirm();
  bool has_point_near(Vec position, float within) const;
  const std::vector<Point>& points() const { return points_; }
  // Those that the last `revise` found outside the map.
  const std::vector<Point>& left_behind() const { return left_behind_; }

  template <class Archive>
  void serialize(Archive& archive) {
    archive(points_);
  }
  bool is_valid() const;

 private:
  bool claim(const Point& point);
  bool keep(const Point& point);

  std::vector<Point> points_, left_behind_;
  std::vector<unsigned long long> claimed_;  // one bit a voxel, level after level
  std::vector<int> claimed_words_;
};

}  // namespace gmppid
