// From a line of places to a trajectory: a point of limited jerk chases a place ahead of it on the line,
// camera first. So it blends in from any motion.
#pragma once

#include <cmath>
#include <vector>

#include "../../rollout/lanes/scalar.h"
#include "../../rollout/geometry.h"
#include "path.h"

namespace gmppid {

struct MotionLimits {
  float acceleration, braking;  // m/s^2: for speed and bends; and at most, when it is too fast
  float climb_speed, yaw_rate, camera_yaw;
};

class Pursuit {
  using Vec = scalar::Vec;

 public:
  // `speeds` are the most allowed at each place.
  Pursuit(std::vector<Vec> places, std::vector<float> speeds, const MotionLimits& pacing)
      : places_(std::move(places)), speeds_(std::move(speeds)), along_(places_.size()), pacing_(pacing) {
    for (int index = 1; index <= last(); ++index)
      along_[index] = along_[index - 1] + norm(places_[index] - places_[index - 1]);
    slow_for_bends();
  }

  // `start` is value, rate and acceleration of x, y, z, heading. Also gives the time at each place.
  void run(const PathSample& start, std::vector<double>& nodes, std::vector<double>& times) const {
    constexpr int kStepsANode = 3, kMostSteps = 200000;
    Motion now{part(start.value), part(start.rate), part(start.acceleration),
               start.value[3],    start.rate[3],    start.acceleration[3],
               start.value[3]};
    int step = 0;
    for (; step < kMostSteps; ++step) {
      catch_up(now);
      while (int(times.size()) < last() && along_[times.size()] <= now.along) times.push_back(step * kStep);
      const bool arrived = now.along > length() - 0.3f && norm(places_.back() - now.place) < 0.04f &&
                           norm(now.velocity) < 0.1f;
      if (arrived || step % kStepsANode == 0) add_node(nodes, step * kStep, now);
      if (arrived) break;
      advance(now);
    }
    const double end = step * kStep + 0.5;
    add_node(nodes, end, {places_.back(), {}, {}, now.heading + 0.25 * now.turning});
    times.resize(places_.size(), end);
  }

 private:
  static constexpr double kStep = 0.05;                          // s
  static constexpr float kVelocityGain = 4.f, kJerkGain = 12.f;  // 1/s
  static constexpr float kSlowest = 0.4f;                        // m/s round a corner

  struct Motion {
    Vec place, velocity, acceleration;
    double heading, turning = 0., turning_rate = 0., aim = 0.;
    float along = 0.f;
  };

  static Vec part(const double* from) { return {float(from[0]), float(from[1]), float(from[2])}; }
  static double wrapped(double angle) { return std::remainder(angle, 2. * M_PI); }
  static void add_node(std::vector<double>& nodes, double time, const Motion& at) {
    nodes.insert(nodes.end(), {time, at.place.x, at.place.y, at.place.z, at.heading, at.velocity.x,
                               at.velocity.y, at.velocity.z, at.turning, at.acceleration.x, at.acceleration.y,
                               at.acceleration.z, at.turning_rate});
  }

  int last() const { return places_.size() - 1; }
  float length() const { return along_.back(); }

  template <class Value>
  Value at(const std::vector<Value>& values, float along) const {
    const int next = std::upper_bound(along_.begin(), along_.end(), std::max(along, 0.f)) - along_.begin();
    if (next > last()) return values.back();
    const float share = (along_[next] - std::max(along, 0.f)) / (along_[next] - along_[next - 1]);
    return values[next] + (values[next - 1] - values[next]) * share;
  }

  void slow_for_bends() {
    for (int index = 0; index <= last(); ++index) {
      const float span =
          std::clamp(0.3f * speeds_[index], 0.8f, 2.f);  // the pursuit rounds off what is shorter
      const Vec before = places_[index] - at(places_, along_[index] - span);
      const Vec after = at(places_, along_[index] + span) - places_[index];
      float& speed = speeds_[index];
      if (norm(after) > 0.1f) speed = std::min(speed, pacing_.climb_speed * norm(after) / std::fabs(after.z));
      if (along_[index] < 0.5f * span || along_[index] > length() - 0.5f * span) continue;
      const float cosine = dot(before, after) / std::max(norm(before) * norm(after), 1e-6f);
      const float bend = std::acos(std::clamp(cosine, -1.f, 1.f)) / span + 1e-6f;
      speed = std::min(
          speed, std::max(std::min(std::sqrt(pacing_.acceleration / bend), 1.8f * pacing_.yaw_rate / bend),
                          kSlowest));
    }
    for (int index = last() - 1; index >= 0; --index) {
      const float room = 1.6f * pacing_.acceleration * (along_[index + 1] - along_[index]);
      speeds_[index] = std::min(speeds_[index], std::sqrt(speeds_[index + 1] * speeds_[index + 1] + room));
    }
  }

  // At this distance, the velocity's lag keeps it on a circle.
  static float lead(const Motion& now) { return std::max(2.f * norm(now.velocity) / kVelocityGain, 0.35f); }

  // Of two passes by the same place, the later counts: that takes it round a hairpin.
  void catch_up(Motion& now) const {
    const float from = now.along, window = lead(now) + 0.4f;
    float least = INFINITY;
    for (float ahead = 0.f; ahead < window; ahead += 0.1f) {
      const float along = std::min(from + ahead, length());
      const float score = norm(at(places_, along) - now.place) - 0.2f * (along - from);
      if (score < least) least = score, now.along = along;
    }
  }

  void advance(Motion& now) const {
    constexpr float kApproach = 0.7f, kInView = 0.6f;  // s; rad
    const float speed = norm(now.velocity);
    const Vec way = at(places_, now.along + lead(now)) - now.place;
    const Vec sight = at(places_, now.along + std::max(1.f, 0.7f * speed)) - now.place;
    const bool travelling = std::hypot(sight.x, sight.y) > 0.3f;
    if (travelling) now.aim = std::atan2(sight.y, sight.x) - pacing_.camera_yaw;
    double off_nose = wrapped(now.aim - now.heading);

    const float to_end = std::max(length() - now.along - lead(now), 0.f) + norm(way);
    const float braking = 0.7f * pacing_.acceleration, onset = braking * kApproach;
    float wanted = std::min({at(speeds_, now.along), at(speeds_, now.along + 0.35f * speed),
                             std::sqrt(onset * onset + 2.f * braking * to_end) - onset});
    if (travelling)
      wanted *= std::clamp(2. - std::fabs(off_nose) / (0.1 + 0.35 * std::min(speed, 2.f)), 0., 1.);
    const Vec error = limited(way * 1e3f, wanted) - now.velocity;
    const float slowing =
        std::clamp(-dot(error, now.velocity) / std::max(norm(error) * speed, 1e-6f), 0.f, 1.f);
    const float most = pacing_.acceleration + (pacing_.braking - pacing_.acceleration) * slowing;
    const float excess = std::max(norm(now.acceleration) - most, 0.f);  // from a swerve; it must not last
    const Vec jerk = limited((limited(error * kVelocityGain, most) - now.acceleration) * kJerkGain,
                             4.f * most + kJerkGain * excess);

    // Until it has slowed down, the camera stays near where it is still going.
    if (std::hypot(now.velocity.x, now.velocity.y) > 1.5f) {
      const double course = std::atan2(now.velocity.y, now.velocity.x) - pacing_.camera_yaw;
      off_nose =
          wrapped(course + std::clamp<double>(wrapped(now.aim - course), -kInView, kInView) - now.heading);
    }
    const double turning = std::clamp<double>(2.5 * off_nose, -pacing_.yaw_rate, pacing_.yaw_rate);
    const double twist = 15. * (std::clamp(7. * (turning - now.turning), -3., 3.) - now.turning_rate);

    constexpr float kDt = kStep;
    now.place = now.place + (now.velocity + (now.acceleration * 0.5f + jerk * (kDt / 6.f)) * kDt) * kDt;
    now.velocity = now.velocity + (now.acceleration + jerk * (0.5f * kDt)) * kDt;
    now.acceleration = now.acceleration + jerk * kDt;
    now.heading += kStep * (now.turning + kStep * (0.5 * now.turning_rate + kStep * twist / 6.));
    now.turning += kStep * (now.turning_rate + 0.5 * kStep * twist);
    now.turning_rate += kStep * twist;
  }

  std::vector<Vec> places_;
  std::vector<float> speeds_, along_;
  MotionLimits pacing_;
};

}  // namespace gmppid
