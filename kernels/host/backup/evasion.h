// The one exception to the rule about unseen space: a short step out of the way of something that would
// hit the vehicle where it stops. The way back is known, since it came that way.
#pragma once

#include "polyline.h"

namespace gmppid {

class Evasion {
 public:
  static constexpr float kLongest = 1.5f;  // m

  void end() { *this = {}; }
  void shift(Vec offset) { from_ = from_ + offset; }
  bool under_way(double now) const { return now - stepped_at_ < kLingers; }
  // Where it left seen space, while it may go back there.
  const Vec* came_from(double now) const { return now - stepped_at_ < kRemembered ? &from_ : nullptr; }

  // A hover that has made way, through seen space or not, has a while to go back.
  void make_way(double now) { made_way_at_ = now; }
  bool may_return(double now) const { return now - made_way_at_ < kRemembered; }

  // `stop` would follow the step, and is seen for its first `sight` metres.
  bool step(const Polyline& stop, float sight, bool in_seen_space, double now) {
    const Vec from = in_seen_space || !came_from(now) ? stop.at(sight) : from_;
    if (norm(stop.at(INFINITY) - from) > kLongest) return false;
    from_ = from, stepped_at_ = now;
    return true;
  }

 private:
  static constexpr double kLingers = 1., kRemembered = 10.;  // s

  Vec from_{};
  double stepped_at_ = -INFINITY, made_way_at_ = -INFINITY;
};

}  // namespace gmppid
