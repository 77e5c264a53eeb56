// A line through places, measured by the distance along it.
#pragma once

#include <vector>

#include "../local_planner/reference.h"

namespace gmppid {

class Polyline {
 public:
  void start(Vec place) {
    places_.assign(1, place);
    distances_.assign(1, 0.f);
  }
  void add(Vec place) {
    distances_.push_back(length() + norm(place - places_.back()));
    places_.push_back(place);
  }
  void clear() { places_.clear(); }
  void shift(Vec offset) {
    for (Vec& place : places_) place = place + offset;
  }

  bool empty() const { return places_.empty(); }
  float length() const { return distances_.back(); }
  float distance_to(int index) const { return distances_[index]; }

  // The first place at or beyond `distance`, or the last.
  int index_at(float distance) const {
    return std::lower_bound(distances_.begin(), distances_.end() - 1, distance) - distances_.begin();
  }

  Vec at(float distance) const {
    const int next = index_at(distance);
    if (next == 0 || distance >= length()) return distance < length() ? places_.front() : places_.back();
    const float share = (distances_[next] - distance) / (distances_[next] - distances_[next - 1]);
    return places_[next] + (places_[next - 1] - places_[next]) * share;
  }

  // The part from `from` to `to`.
  void copy(const Polyline& other, float from, float to) {
    start(other.at(from));
    for (int index = other.index_at(from); other.distances_[index] < std::min(to, other.length()); ++index)
      add(other.places_[index]);
    add(other.at(to));
  }

  // The other way, curving out of its descent so that it sinks by `depth` at most.
  void level(const Polyline& other, float depth) {
    const float top = other.places_[0].z;
    float deepest = 0.f;
    for (Vec place : other.places_) deepest = std::max(deepest, top - place.z);
    const float power = deepest / std::max(depth, 1e-3f);  // so that it sets out at the same slope
    start(other.places_[0]);
    for (std::size_t index = 1; index < other.places_.size(); ++index) {
      Vec place = other.places_[index];
      if (power > 1.f && place.z < top)
        place.z = top - depth * (1.f - std::pow(1.f - (top - place.z) / deepest, power));
      add(place);
    }
  }

  // How far along it passes nearest to `place`.
  float nearest(Vec place) const {
    float best = 0.f, least = norm(places_[0] - place);
    for (std::size_t index = 1; index < places_.size(); ++index) {
      const float span = distances_[index] - distances_[index - 1];
      const Vec from = places_[index - 1], along = unit(places_[index] - from);
      const float foot = std::clamp(dot(place - from, along), 0.f, span),
                  gap = norm(from + along * foot - place);
      if (gap < least) least = gap, best = distances_[index - 1] + foot;
    }
    return best;
  }

 private:
  std::vector<Vec> places_;
  std::vector<float> distances_;
};

}  // namespace gmppid
