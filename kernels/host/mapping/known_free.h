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
  void move(const FrameReset& jump);
  void clear();
  bool holds(Vec place) const;
  float half_height() const { return sight_.half_height; }
  void render(unsigned char* view) const;

  template <class Archive>
  void archive(Archive& each) {
    each(grid_, sight_, unspent_);
    each.require(grid_.size() == kFreeBytes && sight_.count >= 0 &&
                 sight_.count <= FrustumHistory::kFrustums);
  }

 private:
  void mark_grid(const Frame& frame, const CameraProjection& eye);
  void add_glance(const Frame& frame, const CameraProjection& eye);

  float body_radius_;
  std::vector<unsigned char> grid_, moved_;  // each counts down until its cell is unseen again
  std::vector<float> clear_to_;              // for each cell of the image
  FrustumHistory sight_{};
  double unspent_ = 0.;  // s not yet counted down
};

}  // namespace gmppid
