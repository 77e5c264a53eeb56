// Where the ground has shown, and where it should have and did not. That tells what blank rays are worth.
//
// Sky above ground that shows is open. Where the ground is missing, a plain wall or water begins, or the
// camera sees no further; only a near look tells which. The grid remembers it, since braking tilts the
// camera away from the ground.
#pragma once

#include <array>

#include "ray_evidence.h"

namespace gmppid {

constexpr float kFreeCell = 2.f * kFieldCell;

// Of the known-free grid; -1 outside it.
inline int column_of(Vec point) {
  const Vec at = point * (1.f / kFreeCell);
  const bool inside = at.x >= 0.f && at.x < kFreeWidth && at.y >= 0.f && at.y < kFreeWidth;
  return inside ? int(at.x) * kFreeWidth + int(at.y) : -1;
}

// How far ahead one camera has lately shown the ground.
struct GroundRange {
  float metres = INFINITY;  // while none is missing
  float age = 0.f;          // s

  bool is_valid() const { return metres >= 0.f && validation::is_duration(age); }
};

class GroundGrid {
 public:
  enum class Ground { kUnknown, kShown, kMissing };

  // Also takes from `evidence` the leave to descend along rays that should have met the ground.
  void update(const Frame& frame, const DepthCells& cells, RayEvidence& evidence, float elapsed);
  // By the last frame, which came `elapsed` s after that camera's one before.
  void measure_range(GroundRange& range, float elapsed) const;
  void shift(const long* cells);
  void move(const FrameReset& reset);
  void clear() { *this = {}; }

  Ground at(int column) const {
    return time_left_[column] > 0.f   ? Ground::kShown
           : time_left_[column] < 0.f ? Ground::kMissing
                                      : Ground::kUnknown;
  }
  // The columns that the last frame found missing, and that were not so before.
  const std::vector<int>& newly_missing() const { return newly_missing_; }
  // The height at which the ground is expected.
  float level(const Frame& frame) const { return frame.home_ground - drop_; }
  // Whether the last frame was blank over much of where the ground should be.
  bool lacks_much() const { return lacks_much_; }

  template <class Archive>
  void serialize(Archive& archive) {
    archive(time_left_, drop_);
  }
  bool is_valid() const;

 private:
  // A wedge of bearings. Distances are level, from the camera.
  struct Sector {
    float shown_to = 0.f;
    float missing_from = INFINITY, missing_to = 0.f;
    float lowest = INFINITY;  // height of a reading
    int blanks = 0;

    bool is_missing() const { return blanks >= mapping::kMinMissingCells && missing_to > shown_to; }
  };

  int sector_of(Vec offset) const;
  void measure(const Frame& frame, const DepthCells& cells, RayEvidence& evidence);
  void follow_ground(const Frame& frame, float elapsed);
  void mark(const Frame& frame, float elapsed);

  std::vector<float> time_left_ = std::vector<float>(kFreeWidth * kFreeWidth);  // s; negative if missing
  float drop_ = 0.f;  // m by which the ground has lately lain under home's

  // Of the last frame.
  Vec facing_{};
  std::array<Sector, mapping::kSectors> sectors_, as_measured_;
  std::vector<int> missing_, newly_missing_;
  std::vector<float> before_;
  bool lacks_much_ = false;
};

}  // namespace gmppid
