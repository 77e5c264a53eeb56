// One thing, followed from frame to frame, as an upright capsule.
#pragma once

#include "blobs.h"
#include "motion.h"

namespace gmppid {

class Track {
 public:
  Track() = default;
  Track(int id, const Blob& blob, Vec camera);

  // How ill a blob fits: over 1, it is something else.
  float misfit(const Blob& blob, Vec camera) const;
  void advance(float dt);
  void see(const Blob& blob, Vec camera);
  void see_speed(Vec way, float speed, float noise) {
    motion_.correct_speed(way, speed, noise);
    ++speeds_read_;
  }
  void move(const FrameReset& jump) { motion_.move(jump); }

  int id() const { return id_; }
  const Motion& motion() const { return motion_; }
  int sightings() const { return sightings_; }
  float age() const { return age_; }
  float unseen_for() const { return unseen_for_; }
  float radius() const { return 0.5f * (across_.below + across_.above); }
  // Heights of its foot and its top. An end that has never shown is taken to go on.
  float foot() const { return motion_.place().z - up_.below - (up_.low_known ? 0.f : kGoesOn); }
  float top() const { return motion_.place().z + up_.above + (up_.high_known ? 0.f : kGoesOn); }
  // Whether `place` lies within `skin` of the upright cylinder round it.
  bool is_within(Vec place, float skin) const {
    const Vec offset = place - motion_.place();
    const float reach = radius() + skin;
    return offset.x * offset.x + offset.y * offset.y < reach * reach && place.z > foot() - skin &&
           place.z < top() + skin;
  }

 private:
  static constexpr float kGoesOn = 1.5f;  // m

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

  int id_ = 0, sightings_ = 0, speeds_read_ = 0;  // the last, in this frame
  float age_ = 0.f, unseen_for_ = 0.f;
  Motion motion_;
  Reach across_{}, up_{};
};

}  // namespace gmppid
