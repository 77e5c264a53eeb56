// The default preset's memory: surface points that stay until a frame sees through them, and
// the space that frames have seen. Each frame renders both into a view for the rollouts.
#pragma once

#include <vector>

#include "depth_cells.h"

namespace gmppid {

struct MapSettings {
  float min_range, max_range;
  float reach;         // metres from a point at which the field saturates
  float forget_after;  // seconds without any return after which even a steady point goes
};

class ObstacleMap {
 public:
  ObstacleMap(const CpuKernel& kernel, const MapSettings& settings);

  // `corner` is the field's first cell in cells of the seen grid; `frame.position` is relative to it.
  void update(const Frame& frame, const long* corner, const float* velocity, unsigned char* view);

  struct Point {
    float x, y, z;    // relative to the corner
    float range;      // from which it was measured
    float confirmed;  // seconds for which frames have agreed
    float doubt;      // it goes at 1
    int level;        // its voxel is 0.1 m, doubled this many times
    bool guessed;     // no frame has shown it
  };
  const std::vector<Point>& points() const { return points_; }

 private:
  void move_corner(const long* corner);
  Point point_at(const Frame& frame, int column, int row, float depth) const;
  bool claim(const Point& point);
  void revise_points(const Frame& frame, float dt);
  void add_points(const Frame& frame);
  void extend_down(Point point, float eye_height);
  void mark_seen(const Frame& frame);
  void render(const Frame& frame, const float* velocity, unsigned char* view);

  const CpuKernel& kernel_;
  MapSettings settings_;
  DepthCells cells_;
  std::vector<Point> points_;
  std::vector<unsigned long long> claimed_;  // one bit a voxel, level after level
  std::vector<int> claimed_words_;
  std::vector<unsigned char> seen_, moved_;  // frames until a cell counts as unseen again
  std::vector<float> sight_, stamps_;
  long corner_[3] = {};
  double time_ = NAN;
};

}  // namespace gmppid
