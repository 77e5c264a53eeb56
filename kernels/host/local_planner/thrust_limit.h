// The time scale that the estimated thrust allows on the path ahead.
#pragma once

#include "reference.h"

namespace gmppid {

// Whether the vehicle can fly this sample at `time_scale`, with thrust to spare for its errors.
inline bool affords(const Model& model, const PathSample& sample, float time_scale) {
  using namespace scalar;
  constexpr float kShare = 0.88f;  // of the thrust, and of the tilt's tangent
  const Vec velocity = narrowed(sample.rate) * time_scale;
  const Vec force =
      narrowed(sample.acceleration) * (time_scale * time_scale) + velocity * model.drag[0] - vec(model.bias);
  const float thrust = norm(force) + (model.drag[2] - model.drag[0]) * dot(unit(force), velocity);
  const float most = model.max_thrust * model.lift, hover = norm(vec(model.bias));
  // A weak vehicle hovers near that share already; it may use half of what is left.
  return thrust <= std::max(kShare * most, 0.5f * (hover + most)) &&
         std::hypot(force.x, force.y) <= std::max(kShare * model.max_tilt_tangent * force.z,
                                                  std::hypot(model.bias[0], model.bias[1]) + 1.f);
}

inline double affordable_time_scale(const Model& model, Path path, double time) {
  constexpr double kAhead = 2., kStep = 0.1, kLead = 0.5;  // s; the time scale takes kLead to settle
  constexpr double kEasing = 0.15;                         // time scale given up a second
  constexpr float kSlowest = 0.3f;
  double time_scale = 1.;
  for (double ahead = 0.; ahead < kAhead; ahead += kStep) {
    const PathSample sample = path.at(time + ahead);
    if (affords(model, sample, 1.f)) continue;
    float low = kSlowest, high = 1.f;
    for (int halving = 0; halving < 8; ++halving) {
      const float middle = 0.5f * (low + high);
      (affords(model, sample, middle) ? low : high) = middle;
    }
    time_scale = std::min(time_scale, low + kEasing * std::max(ahead - kLead, 0.));
  }
  return time_scale;
}

}  // namespace gmppid
