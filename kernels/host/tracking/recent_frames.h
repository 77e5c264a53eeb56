// The last second's frames, to tell whether a place was empty a moment ago.
#pragma once

#include "blobs.h"
#include "motion_filter.h"

namespace gmppid {

class RecentFrames {
 public:
  void age(float seconds) {
    for (Past& past : frames_) past.age += seconds;
  }

  // `image` has found its nearest.
  void keep(const DepthCells& image, float range) {
    if (!frames_[0].clear_to.empty() && frames_[0].age < tracking::kPastFrameSpacing) return;
    std::rotate(frames_, frames_ + tracking::kPastFrames - 1, frames_ + tracking::kPastFrames);
    Past& past = frames_[0];
    past.projection = image.projection, past.age = 0.f, past.range = tracking::kReliableRangeShare * range;
    past.depth = image.depth, past.clear_to = image.nearest;
    for (std::size_t cell = 0; cell < image.depth.size(); ++cell) {
      if (image.depth[cell] == DepthCells::kHidden) past.clear_to[cell] = 0.f;
    }
  }

  // Whether a frame saw through `position`, and through wherever a still thing there could then have seemed
  // to be, by an error that grows at `drift` m/s.
  bool saw_through(Vec position, Vec left, float drift, float depth_noise) const {
    return std::any_of(frames_, frames_ + tracking::kPastFrames, [&](const Past& past) {
      if (past.clear_to.empty() || past.age > tracking::kMaxPastAge) return false;
      const float slack = drift * past.age, depth = past.projection.depth_of(position);
      const float beyond =
          depth + slack + tracking::kEmptyMargin + tracking::kEmptyMarginGrowth * depth_noise * depth * depth;
      const auto clear = [&](Vec at) {
        const int cell = past.projection.cell_of(at);
        return cell >= 0 && past.clear_to[cell] > beyond;
      };
      return depth < past.range && clear(position) && clear(position + left * slack) &&
             clear(position - left * slack);
    });
  }

  // How many frames show a surface only where one of two accounts puts it, and how many should.
  struct Votes {
    int still = 0, moving = 0, cast = 0;

    bool prove_motion() const {
      return moving > tracking::kVoteMajority * still && moving > tracking::kMinVoteShare * cast;
    }
    // Of motion over standing still, from -1 to 1.
    float lead() const { return float(moving - still) / std::max({cast, moving + still, 1}); }
  };
  void vote(Vec position, const MotionFilter& motion, float known_for, float depth_noise,
            Votes& votes) const {
    for (const Past& past : frames_) {
      if (past.depth.empty() || past.age > tracking::kMaxVoteAge) break;
      const Vec then = position + motion.offset_back(past.age);
      const int cells[] = {past.projection.cell_of(position), past.projection.cell_of(then)};
      if (cells[0] < 0 || cells[1] < 0) continue;
      const auto shows = [&](Vec at, int cell) {
        const float depth = past.projection.depth_of(at);
        return std::fabs(past.depth[cell] - depth) <
               tracking::kVoteTolerance + depth * (tracking::kVoteToleranceShare +
                                                   tracking::kVoteToleranceGrowth * depth_noise * depth);
      };
      const bool still = shows(position, cells[0]), moving = shows(then, cells[1]);
      votes.still += still && !moving, votes.moving += moving && !still;
      votes.cast += past.age <= known_for;
    }
  }

  // How fast the surface at `position` has lately moved along its `normal`; NaN if no frame shows it.
  float speed_along(Vec normal, Vec position, const MotionFilter& motion) const {
    const Past& past = frames_[frames_[0].age < tracking::kMinSurfaceSpeedAge];
    const Vec then = position + motion.offset_back(past.age);
    const int cell = past.depth.empty() ? -1 : past.projection.cell_of(then);
    if (cell < 0) return NAN;
    const Vec was = past.projection.point_at(cell, past.depth[cell]);
    return norm(was - then) < tracking::kMaxSurfaceSpeedError * past.age
               ? dot(position - was, normal) / past.age
               : NAN;
  }

  float farthest() const {
    float found = 0.f;
    for (const Past& past : frames_) found = std::max(found, DepthCells::farthest(past.depth));
    return found;
  }

  void move(const FrameReset& reset) {
    for (Past& past : frames_) past.projection.move(reset);
  }

  template <class Archive>
  void serialize(Archive& archive) {
    for (Past& past : frames_) archive(past.projection, past.depth, past.clear_to, past.age, past.range);
  }
  bool is_valid() const {
    return std::all_of(frames_, frames_ + tracking::kPastFrames, [](const Past& past) {
      return past.clear_to.size() == past.depth.size() && DepthCells::is_valid(past.projection, past.depth) &&
             DepthCells::is_valid(past.projection, past.clear_to) && validation::is_duration(past.age) &&
             validation::is_bounded(past.range);
    });
  }

 private:
  struct Past {
    CameraProjection projection;
    std::vector<float> depth, clear_to;
    float age = 0.f, range = 0.f;
  };

  Past frames_[tracking::kPastFrames];
};

}  // namespace gmppid
