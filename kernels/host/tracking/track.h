// One thing, followed from frame to frame, as an upright capsule.
#pragma once

#include "blobs.h"
#include "motion_filter.h"

namespace gmppid {

class Track {
 public:
  Track() = default;
  Track(int id, const Blob& blob, Vec camera);

  // How ill a blob fits: over 1, it is something else.
  float gate_distance(const Blob& blob, Vec camera) const;
  void advance(float dt);
  // Only its position, forward or back.
  void coast(float seconds) {
    if (seconds != 0.f) motion_.shift(motion_.velocity() * seconds);
  }
  void update(const Blob& blob, Vec camera);
  void update_speed(Vec direction, float speed, float noise) {
    motion_.correct_speed(direction, speed, noise);
    ++speeds_read_;
  }
  void move(const FrameReset& reset) { motion_.move(reset); }

  bool is_valid() const;

  int id() const { return id_; }
  const MotionFilter& motion() const { return motion_; }
  int detections() const { return detections_; }
  float age() const { return age_; }
  float coasting_for() const { return coasting_for_; }
  float radius() const { return 0.5f * (across_.below + across_.above); }
  bool has_top() const { return up_.high_known; }
  // Heights of its foot and its top. An end that has never shown is taken to go on.
  float foot() const {
    return motion_.position().z - up_.below - (up_.low_known ? 0.f : tracking::kHiddenEndLength);
  }
  float top() const {
    return motion_.position().z + up_.above + (up_.high_known ? 0.f : tracking::kHiddenEndLength);
  }
  // Whether `position` lies within `margin` of the upright cylinder round it.
  bool is_within(Vec position, float margin) const {
    const Vec offset = position - motion_.position();
    const float reach = radius() + margin;
    return offset.x * offset.x + offset.y * offset.y < reach * reach && position.z > foot() - margin &&
           position.z < top() + margin;
  }

 private:
  // Metres from the middle to each end.
  struct Reach {
    float below, above;
    int low_known, high_known;  // nonzero: that end has shown
  };
  struct Reading {
    float at, noise;
  };

  static Reading read(const Extent& extent, const Reach& reach, float expected, float depth);
  static void learn(Reach& reach, const Extent& extent, float middle);
  Reading read_distance(const Blob& blob) const;

  int id_ = 0, detections_ = 0, speeds_read_ = 0;  // the last, in this frame
  float age_ = 0.f, coasting_for_ = 0.f;
  MotionFilter motion_;
  Reach across_{}, up_{};
};

}  // namespace gmppid
