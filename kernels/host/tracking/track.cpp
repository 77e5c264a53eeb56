#include "track.h"

namespace gmppid {

namespace {

constexpr Vec kUp{0.f, 0.f, 1.f};

bool may_be_thrown(const Blob& blob) {
  return blob.up.whole() && std::max(blob.up.size(), blob.across.size()) < tracking::kMaxThrownSize;
}

}  // namespace

Track::Track(int id, const Blob& blob, Vec camera) : id_(id) {
  const auto reach_of = [](const Extent& extent) {
    return Reach{extent.middle - extent.low, extent.high - extent.middle, !extent.low_cut, !extent.high_cut};
  };
  across_ = reach_of(blob.across), up_ = reach_of(blob.up);
  const Vec position =
      camera + blob.toward * read_distance(blob).at + blob.left * blob.across.middle + kUp * blob.up.middle;
  motion_ = may_be_thrown(blob)
                ? MotionFilter(position, tracking::kThrownSpeedSigma, tracking::kThrownClimbSigma)
                : MotionFilter(position, tracking::kSpeedSigma,
                               blob.up.whole() ? tracking::kClimbSigma : tracking::kCutClimbSigma);
  update(blob, camera);
}

bool Track::is_valid() const {
  using namespace validation;
  constexpr int kMaxCount = 1 << 30;  // which leaves room to count on
  const auto valid_reach = [](const Reach& reach) {
    return in_range(reach.below, tracking::kMinHalfSize, kMaxMagnitude) &&
           in_range(reach.above, tracking::kMinHalfSize, kMaxMagnitude) && is_flag(reach.low_known) &&
           is_flag(reach.high_known);
  };
  return in_range(detections_, 1, kMaxCount) && in_range(speeds_read_, 0, kMaxCount) && is_duration(age_) &&
         is_duration(coasting_for_) && motion_.is_valid() && valid_reach(across_) && valid_reach(up_);
}

// Where its middle is, by the ends that show. With none, the blob tells nothing.
Track::Reading Track::read(const Extent& extent, const Reach& reach, float expected, float depth) {
  const float noise = tracking::kEndNoise + tracking::kEndNoiseShare * depth;
  const bool low = !extent.low_cut && reach.low_known, high = !extent.high_cut && reach.high_known;
  const float by_low = extent.low + reach.below, by_high = extent.high - reach.above;
  // One that has grown or shrunk has met or left another thing, and its middle is not this one's.
  if (low && high)
    return {extent.middle,
            noise + 0.5f * std::max(std::fabs(by_low - by_high) - tracking::kSizeChangeSigmas * noise, 0.f)};
  if (low || high) return {low ? by_low : by_high, tracking::kOneEndNoiseRatio * noise};
  return {expected, INFINITY};
}

Track::Reading Track::read_distance(const Blob& blob) const {
  const float partly_shown = blob.across.whole() ? tracking::kWholeRadiusNoise : tracking::kCutRadiusNoise;
  return {
      blob.front + tracking::kBulge * radius(),
      tracking::kRangeNoise + tracking::kRangeNoiseShare * blob.depth + blob.noise + partly_shown * radius()};
}

void Track::learn(Reach& reach, const Extent& extent, float middle) {
  const auto follow = [&](float& length, int& known, bool cut, float shown) {
    // An end that was taken for an outline may turn out to go on.
    if (cut && shown > length + tracking::kEndOverrun) known = 0;
    if (!cut) length = known ? length + tracking::kSizeGain * (shown - length) : shown;
    if (cut && !known) length = std::max(shown, length + tracking::kHiddenSizeGain * (shown - length));
    length = std::max(length, tracking::kMinHalfSize), known |= !cut;
  };
  follow(reach.below, reach.low_known, extent.low_cut, middle - extent.low);
  follow(reach.above, reach.high_known, extent.high_cut, extent.high - middle);
}

float Track::gate_distance(const Blob& blob, Vec camera) const {
  const Vec offset = motion_.position() - camera;
  const auto distance_along = [&](Vec direction, Reading reading, float size) {
    const float miss = reading.at - dot(offset, direction);
    const float allowed = tracking::kGateSlack + 0.5f * size;
    return miss * miss /
           (allowed * allowed + tracking::kGateVariances *
                                    (motion_.position_variance(direction) + reading.noise * reading.noise));
  };
  const float across = distance_along(blob.left, {blob.across.middle, tracking::kGateNoiseShare * blob.depth},
                                      std::max(2.f * radius(), blob.across.size()));
  if (across > 1.f) return across;
  const float height = std::max(up_.below + up_.above, blob.up.size());
  const bool small = std::min(up_.below + up_.above, blob.up.size()) < tracking::kMinHeightRatio * height;
  return across + distance_along(blob.toward, read_distance(blob), radius()) +
         distance_along(kUp, {blob.up.middle, tracking::kGateNoiseShare * blob.depth},
                        blob.up.whole() ? height : tracking::kCutHeightGate * height) +
         (small ? tracking::kHeightPenalty : 0.f);
}

void Track::advance(float dt) {
  motion_.advance(dt);
  age_ += dt, coasting_for_ += dt;
}

void Track::update(const Blob& blob, Vec camera) {
  const auto correct = [&](Vec direction, Reading reading) {
    if (!std::isfinite(reading.noise)) return;
    const float at = dot(camera, direction) + reading.at;
    if (speeds_read_ < tracking::kMinSurfaceSpeeds) return motion_.correct(direction, at, reading.noise);
    motion_.correct_position(direction, at, reading.noise);
  };
  const auto follow = [&](Vec direction, const Extent& extent, Reach& reach, float more_noise) {
    const auto middle = [&] { return dot(motion_.position() - camera, direction); };
    const bool newly_whole = extent.whole() && !(reach.low_known && reach.high_known);
    Reading reading = read(extent, reach, middle(), blob.depth);
    reading.noise += more_noise;
    correct(direction, reading);
    // The middle of a part was not the middle of the whole; that is no motion.
    if (newly_whole) motion_.shift(direction * (extent.middle - middle()));
    learn(reach, extent, extent.whole() ? extent.middle : middle());
  };
  follow(blob.left, blob.across, across_, 0.f);
  for (float* length : {&across_.below, &across_.above})
    *length = std::min(*length, 0.5f * tracking::kMaxBlobWidth);
  correct(blob.toward, read_distance(blob));
  // What is tall stands on the ground, and its ends tell only how tall.
  if (std::max(up_.below + up_.above, blob.up.size()) >
      tracking::kStandingAspect * 2.f * radius() + tracking::kStandingExtra) {
    motion_.ground();
    // An outline well short of what has already shown of it is the edge of a hole in the depth.
    const float middle = motion_.position().z - camera.z;
    Extent shown = blob.up;
    shown.low_cut |= middle - shown.low < up_.below - tracking::kHoleShortfall;
    shown.high_cut |= shown.high - middle < up_.above - tracking::kHoleShortfall;
    learn(up_, shown, middle);
  } else {
    follow(kUp, blob.up, up_, blob.noise * std::fabs(blob.up.middle) / blob.front);
  }
  coasting_for_ = 0.f, speeds_read_ = 0;
  if (++detections_ == tracking::kDetectionsForSpeed && may_be_thrown(blob) &&
      norm(motion_.velocity()) > tracking::kMinThrownSpeed)
    motion_.expect_to_fall();
}

}  // namespace gmppid
