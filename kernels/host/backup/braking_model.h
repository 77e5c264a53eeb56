// How the vehicle stops. gmppid/control/braking.py has the same model for level flight.
#pragma once

#include "../local_planner/reference.h"
#include "parameters.h"

namespace gmppid {

struct BrakingModel {
  float level;     // m/s^2, drag aside
  float vertical;  // m/s^2
  float drag;      // 1/s
  float reaction;  // s from the command until the thrust has swung round

  static BrakingModel of(const Model& model, const Settings& settings, const Tick& tick) {
    const float spare_lift = model.max_thrust * model.lift + model.bias[2];
    const float vertical = std::clamp(kBackup.vertical_thrust_share * spare_lift,
                                      kBackup.least_vertical_braking, kBackup.most_vertical_braking);
    return {float(tick.braking), vertical, std::min(model.drag[0], model.drag[1]), float(settings.reaction)};
  }

  // The mean over the length of a stop, in which the drag is two thirds of the first.
  float deceleration(Vec velocity) const {
    const float speed = norm(velocity);
    const float steepness = std::fabs(velocity.z) / std::max(speed, 1e-3f);
    return level + std::min(vertical - level, 0.f) * steepness + drag * speed * (2.f / 3.f);
  }

  // Metres to rest once the brakes bite.
  float braking_distance(Vec velocity) const {
    return 0.5f * dot(velocity, velocity) / deceleration(velocity);
  }

  // Metres to rest from the command, if that comes `delay` seconds late.
  float distance(Vec velocity, float delay = 0.f) const {
    return norm(velocity) * (reaction + delay) + braking_distance(velocity);
  }

  // Metres that it sinks if it levels off at once.
  float sinking(Vec velocity) const {
    const float rate = std::max(-velocity.z, 0.f);
    return rate * reaction + 0.5f * rate * rate / vertical;
  }

  // Radians a metre by which a stop from that speed may bend.
  float sharpest_bend(float speed) const {
    const float square = std::max(speed * speed, kBackup.bend_least_speed * kBackup.bend_least_speed);
    return std::min(kBackup.bend_braking_share * level / square, kBackup.sharpest_bend);
  }
};

}  // namespace gmppid
