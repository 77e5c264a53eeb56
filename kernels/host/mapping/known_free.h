// The space that frames have seen to be free, with room for the vehicle inside the edge of the view.
// A cell is either proved free or only presumed so (ray_evidence.h). Later frames take back both kinds.
#pragma once

#include "frustum_history.h"
#include "ground_grid.h"

namespace gmppid {

class KnownFreeGrid {
 public:
  // Frames mark, and a snapshot has, only the middle levels. The rest is for coming back up or down.
  static constexpr int kSpareLevels = mapping::kVerticalSpare / kFreeCell + 0.5f;
  static constexpr int kLevels = kFreeHeight + 2 * kSpareLevels, kCells = kFreeWidth * kFreeWidth * kLevels;

  explicit KnownFreeGrid(float body_radius) : body_radius_(body_radius), grid_(kCells) {}

  void age(double seconds);
  void mark(const Frame& frame, const CameraProjection& projection, const RayEvidence& evidence,
            const GroundGrid& ground);
  void shift(const long* cells);
  void move(const FrameReset& reset);
  void clear();
  bool is_free(Vec point) const;
  // `watching` are the views whose cones the backup check goes by.
  void render(unsigned char* snapshot, const std::vector<int>& watching) const;

  template <class Archive>
  void serialize(Archive& archive) {
    std::vector<unsigned char> middle(kFreeBytes);
    copy_middle_to(middle.data());
    archive(middle, history_.count, cones_[0].half_width, cones_[0].half_height, history_.frustums,
            uncounted_);
    set_middle(middle);
  }
  // Apart, since saved maps before version 9 have one view.
  template <class Archive>
  void serialize_views(Archive& archive) {
    archive(cones_, owners_);
  }
  void assume_one_view();
  // Apart, since saved maps before version 8 have only the middle levels.
  template <class Archive>
  void serialize_all_levels(Archive& archive) {
    archive(grid_);
  }
  // Apart, since version 5 of a saved map lacks them.
  template <class Archive>
  void serialize_frustum_depths(Archive& archive) {
    archive(history_.depths);
  }
  bool is_valid() const;

 private:
  void copy_middle_to(unsigned char* bytes) const;
  void set_middle(const std::vector<unsigned char>& middle);
  void mark_grid(const Frame& frame, const CameraProjection& projection, const RayEvidence& evidence,
                 const GroundGrid& ground);
  void add_frustum(const NearFrustum& frustum, const FrustumDepths& depths, int view);

  float body_radius_;
  // A cell counts down in twos until it is unknown again. Its lowest bit is set if it was proved free.
  std::vector<unsigned char> grid_;
  FrustumHistory history_{};
  std::array<int, FrustumHistory::kFrustums> owners_{};  // the view of each frustum
  std::array<ViewCone, mapping::kMaxViews> cones_{};     // of each view; with no width before its first frame
  double uncounted_ = 0.;                                // s not yet counted down
};

}  // namespace gmppid
