// Follows every thing in view, and tells which of them move. A thing moves if its speed is more than the
// estimate's errors explain, and the frames before bear that out.
#pragma once

#include "recent_frames.h"
#include "track.h"

namespace gmppid {

class Tracker {
 public:
  struct Classified {
    Track track;
    Vec rested_at;  // where it last seemed still or changed course, or was first seen
    // While it is static, the frames that have lately shown it to move; then, the mean of its votes' lead.
    float evidence = 0.f;
    float slow_for = 0.f, absent_for = 0.f;  // s; the second, while its place was in plain view
    int dynamic = 0, blob = -1;
  };
  struct TrackedObject : Classified {
    float steady_for = 0.f;  // s since `rested_at`
    int view = 0;            // that saw it last

    // Only then is it kept out of the map. A doubtful one is avoided both as it moves and as it stands.
    bool is_sure() const {
      return dynamic && evidence >= 0.f && (track.has_top() || 2.f * track.radius() < tracking::kWallWidth);
    }
    // It has kept its course for longer than a bough swings, or is faster than one.
    bool travels() const {
      return steady_for > tracking::kLongestSwing ||
             norm(track.motion().velocity()) > tracking::kMinThrownSpeed;
    }
  };

  explicit Tracker(float body_radius) : nearest_(body_radius + tracking::kSelfReach) {}

  struct Sighting {
    const Frame& frame;
    // The frame's, pooled, with no reading hidden as false: a ball is as small as a mismatch.
    const std::vector<float>& depth;
    RecentFrames& recent;  // of its view
    Vec own_velocity;
    float depth_noise;
    float elapsed;  // s since that view's last frame
    float lag;      // s by which it is older than the tracks, as a slow sensor's is
  };

  void advance(float seconds);
  void update(const Sighting& sighting);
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
    std::vector<Classified> classified(objects_.begin(), objects_.end());
    archive(classified, next_id_);
    objects_.resize(classified.size());
    for (std::size_t index = 0; index < objects_.size(); ++index)
      static_cast<Classified&>(objects_[index]) = classified[index];
  }
  // Apart, since saved maps before version 7 lack it.
  template <class Archive>
  void serialize_steadiness(Archive& archive) {
    for (TrackedObject& object : objects_) archive(object.steady_for);
  }
  // Apart, since saved maps before version 9 have one.
  template <class Archive>
  void serialize_views(Archive& archive) {
    for (TrackedObject& object : objects_) archive(object.view);
  }
  bool is_valid() const;

 private:
  void match(Vec camera);
  void classify(TrackedObject& object, const Sighting& sighting);
  void measure_surface_speed(const Blob& blob, const RecentFrames& recent, Track& track) const;
  void drop_lost(int view);
  void start_tracks(const Frame& frame);
  void mask_cells(const Track& track);
  float appeared_share(const Blob& blob, const RecentFrames& recent, float drift, float depth_noise) const;
  RecentFrames::Votes votes_on(const Blob& blob, const RecentFrames& recent, const Track& track,
                               float depth_noise) const;
  bool is_absent(const Track& track, float range) const;

  float nearest_;
  DepthCells image_;
  Blobs blobs_;
  std::vector<TrackedObject> objects_, newly_dynamic_;
  std::vector<unsigned char> taken_, moving_;  // of each blob; of each cell
  unsigned next_id_ = 1;
};

}  // namespace gmppid
