// A Kalman filter for one thing's place and velocity. It also follows what they would be if the thing
// were falling: gravity is a known input, so both guesses share one covariance.
#pragma once

#include "../records.h"
#include "../mapping/camera_projection.h"
#include "parameters.h"

namespace gmppid {

class MotionFilter {
 public:
  MotionFilter() = default;
  MotionFilter(Vec position, float speed_sigma, float climb_sigma)
      : steady_{position, {}}, falling_{position, {}} {
    for (int axis = 0; axis < 3; ++axis) {
      const float innovation_variance = axis < 2 ? speed_sigma : climb_sigma;
      covariance_[axis][axis] = tracking::kStartVariance;
      covariance_[3 + axis][3 + axis] = innovation_variance * innovation_variance;
    }
  }

  bool falls() const { return log_odds_ > 0.f; }
  Vec position() const { return (falls() ? falling_ : steady_).position; }
  Vec velocity() const { return (falls() ? falling_ : steady_).velocity; }
  // From its place to where it was `seconds` ago.
  Vec offset_back(float seconds) const {
    return velocity() * -seconds - Vec{0.f, 0.f, falls() * 0.5f * float(kGravity) * seconds * seconds};
  }
  // About 1 while the readings fit a smooth motion.
  float mean_innovation() const { return mean_innovation_; }
  // Variances along a unit vector.
  float position_variance(Vec direction) const { return variance(direction, 0); }
  float speed_variance(Vec direction) const { return variance(direction, 3); }

  void advance(float dt) {
    for (Hypothesis* hypothesis : {&steady_, &falling_})
      hypothesis->position = hypothesis->position + hypothesis->velocity * dt;
    falling_.position.z -= 0.5f * float(kGravity) * dt * dt;
    falling_.velocity.z -= float(kGravity) * dt;
    for (int axis = 0; axis < 3; ++axis)
      for (int other = 0; other < 6; ++other) covariance_[axis][other] += dt * covariance_[3 + axis][other];
    for (int axis = 0; axis < 3; ++axis) {
      for (int other = 0; other < 6; ++other) covariance_[other][axis] += dt * covariance_[other][3 + axis];
      covariance_[3 + axis][3 + axis] += tracking::kProcessNoise * dt;
    }
  }

  // It lies `at` along the unit vector `direction`, give or take `noise`.
  void correct(Vec direction, float at, float noise) {
    const float innovation_variance = position_variance(direction) + noise * noise;
    const float innovations[] = {at - dot(steady_.position, direction),
                                 at - dot(falling_.position, direction)};
    log_odds_ =
        std::clamp(log_odds_ + 0.5f * (innovations[0] * innovations[0] - innovations[1] * innovations[1]) /
                                   innovation_variance,
                   -tracking::kMaxLogOdds, tracking::kMaxLogOdds);
    const float normalized = innovations[falls()] * innovations[falls()] / innovation_variance;
    mean_innovation_ +=
        (std::min(normalized, 2.f * tracking::kMaxInnovation * tracking::kMaxInnovation) - mean_innovation_) *
        tracking::kInnovationGain;
    update(direction, 0, innovations, innovation_variance);
  }

  // The same, leaving the velocity alone.
  void correct_position(Vec direction, float at, float noise) {
    const float innovation = at - dot(position(), direction), innovations[] = {0.f, 0.f};
    update(direction, 0, innovations, position_variance(direction) + noise * noise);
    shift(direction * (tracking::kPositionGain * innovation));
    mean_innovation_ *= tracking::kInnovationDecay;
  }

  void correct_speed(Vec direction, float speed, float noise) {
    const float innovations[] = {speed - dot(steady_.velocity, direction),
                                 speed - dot(falling_.velocity, direction)};
    update(direction, 3, innovations, speed_variance(direction) + noise * noise);
  }

  void shift(Vec offset) { move({{}, offset, 1.f, 0.f}); }

  // It stands on something.
  void ground() {
    steady_.velocity.z = 0.f;
    falling_ = steady_;
    log_odds_ = std::min(log_odds_, tracking::kFallingPrior);
  }

  // The covariance is left as it is: turns are small, or everything is forgotten.
  void move(const FrameReset& reset) {
    for (Hypothesis* hypothesis : {&steady_, &falling_})
      *hypothesis = {reset(hypothesis->position), reset.turned(hypothesis->velocity)};
  }

  // What flies fast and free has been thrown, until it shows otherwise.
  void expect_to_fall() { log_odds_ += tracking::kThrownPrior - tracking::kFallingPrior; }

  bool is_valid() const {
    using namespace validation;
    for (const Hypothesis& hypothesis : {steady_, falling_}) {
      if (!is_bounded(hypothesis.position) || !is_bounded(hypothesis.velocity)) return false;
    }
    for (const auto& row : covariance_) {
      if (!all_in_range(row, -kMaxMagnitude, kMaxMagnitude)) return false;
    }
    return is_bounded(mean_innovation_) && is_bounded(log_odds_);
  }

 private:
  struct Hypothesis {
    Vec position, velocity;
  };

  // `first` is 0 for a reading of the place, 3 for one of the velocity. A wild reading moves it no further
  // than a barely likely one would.
  void update(Vec direction, int first, const float* innovations, float innovation_variance) {
    const float most = tracking::kMaxInnovation * std::sqrt(innovation_variance);
    float cross_covariance[6];
    for (int row = 0; row < 6; ++row)
      cross_covariance[row] = dot(scalar::vec(covariance_[row] + first), direction);
    for (Hypothesis* hypothesis : {&steady_, &falling_}) {
      const float innovation =
          std::clamp(innovations[hypothesis == &falling_], -most, most) / innovation_variance;
      hypothesis->position = hypothesis->position + scalar::vec(cross_covariance) * innovation;
      hypothesis->velocity = hypothesis->velocity + scalar::vec(cross_covariance + 3) * innovation;
    }
    for (int row = 0; row < 6; ++row)
      for (int column = 0; column < 6; ++column)
        covariance_[row][column] -= cross_covariance[row] * cross_covariance[column] / innovation_variance;
  }

  float variance(Vec direction, int first) const {
    const auto row = [&](int axis) { return dot(scalar::vec(covariance_[first + axis] + first), direction); };
    return std::max(dot(Vec{row(0), row(1), row(2)}, direction), 0.f);
  }

  Hypothesis steady_{}, falling_{};
  float covariance_[6][6] = {};
  float mean_innovation_ = 0.f;
  float log_odds_ = tracking::kFallingPrior;  // the logarithm of falling's, against steady flight's
};

}  // namespace gmppid
