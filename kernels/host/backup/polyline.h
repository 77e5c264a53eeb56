// A line through points, measured by the distance along it.
#pragma once

#include <vector>

#include "../local_planner/reference.h"

namespace gmppid {

class Polyline {
 public:
  void start(Vec point) {
    points_.assign(1, point);
    distances_.assign(1, 0.f);
  }
  void add(Vec point) {
    distances_.push_back(length() + norm(point - points_.back()));
    points_.push_back(point);
  }
  void clear() { points_.clear(); }
  void shift(Vec offset) {
    for (Vec& point : points_) point = point + offset;
  }

  bool empty() const { return points_.empty(); }
  Vec end() const { return points_.back(); }
  float length() const { return distances_.back(); }
  float distance_to(int index) const { return distances_[index]; }

  // The first point at or beyond `distance`, or the last.
  int index_at(float distance) const {
    return std::lower_bound(distances_.begin(), distances_.end() - 1, distance) - distances_.begin();
  }

  Vec at(float distance) const {
    const int next = index_at(distance);
    if (next == 0 || distance >= length()) return distance < length() ? points_.front() : points_.back();
    const float share = (distances_[next] - distance) / (distances_[next] - distances_[next - 1]);
    return points_[next] + (points_[next - 1] - points_[next]) * share;
  }

  // The part from `from` to `to`.
  void copy(const Polyline& other, float from, float to) {
    start(other.at(from));
    for (int index = other.index_at(from); other.distances_[index] < std::min(to, other.length()); ++index)
      add(other.points_[index]);
    add(other.at(to));
  }

  // The other line, curving out of its descent so that it sinks by `depth` at most.
  void level(const Polyline& other, float depth) {
    const float top = other.points_[0].z;
    float deepest = 0.f;
    for (Vec point : other.points_) deepest = std::max(deepest, top - point.z);
    const float power = deepest / std::max(depth, 1e-3f);  // so that it sets out at the same slope
    start(other.points_[0]);
    for (std::size_t index = 1; index < other.points_.size(); ++index) {
      Vec point = other.points_[index];
      if (power > 1.f && point.z < top)
        point.z = top - depth * (1.f - std::pow(1.f - (top - point.z) / deepest, power));
      add(point);
    }
  }

  // How far along it passes nearest to `point`.
  float nearest(Vec point) const {
    float best = 0.f, least = norm(points_[0] - point);
    for (std::size_t index = 1; index < points_.size(); ++index) {
      const float span = distances_[index] - distances_[index - 1];
      const Vec from = points_[index - 1], along = unit(points_[index] - from);
      const float foot = std::clamp(dot(point - from, along), 0.f, span);
      const float gap = norm(from + along * foot - point);
      if (!(gap < least)) continue;
      least = gap;
      best = distances_[index - 1] + foot;
    }
    return best;
  }

 private:
  std::vector<Vec> points_;
  std::vector<float> distances_;
};

}  // namespace gmppid
