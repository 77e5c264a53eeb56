// A stop along a checked way, and the hover at its end: what is flown while no plan passes.
#pragma once

#include "../../rollout/rollout.h"
#include "../local_planner/reference.h"
#include "check.h"

namespace gmppid {

class BackupTrajectory {
 public:
  static constexpr float kStanding = 0.3f;  // m/s

  bool active() const { return !way_.empty(); }
  void end() { way_.clear(); }
  void shift(Vec offset) { way_.shift(offset); }
  const Polyline& way() const { return way_; }
  Vec resting_place() const { return way_.at(INFINITY); }
  bool over(double now) const { return now - began_ > duration_; }

  // The way starts at the vehicle.
  void begin(const Polyline& way, Vec velocity, const BrakingModel& brakes, double now) {
    began_ = now;
    way_ = way;
    speed_ = norm(velocity);
    if (speed_ < kStanding) {  // a way this short has no direction worth keeping
      way_.start(Vec{});
      way_.add(velocity * brakes.reaction);
    }
    onset_ = std::min(0.8f * brakes.reaction, 0.5f * way_.length() / std::max(speed_, 1e-3f));
    const float room = std::max(way_.length() - speed_ * onset_, 1e-3f);
    deceleration_ = std::max(0.5f * speed_ * speed_ / room, 1e-3f);
    duration_ = onset_ + speed_ / deceleration_;
  }

  // Overwrites the motion of steps + 1 targets; their headings stay.
  void aim(const Problem& problem, double now, Target* targets) const {
    constexpr float kSpan = 0.1f;  // s; differences over it smooth the way's corners
    float time = now - began_;
    for (int index = 0; index <= problem.steps; ++index) {
      Target& target = targets[index];
      const Vec velocity = (place(time + kSpan) - place(time - kSpan)) * (0.5f / kSpan);
      // The thrust takes a while to swing round, so it is asked for that much earlier.
      const float early = time + 0.75f * onset_;
      const Vec along = unit(place(early + kSpan) - place(early - kSpan));
      const Vec bend =
          (place(early + kSpan) + place(early - kSpan) - place(early) * 2.f) * (1.f / (kSpan * kSpan));
      const float slowing = deceleration_ * std::clamp((duration_ - early) / kSpan, 0.f, 1.f);
      put(target.position, place(time));
      put(target.velocity, velocity);
      put(target.acceleration, bend - along * (dot(bend, along) + slowing));
      put(target.spin, Vec{});
      target.thrust_lead = 0.f;
      if (const float level = std::hypot(velocity.x, velocity.y); level > 0.1f) {
        target.travel[0] = velocity.x / level;
        target.travel[1] = velocity.y / level;
      }
      if (index < problem.steps) time += scalar::steps_of(problem)[index].dt;
    }
  }

 private:
  Vec place(float time) const {
    time = std::min(time, duration_);
    const float braking = std::max(time - onset_, 0.f),
                distance = speed_ * time - 0.5f * deceleration_ * braking * braking;
    return distance < 0.f ? way_.at(0.f) + unit(way_.at(0.3f) - way_.at(0.f)) * distance : way_.at(distance);
  }

  Polyline way_;
  double began_ = 0.;
  float speed_ = 0.f, onset_ = 0.f, deceleration_ = 1.f, duration_ = 0.f;
};

}  // namespace gmppid
