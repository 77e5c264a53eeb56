// A stop along a checked line, and the hover at its end: what is flown while no plan passes.
#pragma once

#include "braking_model.h"
#include "polyline.h"

namespace gmppid {

class BackupTrajectory {
 public:
  bool active() const { return !stop_.empty(); }
  void end() { stop_.clear(); }
  void shift(Vec offset) { stop_.shift(offset); }
  const Polyline& stop() const { return stop_; }
  bool over(double now) const { return now - began_ > duration_; }

  // The stop starts at the vehicle.
  void begin(const Polyline& stop, Vec velocity, const BrakingModel& brakes, double now) {
    began_ = now;
    stop_ = stop;
    speed_ = norm(velocity);
    if (speed_ < kBackup.standing_speed) {  // a stop this short has no direction worth keeping
      stop_.start(Vec{});
      stop_.add(velocity * brakes.reaction);
    }
    onset_ = std::min(kBackup.onset_share * brakes.reaction, 0.5f * stop_.length() / std::max(speed_, 1e-3f));
    const float room = std::max(stop_.length() - speed_ * onset_, 1e-3f);
    deceleration_ = std::max(0.5f * speed_ * speed_ / room, 1e-3f);
    duration_ = onset_ + speed_ / deceleration_;
  }

  // Overwrites the motion of steps + 1 targets; their headings stay.
  void aim(const Problem& problem, double now, Target* targets) const {
    const float span = kBackup.smoothing_time;
    float time = now - began_;
    for (int index = 0; index <= problem.steps; ++index) {
      Target& target = targets[index];
      const Vec velocity = (position_at(time + span) - position_at(time - span)) * (0.5f / span);
      // The thrust takes a while to swing round, so it is asked for that much earlier.
      const float early = time + kBackup.thrust_lead_share * onset_;
      const Vec along = unit(position_at(early + span) - position_at(early - span));
      const Vec bend = (position_at(early + span) + position_at(early - span) - position_at(early) * 2.f) *
                       (1.f / (span * span));
      const float slowing = deceleration_ * std::clamp((duration_ - early) / span, 0.f, 1.f);
      put(target.position, position_at(time));
      put(target.velocity, velocity);
      put(target.acceleration, bend - along * (dot(bend, along) + slowing));
      put(target.spin, Vec{});
      target.thrust_lead = 0.f;
      if (const float level = std::hypot(velocity.x, velocity.y); level > kBackup.least_travel_speed) {
        target.travel[0] = velocity.x / level;
        target.travel[1] = velocity.y / level;
      }
      if (index < problem.steps) time += scalar::steps_of(problem)[index].dt;
    }
  }

 private:
  Vec position_at(float time) const {
    time = std::min(time, duration_);
    const float braking = std::max(time - onset_, 0.f);
    const float distance = speed_ * time - 0.5f * deceleration_ * braking * braking;
    if (distance < 0.f) return stop_.at(0.f) + unit(stop_.at(kBackup.lead_in) - stop_.at(0.f)) * distance;
    return stop_.at(distance);
  }

  Polyline stop_;
  double began_ = 0.;
  float speed_ = 0.f, onset_ = 0.f, deceleration_ = 1.f, duration_ = 0.f;
};

}  // namespace gmppid
