// The space that frames have seen to be free, with room for the vehicle inside the edge of the view.
#pragma once

#include "depth_cells.h"
#include "frustum_history.h"

namespace gmppid {

constexpr float kFreeCell = 2.f * kFieldCell;

class KnownFreeGrid {
 public:
  explicit KnownFreeGrid(float body_radius)
      : body_radius_(body_radius), grid_(kFreeBytes), moved_(kFreeBytes) {}

  void age(double seconds);
  void mark(const Frame& frame, const DepthCells& cells);
  void shift(const long* cells);
  void move(const FrameReset& reset);
  void clear();
  bool is_free(Vec point) const;
  float half_height() const { return history_.half_height; }
  void render(unsigned char* snapshot) const;

  template <class Archive>
  void serialize(Archive& archive) {
    archive(grid_, history_, uncounted_);
  }
  bool is_valid() const;

 private:
  void mark_grid(const Frame& frame, const CameraProjection& projection);
  void add_frustum(const Frame& frame, const CameraProjection& projection);

  float body_radius_;
  std::vector<unsigned char> grid_, moved_;  // each counts down until its cell is unknown again
  std::vector<float> clear_to_;              // for each cell of the image
  FrustumHistory history_{};
  double uncounted_ = 0.;  // s not yet counted down
};

}  // namespace gmppid
