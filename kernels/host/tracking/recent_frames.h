// The last second's frames, to tell whether a place was empty a moment ago.
#pragma once

#include "blobs.h"
#include "motion.h"

namespace gmppid {

class RecentFrames {
 public:
  void age(float seconds) {
    for (Past& past : frames_) past.age += seconds;
  }

  // `image` has found its nearest.
  void keep(const DepthCells& image, float range) {
    if (!frames_[0].clear_to.empty() && frames_[0].age < kApart) return;
    std::rotate(frames_, frames_ + kFrames - 1, frames_ + kFrames);
    Past& past = frames_[0];
    past.eye = image.eye, past.age = 0.f, past.range = Blobs::kFarthest * range;
    past.depth = image.depth, past.clear_to = image.nearest;
    for (std::size_t cell = 0; cell < image.depth.size(); ++cell) {
      if (image.depth[cell] == DepthCells::kHidden) past.clear_to[cell] = 0.f;
    }
  }

  // Whether a frame saw through `place`, and through wherever a still thing there could then have seemed to
  // be, by an error that grows at `drift` m/s.
  bool saw_through(Vec place, Vec left, float drift, float depth_noise) const {
    return std::any_of(frames_, frames_ + kFrames, [&](const Past& past) {
      if (past.clear_to.empty() || past.age > kOldest) return false;
      const float slack = drift * past.age, depth = past.eye.depth_of(place);
      const float beyond = depth + slack + 0.15f + 0.004f * depth_noise * depth * depth;
      const auto clear = [&](Vec at) {
        const int cell = past.eye.cell_of(at);
        return cell >= 0 && past.clear_to[cell] > beyond;
      };
      return depth < past.range && clear(place) && clear(place + left * slack) && clear(place - left * slack);
    });
  }

  // How many frames show a surface only where one of two accounts puts it, and how many should.
  struct Votes {
    int still = 0, moving = 0, cast = 0;
  };
  void vote(Vec place, const Motion& motion, float known_for, float depth_noise, Votes& votes) const {
    for (const Past& past : frames_) {
      if (past.depth.empty() || past.age > kLongestAccount) break;
      const Vec then = place + motion.way_back(past.age);
      const int cells[] = {past.eye.cell_of(place), past.eye.cell_of(then)};
      if (cells[0] < 0 || cells[1] < 0) continue;
      const auto shows = [&](Vec at, int cell) {
        const float depth = past.eye.depth_of(at);
        return std::fabs(past.depth[cell] - depth) < 0.06f + depth * (0.015f + 0.006f * depth_noise * depth);
      };
      const bool still = shows(place, cells[0]), moving = shows(then, cells[1]);
      votes.still += still && !moving, votes.moving += moving && !still;
      votes.cast += past.age <= known_for;
    }
  }

  // How fast the surface at `place` has lately moved along its `normal`; NaN if no frame shows it.
  float speed_along(Vec normal, Vec place, const Motion& motion) const {
    constexpr float kLeastAge = 0.06f, kFastest = 6.f;  // s; m/s by which the motion may be wrong
    const Past& past = frames_[frames_[0].age < kLeastAge];
    const Vec then = place + motion.way_back(past.age);
    const int cell = past.depth.empty() ? -1 : past.eye.cell_of(then);
    if (cell < 0) return NAN;
    const Vec was = past.eye.place_of(cell, past.depth[cell]);
    return norm(was - then) < kFastest * past.age ? dot(place - was, normal) / past.age : NAN;
  }

  void move(const FrameReset& jump) {
    for (Past& past : frames_) past.eye.move(jump);
  }

  template <class Archive>
  void archive(Archive& each) {
    for (Past& past : frames_) {
      each(past.eye, past.depth, past.clear_to, past.age, past.range);
      each.require(past.eye.fits(past.depth) && past.clear_to.size() == past.depth.size());
    }
  }

 private:
  static constexpr int kFrames = 8;
  static constexpr float kApart = 0.12f, kOldest = 1.5f, kLongestAccount = 0.6f;  // s

  struct Past {
    CameraProjection eye;
    std::vector<float> depth, clear_to;
    float age = 0.f, range = 0.f;
  };

  Past frames_[kFrames];
};

}  // namespace gmppid
