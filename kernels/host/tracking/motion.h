// A Kalman filter for one thing's place and velocity. It also follows what they would be if the thing
// were falling: gravity is a known input, so both guesses share one covariance.
#pragma once

#include "../records.h"
#include "../mapping/camera_projection.h"

namespace gmppid {

class Motion {
 public:
  Motion() = default;
  Motion(Vec place, float speed_spread, float climb_spread) : steady_{place, {}}, falling_{place, {}} {
    for (int axis = 0; axis < 3; ++axis) {
      const float spread = axis < 2 ? speed_spread : climb_spread;
      covariance_[axis][axis] = 1.f;
      covariance_[3 + axis][3 + axis] = spread * spread;
    }
  }

  bool falls() const { return odds_ > 0.f; }
  Vec place() const { return (falls() ? falling_ : steady_).place; }
  Vec velocity() const { return (falls() ? falling_ : steady_).velocity; }
  // From its place to where it was `seconds` ago.
  Vec way_back(float seconds) const {
    return velocity() * -seconds - Vec{0.f, 0.f, falls() * 0.5f * float(kGravity) * seconds * seconds};
  }
  // About 1 while the readings fit a smooth motion.
  float unrest() const { return unrest_; }
  // Variances along a unit vector.
  float place_variance(Vec way) const { return variance(way, 0); }
  float speed_variance(Vec way) const { return variance(way, 3); }

  void advance(float dt) {
    constexpr float kWander = 0.5f;  // m^2/s^3 of unforeseen acceleration
    for (Guess* guess : {&steady_, &falling_}) guess->place = guess->place + guess->velocity * dt;
    falling_.place.z -= 0.5f * float(kGravity) * dt * dt;
    falling_.velocity.z -= float(kGravity) * dt;
    for (int axis = 0; axis < 3; ++axis)
      for (int other = 0; other < 6; ++other) covariance_[axis][other] += dt * covariance_[3 + axis][other];
    for (int axis = 0; axis < 3; ++axis) {
      for (int other = 0; other < 6; ++other) covariance_[other][axis] += dt * covariance_[other][3 + axis];
      covariance_[3 + axis][3 + axis] += kWander * dt;
    }
  }

  // It lies `at` along the unit vector `way`, give or take `noise`.
  void correct(Vec way, float at, float noise) {
    constexpr float kSurest = 8.f;  // log odds
    const float spread = place_variance(way) + noise * noise;
    const float misses[] = {at - dot(steady_.place, way), at - dot(falling_.place, way)};
    odds_ = std::clamp(odds_ + 0.5f * (misses[0] * misses[0] - misses[1] * misses[1]) / spread, -kSurest,
                       kSurest);
    const float surprise = misses[falls()] * misses[falls()] / spread;
    unrest_ += (std::min(surprise, 2.f * kSurprise * kSurprise) - unrest_) * 0.1f;
    update(way, 0, misses, spread);
  }

  // The same, leaving the velocity alone.
  void place_at(Vec way, float at, float noise) {
    const float miss = at - dot(place(), way), misses[] = {0.f, 0.f};
    update(way, 0, misses, place_variance(way) + noise * noise);
    shift(way * (0.5f * miss));
    unrest_ *= 0.9f;
  }

  void correct_speed(Vec way, float speed, float noise) {
    const float misses[] = {speed - dot(steady_.velocity, way), speed - dot(falling_.velocity, way)};
    update(way, 3, misses, speed_variance(way) + noise * noise);
  }

  void shift(Vec offset) { move({{}, offset, 1.f, 0.f}); }

  // It stands on something.
  void ground() {
    steady_.velocity.z = 0.f;
    falling_ = steady_;
    odds_ = std::min(odds_, kFallsSeldom);
  }

  // The covariance is left as it is: turns are small, or everything is forgotten.
  void move(const FrameReset& jump) {
    for (Guess* guess : {&steady_, &falling_}) *guess = {jump(guess->place), jump.turned(guess->velocity)};
  }

  // What flies fast and free has been thrown, until it shows otherwise.
  void expect_to_fall() { odds_ += 1.f - kFallsSeldom; }

 private:
  static constexpr float kFallsSeldom = -3.f;  // log odds
  static constexpr float kSurprise = 3.f;      // standard deviations

  struct Guess {
    Vec place, velocity;
  };

  // `first` is 0 for a reading of the place, 3 for one of the velocity. A wild reading moves it no further
  // than a barely likely one would.
  void update(Vec way, int first, const float* misses, float spread) {
    const float most = kSurprise * std::sqrt(spread);
    float shared[6];
    for (int row = 0; row < 6; ++row) shared[row] = dot(scalar::vec(covariance_[row] + first), way);
    for (Guess* guess : {&steady_, &falling_}) {
      const float miss = std::clamp(misses[guess == &falling_], -most, most) / spread;
      guess->place = guess->place + scalar::vec(shared) * miss;
      guess->velocity = guess->velocity + scalar::vec(shared + 3) * miss;
    }
    for (int row = 0; row < 6; ++row)
      for (int column = 0; column < 6; ++column)
        covariance_[row][column] -= shared[row] * shared[column] / spread;
  }

  float variance(Vec way, int first) const {
    const auto row = [&](int axis) { return dot(scalar::vec(covariance_[first + axis] + first), way); };
    return std::max(dot(Vec{row(0), row(1), row(2)}, way), 0.f);
  }

  Guess steady_{}, falling_{};
  float covariance_[6][6] = {};
  float unrest_ = 0.f;
  float odds_ = kFallsSeldom;  // the logarithm of falling's, against steady flight's
};

}  // namespace gmppid
