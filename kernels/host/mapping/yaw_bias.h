// With a heading that is a few degrees wrong, the world seems to slide sideways as the vehicle flies on, and
// what left the view from afar is remembered well beside its place. The slide of outlines gives the angle.
#pragma once

#include <array>
#include <optional>

#include "depth_cells.h"

namespace gmppid {

class YawBiasEstimator {
 public:
  // Radians about the vertical that frames are turned by. Nothing while it may be only noise.
  float correction() const { return angle_ * std::clamp(std::fabs(angle_) / kNoise - 1.f, 0.f, 1.f); }

  Frame corrected(Frame frame) const {
    if (correction() == 0.f) return frame;
    const FrameReset turn{frame.body, frame.body, std::cos(correction()), std::sin(correction())};
    frame.position = turn(frame.position);
    for (Vec* axis : {&frame.right, &frame.down, &frame.ahead}) *axis = turn.turned(*axis);
    return frame;
  }

  // `frame` is not corrected.
  void observe(const Frame& frame, const std::vector<float>& depth, float elapsed) {
    age_ += elapsed, unconfirmed_ += elapsed;
    if (unconfirmed_ > kLapse) angle_ *= std::exp(-elapsed / kLapse);
    const CameraProjection eye(frame);
    if (!before_.empty() && age_ <= kLongest) {
      const Vec way = eye.position - eye_before_.position;
      const float travelled = std::hypot(way.x, way.y);
      if (travelled < kBaseline) return;
      const Vec left = Vec{-way.y, way.x, 0.f} * (1.f / travelled);
      if (const auto metres = slide(eye, depth, left, angle_ * travelled)) {
        angle_ = std::clamp(angle_ + kGain * (*metres / travelled - angle_), -kMost, kMost);
        unconfirmed_ = 0.f;
      }
    }
    before_ = depth, eye_before_ = eye, age_ = 0.f;
  }

  void shift(const FrameReset& along) { eye_before_.position = along(eye_before_.position); }

  // After an estimator's jump. One that turned has mended the heading, or spoilt it.
  void restart(bool turned) {
    before_.clear();
    if (turned) angle_ = 0.f;
  }

  template <class Archive>
  void archive(Archive& each) {
    each(angle_, age_, unconfirmed_, eye_before_, before_);
    each.require(std::fabs(angle_) <= kMost && eye_before_.fits(before_));
  }

 private:
  static constexpr float kNoise = 0.012f, kMost = 0.14f;  // rad
  // In slower flight the drift of the estimate outweighs its heading.
  static constexpr float kBaseline = 1.5f, kLongest = 0.4f;  // m, s between two frames that are compared
  static constexpr float kGain = 0.35f;                      // a comparison
  // A compass errs differently on each heading, and PX4 may mend it: what nothing confirms soon goes.
  static constexpr float kLapse = 1.2f;                                     // s
  static constexpr float kFarthest = 9.f, kSearch = 0.25f, kStep = 0.025f;  // m
  // One thing that moves must not pass for the world.
  static constexpr int kBands = 8, kLeastBands = 3, kLeastOutlines = 5;

  // Positive where the frame sees past `place`, zero where it shows a surface there.
  static int sees_past(const CameraProjection& eye, const std::vector<float>& depth, Vec place) {
    const int cell = eye.cell_of(place);
    if (cell < 0 || depth[cell] == DepthCells::kHidden) return -1;
    const float own = eye.depth_of(place), further = depth[cell] - own;
    return further > tolerance(own) ? 1 : further < -tolerance(own) ? -1 : 0;
  }

  // Metres along `outward` to the nearest place at which a surface ends.
  static std::optional<float> outline(const CameraProjection& eye, const std::vector<float>& depth, Vec place,
                                      Vec outward) {
    for (float away = 0.5f * kStep; away < kSearch; away += kStep) {
      for (float along : {away, -away}) {
        if (sees_past(eye, depth, place + outward * (along - 0.5f * kStep)) == 0 &&
            sees_past(eye, depth, place + outward * (along + 0.5f * kStep)) > 0)
          return along;
      }
    }
    return std::nullopt;
  }

  // Seen aslant, the ground or a ceiling steps from cell to cell as if it ended there.
  static bool on_a_level(const CameraProjection& eye, const std::vector<float>& depth, Vec place) {
    const float rise = 3.f * CameraProjection::kCellAngle * eye.depth_of(place);
    const auto level_with = [&](float up) {
      const int cell = eye.cell_of(place + Vec{0.f, 0.f, up});
      return cell < 0 || std::fabs(eye.place_of(cell, depth[cell]).z - place.z) < 0.5f * rise;
    };
    return level_with(rise) || level_with(-rise);
  }

  static float mean_of_middle_half(std::vector<float>& values) {
    std::sort(values.begin(), values.end());
    const std::size_t outer = (values.size() + 1) / 4;
    float sum = 0.f;
    for (std::size_t index = outer; index + outer < values.size(); ++index) sum += values[index];
    return sum / (values.size() - 2 * outer);
  }

  // Metres by which outlines have moved to the `left` since the frame before.
  std::optional<float> slide(const CameraProjection& eye, const std::vector<float>& depth, Vec left,
                             float expected) const {
    const CameraProjection& then = eye_before_;
    std::array<std::vector<float>, kBands> bands;
    for (int cell = 0; cell < int(before_.size()); ++cell) {
      if (before_[cell] > kFarthest) continue;
      const Vec place = then.place_of(cell, before_[cell]), ray = place - eye.position;
      if (std::fabs(dot(ray, left)) > 0.7f * norm(ray) || on_a_level(then, before_, place)) continue;
      for (float side : {1.f, -1.f}) {
        const Vec outward = left * side;
        const Vec across = outward * (CameraProjection::kCellAngle * before_[cell]);
        // A gap of one cell is a hole in the depth.
        if (sees_past(then, before_, place + across) <= 0 ||
            sees_past(then, before_, place + across * 2.f) <= 0)
          continue;
        const auto was = outline(then, before_, place, outward);
        const auto is = was ? outline(eye, depth, place + outward * *was + left * expected, outward) : was;
        if (is) bands[cell % then.columns * kBands / then.columns].push_back(expected + side * *is);
      }
    }
    std::vector<float> slides;
    for (std::vector<float>& band : bands) {
      if (band.size() >= kLeastOutlines) slides.push_back(mean_of_middle_half(band));
    }
    if (slides.size() < kLeastBands) return std::nullopt;
    return mean_of_middle_half(slides);
  }

  float angle_ = 0.f, age_ = 0.f,
        unconfirmed_ = 0.f;  // rad; s since the frame before, and since outlines told
  std::vector<float> before_;
  CameraProjection eye_before_;
};

}  // namespace gmppid
