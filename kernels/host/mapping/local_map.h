// Points on the surfaces that frames have shown. Each stays until a frame sees through it.
#pragma once

#include "known_free.h"

namespace gmppid {

class LocalMap {
 public:
  struct Point {
    Vec place;
    float range;      // from which it was measured
    float confirmed;  // seconds for which frames have agreed
    float doubt;      // it goes at 1
    int level;        // its voxel is 0.1 m, doubled this many times
    int guessed;      // nonzero: no frame has shown it
    float age = 0.f;  // seconds since a frame last did
    int fringe = 0;   // nonzero: it may be only the blur of an edge, so routes do not heed it
  };

  LocalMap(float min_range, float forget_after);

  static bool has_room_for(Vec place);

  void revise(const Frame& frame, const DepthCells& cells, float dt);
  void add(const Frame& frame, const DepthCells& cells);
  // What the image's edge cuts off goes on, through space that is not `seen`.
  void add_guesses(const Frame& frame, const DepthCells& cells, const KnownFreeGrid& seen);
  template <class Unwanted>
  void erase(Unwanted unwanted) {
    const auto goes = [&](const Point& point) { return unwanted(point.place); };
    points_.erase(std::remove_if(points_.begin(), points_.end(), goes), points_.end());
  }
  void move(const FrameReset& jump);
  void doubt();
  bool has_point_near(Vec place, float within) const;
  const std::vector<Point>& points() const { return points_; }
  // Those that the last `revise` found outside the map.
  const std::vector<Point>& left_behind() const { return left_behind_; }

  template <class Archive>
  void archive(Archive& each) {
    each(points_);
    for (const Point& point : points_) each.require(point.level >= 0 && point.level <= 2);
  }

 private:
  bool claim(const Point& point);
  bool keep(const Point& point);

  float min_range_;
  float forget_after_;  // seconds without any return after which even a steady point goes
  std::vector<Point> points_, left_behind_;
  std::vector<unsigned long long> claimed_;  // one bit a voxel, level after level
  std::vector<int> claimed_words_;
};

}  // namespace gmppid
