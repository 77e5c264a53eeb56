// What is remembered of a dodge. The way back is known to be free, since the vehicle came that way.
#pragma once

#include <optional>

#include "parameters.h"
#include "polyline.h"

namespace gmppid {

class Evasion {
 public:
  void end() { *this = {}; }
  void shift(Vec offset) { from_ = from_ + offset; }
  bool under_way(double now) const { return now - stepped_at_ < kBackup.evasion_time; }

  // Where it left known free space, while it may go back there.
  std::optional<Vec> came_from(double now) const {
    if (now - stepped_at_ < kBackup.return_time) return from_;
    return std::nullopt;
  }

  // A hover that has had to dodge, into unknown space or not, has a while to go back.
  void note_threat(double now) { threatened_at_ = now; }
  bool may_return(double now) const { return now - threatened_at_ < kBackup.return_time; }

  // `stop` would follow the step. False if it ends too far into unknown space.
  bool step(const Polyline& stop, float known_free_distance, bool starts_known_free, double now) {
    const Vec from = starts_known_free || !came_from(now) ? stop.at(known_free_distance) : from_;
    if (norm(stop.end() - from) > kBackup.longest_evasion) return false;
    from_ = from;
    stepped_at_ = now;
    return true;
  }

 private:
  Vec from_{};
  double stepped_at_ = -INFINITY;
  double threatened_at_ = -INFINITY;
};

}  // namespace gmppid
