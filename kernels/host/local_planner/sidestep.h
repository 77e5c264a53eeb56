// Moves a hover out of a dynamic obstacle's way through known free space, and back afterwards.
// That space is a cone ahead, so the way out starts toward the obstacle, and must start before the
// rollouts' horizon reaches it. Where there is no such way, the hover stays for Permit::kEvasion to decide.
#pragma once

#include "reference.h"
#include "../backup/known_space.h"

namespace gmppid {

class Sidestep {
 public:
  // The reference stops being offset, if the hover is no longer at `home`, in the world.
  void stay_with(const double* origin, Vec home, bool rests);
  void end() { *this = {}; }
  // Adds its offset to steps + 1 targets.
  void displace(const Problem& problem, double now, Target* targets) const;
  // Sets off, or goes back. `reference` is displaced already.
  void update(const Problem& problem, const KnownSpace& space, Vec reference, const Tick& tick);

  // Where the vehicle has flown straight from, while it is on its way back there.
  std::optional<Vec> way_back(double now, Vec reference) const {
    if (!moving(now) || away()) return std::nullopt;
    return reference - move_.offset(now);
  }
  // Of the way back, while that is to be watched; otherwise NaN.
  float bearing_to_look(double now) const;
  bool moving(double now) const { return now < move_.ends_at(); }
  bool away() const { return norm(move_.to) > 0.f; }

 private:
  // Between two offsets from home, with the least jerk.
  struct Move {
    Vec from{}, to{};
    double began = 0.;
    float duration = 0.f;

    double ends_at() const { return began + duration; }
    Vec offset(double time) const;
  };

  bool goes_back(const Problem& problem, const KnownSpace& space, Vec reference, const Tick& tick);
  Move move_to(Vec offset, float acceleration, const Tick& tick) const;
  static float least_gap(const Problem& problem, Vec home, const Move& move, double now,
                         float fastest = INFINITY);
  static float time_to_pass(const Problem& problem, Vec place);
  static bool is_clear(const Problem& problem, const KnownSpace& space, Vec from, Vec to);
  static bool is_free(const Problem& problem, const KnownSpace& space, Vec from, Vec to);

  Move move_;
  double home_[3] = {};
  double threatened_since_ = INFINITY, faced_since_ = INFINITY, passed_at_ = 0.;
};

}  // namespace gmppid
