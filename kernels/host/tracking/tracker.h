// Follows every thing in view, and tells which of them move. A thing moves if its speed is more than the
// estimate's errors explain, and the frames before bear that out.
#pragma once

#include "recent_frames.h"
#include "track.h"

namespace gmppid {

class Tracker {
 public:
  struct TrackedObject {
    Track track;
    Vec rested_at;                           // where it last seemed still, or was first seen
    float evidence = 0.f;                    // frames that have lately shown it to move
    float slow_for = 0.f, absent_for = 0.f;  // s; the second, while its place was in plain view
    int dynamic = 0, blob = -1;
  };

  explicit Tracker(float body_radius) : nearest_(body_radius + tracking::kSelfReach) {}

  // `depth` is the frame's, pooled, with no reading hidden as false: a ball is as small as a mismatch.
  void update(const Frame& frame, const std::vector<float>& depth, Vec own_velocity, float depth_noise,
              float elapsed);
  // Keeps what moves out of the map.
  void hide(DepthCells& cells) const;
  // Whether a point of the map was left by something that this frame has found to move.
  bool is_trail(Vec position) const;
  bool found_dynamic() const { return !newly_dynamic_.empty(); }

  void move(const FrameReset& reset);
  void clear();
  const std::vector<TrackedObject>& objects() const { return objects_; }

  template <class Archive>
  void serialize(Archive& archive) {
    archive(objects_, next_id_);
    recent_.serialize(archive);
  }
  bool is_valid() const;

 private:
  void match(Vec camera);
  void classify(TrackedObject& object, Vec own_velocity, float depth_noise, float elapsed);
  void measure_surface_speed(const Blob& blob, Track& track) const;
  void mask_cells(const Track& track);
  float appeared_share(const Blob& blob, float drift, float depth_noise) const;
  bool motion_explains_past(const Blob& blob, const Track& track, float depth_noise) const;
  bool is_absent(const Track& track, float range) const;

  float nearest_;
  DepthCells image_;
  Blobs blobs_;
  RecentFrames recent_;
  std::vector<TrackedObject> objects_, newly_dynamic_;
  std::vector<unsigned char> taken_, moving_;  // of each blob; of each cell
  unsigned next_id_ = 1;
};

}  // namespace gmppid
