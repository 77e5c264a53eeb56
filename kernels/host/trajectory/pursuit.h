// From a line of places to a trajectory: a point of limited jerk chases a place ahead of it on the line,
// camera first. So it blends in from any motion.
#pragma once

#include <cmath>
#include <vector>

#include "../../rollout/lanes/scalar.h"
#include "../../rollout/geometry.h"
#include "parameters.h"
#include "path.h"

namespace gmppid {

struct MotionLimits {
  float acceleration, braking;  // m/s^2: for speed and bends; and at most, when it is too fast
  float climb_speed, yaw_rate;
  float camera_yaw;  // NaN where it sees all round, and so keeps its heading
};

class Pursuit {
  using Vec = scalar::Vec;

 public:
  // `speeds` are the most allowed at each place.
  Pursuit(std::vector<Vec> points, std::vector<float> speeds, const MotionLimits& limits)
      : points_(std::move(points)), speeds_(std::move(speeds)), along_(points_.size()), limits_(limits) {
    for (int index = 1; index <= last(); ++index)
      along_[index] = along_[index - 1] + norm(points_[index] - points_[index - 1]);
    slow_for_bends();
  }

  // `start` is value, rate and acceleration of x, y, z, heading. Also gives the time at each place.
  void run(const PathSample& start, std::vector<double>& nodes, std::vector<double>& times) const {
    Motion now{part(start.value), part(start.rate), part(start.acceleration),
               start.value[3],    start.rate[3],    start.acceleration[3],
               start.value[3]};
    int step = 0;
    for (; step < pursuit::kMaxSteps; ++step) {
      find_progress(now);
      while (int(times.size()) < last() && along_[times.size()] <= now.along)
        times.push_back(step * pursuit::kStep);
      const bool arrived = now.along > length() - pursuit::kArrivalLength &&
                           norm(points_.back() - now.position) < pursuit::kArrivalDistance &&
                           norm(now.velocity) < pursuit::kArrivalSpeed;
      if (arrived || step % pursuit::kStepsPerNode == 0) add_node(nodes, step * pursuit::kStep, now);
      if (arrived) break;
      advance(now);
    }
    const double end = step * pursuit::kStep + pursuit::kSettlingTime;
    add_node(nodes, end, {points_.back(), {}, {}, now.yaw + 0.5 * pursuit::kSettlingTime * now.yaw_rate});
    times.resize(points_.size(), end);
  }

 private:
  struct Motion {
    Vec position, velocity, acceleration;
    double yaw, yaw_rate = 0., yaw_acceleration = 0., aim = 0.;
    float along = 0.f;
  };

  static Vec part(const double* from) { return {float(from[0]), float(from[1]), float(from[2])}; }
  static double wrapped(double angle) { return std::remainder(angle, 2. * M_PI); }
  static void add_node(std::vector<double>& nodes, double time, const Motion& at) {
    nodes.insert(nodes.end(), {time, at.position.x, at.position.y, at.position.z, at.yaw, at.velocity.x,
                               at.velocity.y, at.velocity.z, at.yaw_rate, at.acceleration.x,
                               at.acceleration.y, at.acceleration.z, at.yaw_acceleration});
  }

  int last() const { return points_.size() - 1; }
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
          std::clamp(pursuit::kBendSpanTime * speeds_[index], pursuit::kMinBendSpan, pursuit::kMaxBendSpan);
      const Vec before = points_[index] - at(points_, along_[index] - span);
      const Vec after = at(points_, along_[index] + span) - points_[index];
      float& speed = speeds_[index];
      if (norm(after) > pursuit::kMinSlopeLength)
        speed = std::min(speed, limits_.climb_speed * norm(after) / std::fabs(after.z));
      if (along_[index] < 0.5f * span || along_[index] > length() - 0.5f * span) continue;
      const float cosine = dot(before, after) / std::max(norm(before) * norm(after), 1e-6f);
      const float bend = std::acos(std::clamp(cosine, -1.f, 1.f)) / span + 1e-6f;
      speed = std::min(speed, std::max(std::min(std::sqrt(limits_.acceleration / bend),
                                                pursuit::kBendYawRatio * limits_.yaw_rate / bend),
                                       pursuit::kMinCornerSpeed));
    }
    for (int index = last() - 1; index >= 0; --index) {
      const float room =
          2.f * pursuit::kBendBrakingShare * limits_.acceleration * (along_[index + 1] - along_[index]);
      speeds_[index] = std::min(speeds_[index], std::sqrt(speeds_[index + 1] * speeds_[index + 1] + room));
    }
  }

  // At this distance, the velocity's lag keeps it on a circle.
  static float lookahead(const Motion& now) {
    return std::max(2.f * norm(now.velocity) / pursuit::kVelocityGain, pursuit::kMinLookahead);
  }

  // Of two passes by the same place, the later counts: that takes it round a hairpin.
  void find_progress(Motion& now) const {
    const float from = now.along, window = lookahead(now) + pursuit::kProgressWindow;
    float least = INFINITY;
    for (float ahead = 0.f; ahead < window; ahead += pursuit::kProgressStep) {
      const float along = std::min(from + ahead, length());
      const float score = norm(at(points_, along) - now.position) - pursuit::kProgressBias * (along - from);
      if (score < least) least = score, now.along = along;
    }
  }

  void advance(Motion& now) const {
    const float speed = norm(now.velocity);
    const Vec to_target = at(points_, now.along + lookahead(now)) - now.position;
    const Vec to_aim =
        at(points_, now.along + std::max(pursuit::kMinYawLookahead, pursuit::kYawLookaheadTime * speed)) -
        now.position;
    const bool faces_the_way = !std::isnan(limits_.camera_yaw);
    const bool travelling = faces_the_way && std::hypot(to_aim.x, to_aim.y) > pursuit::kMinAimDistance;
    if (travelling) now.aim = std::atan2(to_aim.y, to_aim.x) - limits_.camera_yaw;
    double yaw_error = wrapped(now.aim - now.yaw);

    const float to_end = std::max(length() - now.along - lookahead(now), 0.f) + norm(to_target);
    const float braking = pursuit::kEndBrakingShare * limits_.acceleration,
                onset = braking * pursuit::kApproachTime;
    float wanted = std::min({at(speeds_, now.along), at(speeds_, now.along + pursuit::kSpeedPreview * speed),
                             std::sqrt(onset * onset + 2.f * braking * to_end) - onset});
    if (travelling)
      wanted *= std::clamp(2. - std::fabs(yaw_error) / (pursuit::kYawTolerance +
                                                        pursuit::kYawTolerancePerSpeed *
                                                            std::min(speed, pursuit::kMaxYawToleranceSpeed)),
                           0., 1.);
    const Vec error = limited(to_target * 1e3f, wanted) - now.velocity;
    const float slowing =
        std::clamp(-dot(error, now.velocity) / std::max(norm(error) * speed, 1e-6f), 0.f, 1.f);
    const float most = limits_.acceleration + (limits_.braking - limits_.acceleration) * slowing;
    const float excess = std::max(norm(now.acceleration) - most, 0.f);  // from a swerve; it must not last
    const Vec jerk =
        limited((limited(error * pursuit::kVelocityGain, most) - now.acceleration) * pursuit::kJerkGain,
                pursuit::kJerkLimit * most + pursuit::kJerkGain * excess);

    // Until it has slowed down, the camera stays near where it is still going.
    if (faces_the_way && std::hypot(now.velocity.x, now.velocity.y) > pursuit::kCourseSpeed) {
      const double course = std::atan2(now.velocity.y, now.velocity.x) - limits_.camera_yaw;
      yaw_error = wrapped(
          course +
          std::clamp<double>(wrapped(now.aim - course), -pursuit::kMaxOffCourse, pursuit::kMaxOffCourse) -
          now.yaw);
    }
    const double yaw_rate =
        std::clamp<double>(pursuit::kYawGain * yaw_error, -limits_.yaw_rate, limits_.yaw_rate);
    const double yaw_jerk = pursuit::kYawAccelerationGain *
                            (std::clamp(pursuit::kYawRateGain * (yaw_rate - now.yaw_rate),
                                        -pursuit::kMaxYawAcceleration, pursuit::kMaxYawAcceleration) -
                             now.yaw_acceleration);

    constexpr float kDt = pursuit::kStep;
    now.position = now.position + (now.velocity + (now.acceleration * 0.5f + jerk * (kDt / 6.f)) * kDt) * kDt;
    now.velocity = now.velocity + (now.acceleration + jerk * (0.5f * kDt)) * kDt;
    now.acceleration = now.acceleration + jerk * kDt;
    now.yaw +=
        pursuit::kStep *
        (now.yaw_rate + pursuit::kStep * (0.5 * now.yaw_acceleration + pursuit::kStep * yaw_jerk / 6.));
    now.yaw_rate += pursuit::kStep * (now.yaw_acceleration + 0.5 * pursuit::kStep * yaw_jerk);
    now.yaw_acceleration += pursuit::kStep * yaw_jerk;
  }

  std::vector<Vec> points_;
  std::vector<float> speeds_, along_;
  MotionLimits limits_;
};

}  // namespace gmppid
