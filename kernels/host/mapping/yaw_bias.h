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
  float correction() const {
    return angle_ * std::clamp(std::fabs(angle_) / mapping::kYawBiasDeadband - 1.f, 0.f, 1.f);
  }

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
    if (unconfirmed_ > mapping::kYawBiasDecay) angle_ *= std::exp(-elapsed / mapping::kYawBiasDecay);
    const CameraProjection projection(frame);
    if (!previous_.empty() && age_ <= mapping::kMaxYawBaselineTime) {
      const Vec travel = projection.position - previous_projection_.position;
      const float travelled = std::hypot(travel.x, travel.y);
      if (travelled < mapping::kYawBaseline) return;
      const Vec left = Vec{-travel.y, travel.x, 0.f} * (1.f / travelled);
      if (const auto metres = sideways_shift(projection, depth, left, angle_ * travelled)) {
        angle_ = std::clamp(angle_ + mapping::kYawBiasGain * (*metres / travelled - angle_),
                            -mapping::kMaxYawBias, mapping::kMaxYawBias);
        unconfirmed_ = 0.f;
      }
    }
    previous_ = depth, previous_projection_ = projection, age_ = 0.f;
  }

  void shift(const FrameReset& along) {
    previous_projection_.position = along(previous_projection_.position);
  }

  // After an estimator's jump. One that turned has mended the heading, or spoilt it.
  void restart(bool turned) {
    previous_.clear();
    if (turned) angle_ = 0.f;
  }

  template <class Archive>
  void serialize(Archive& archive) {
    archive(angle_, age_, unconfirmed_, previous_projection_, previous_);
  }
  bool is_valid() const {
    return std::fabs(angle_) <= mapping::kMaxYawBias && validation::is_duration(age_) &&
           validation::is_duration(unconfirmed_) && DepthCells::is_valid(previous_projection_, previous_);
  }

 private:
  // Positive where the frame sees past `point`, zero where it shows a surface there.
  static int sees_past(const CameraProjection& projection, const std::vector<float>& depth, Vec point) {
    const int cell = projection.cell_of(point);
    if (cell < 0 || depth[cell] == DepthCells::kHidden) return -1;
    const float own = projection.depth_of(point), further = depth[cell] - own;
    return further > depth_tolerance(own) ? 1 : further < -depth_tolerance(own) ? -1 : 0;
  }

  // Metres along `outward` to the nearest place at which a surface ends.
  static std::optional<float> outline(const CameraProjection& projection, const std::vector<float>& depth,
                                      Vec point, Vec outward) {
    for (float away = 0.5f * mapping::kYawOutlineStep; away < mapping::kYawOutlineSearch;
         away += mapping::kYawOutlineStep) {
      for (float along : {away, -away}) {
        if (sees_past(projection, depth, point + outward * (along - 0.5f * mapping::kYawOutlineStep)) == 0 &&
            sees_past(projection, depth, point + outward * (along + 0.5f * mapping::kYawOutlineStep)) > 0)
          return along;
      }
    }
    return std::nullopt;
  }

  // Seen aslant, the ground or a ceiling steps from cell to cell as if it ended there.
  static bool on_a_level(const CameraProjection& projection, const std::vector<float>& depth, Vec point) {
    const float rise = mapping::kYawLevelCells * mapping::kCellAngle * projection.depth_of(point);
    const auto level_with = [&](float up) {
      const int cell = projection.cell_of(point + Vec{0.f, 0.f, up});
      return cell < 0 || std::fabs(projection.point_at(cell, depth[cell]).z - point.z) < 0.5f * rise;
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
  std::optional<float> sideways_shift(const CameraProjection& projection, const std::vector<float>& depth,
                                      Vec left, float expected) const {
    const CameraProjection& then = previous_projection_;
    std::array<std::vector<float>, mapping::kYawBands> bands;
    for (int cell = 0; cell < int(previous_.size()); ++cell) {
      if (previous_[cell] > mapping::kYawOutlineRange) continue;
      const Vec point = then.point_at(cell, previous_[cell]), ray = point - projection.position;
      if (std::fabs(dot(ray, left)) > mapping::kYawMaxBearingSine * norm(ray) ||
          on_a_level(then, previous_, point))
        continue;
      for (float side : {1.f, -1.f}) {
        const Vec outward = left * side;
        const Vec across = outward * (mapping::kCellAngle * previous_[cell]);
        // A gap of one cell is a hole in the depth.
        if (sees_past(then, previous_, point + across) <= 0 ||
            sees_past(then, previous_, point + across * 2.f) <= 0)
          continue;
        const auto was = outline(then, previous_, point, outward);
        const auto is =
            was ? outline(projection, depth, point + outward * *was + left * expected, outward) : was;
        if (is)
          bands[cell % then.columns * mapping::kYawBands / then.columns].push_back(expected + side * *is);
      }
    }
    std::vector<float> shifts;
    for (std::vector<float>& band : bands) {
      if (band.size() >= mapping::kMinBandOutlines) shifts.push_back(mean_of_middle_half(band));
    }
    if (shifts.size() < mapping::kMinYawBands) return std::nullopt;
    return mean_of_middle_half(shifts);
  }

  float angle_ = 0.f, age_ = 0.f,
        unconfirmed_ = 0.f;  // rad; s since the frame before, and since outlines told
  std::vector<float> previous_;
  CameraProjection previous_projection_;
};

}  // namespace gmppid
