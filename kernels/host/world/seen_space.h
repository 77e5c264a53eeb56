// The space that frames have seen to be free, with room for the vehicle inside the edge of the view.
#pragma once

#include "depth_cells.h"
#include "sight.h"

namespace gmppid {

constexpr float kSeenCell = 2.f * kFieldCell;

class SeenSpace {
 public:
  explicit SeenSpace(float body_radius) : body_radius_(body_radius), grid_(kSeenBytes), moved_(kSeenBytes) {}

  void age(double seconds);
  void mark(const Frame& frame, const DepthCells& cells);
  void shift(const long* cells);
  void move(const Jump& jump);
  void clear();
  bool holds(Vec place) const;
  float half_height() const { return sight_.half_height; }
  void render(unsigned char* view) const;

  template <class Archive>
  void archive(Archive& each) {
    each(grid_, sight_, unspent_);
    each.require(grid_.size() == kSeenBytes && sight_.count >= 0 && sight_.count <= Sight::kGlances);
  }

 private:
  void mark_grid(const Frame& frame, const Eye& eye);
  void add_glance(const Frame& frame, const Eye& eye);

  float body_radius_;
  std::vector<unsigned char> grid_, moved_;  // each counts down until its cell is unseen again
  std::vector<float> clear_to_;              // for each cell of the image
  Sight sight_{};
  double unspent_ = 0.;  // s not yet counted down
};

}  // namespace gmppid
