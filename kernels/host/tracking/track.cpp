#include "track.h"

namespace gmppid {

namespace {

constexpr Vec kUp{0.f, 0.f, 1.f};
constexpr float kBulge = 0.72f;  // radii by which a round thing's visible side lies before its middle
constexpr float kSmall = 0.6f;   // m; what is smaller, and in the air, may have been thrown

bool may_be_thrown(const Blob& blob) {
  return blob.up.whole() && std::max(blob.up.size(), blob.across.size()) < kSmall;
}

}  // namespace

Track::Track(int id, const Blob& blob, Vec camera) : id_(id) {
  const auto reach_of = [](const Extent& extent) {
    return Reach{extent.middle - extent.low, extent.high - extent.middle, !extent.low_cut, !extent.high_cut};
  };
  across_ = reach_of(blob.across), up_ = reach_of(blob.up);
  const Vec place =
      camera + blob.toward * read_distance(blob).at + blob.left * blob.across.middle + kUp * blob.up.middle;
  motion_ = may_be_thrown(blob) ? Motion(place, 8.f, 5.f) : Motion(place, 2.f, blob.up.whole() ? 2.f : 1.5f);
  see(blob, camera);
}

// Where its middle is, by the ends that show. With none, the blob tells nothing.
Track::Reading Track::read(const Extent& extent, const Reach& reach, float expected, float depth) {
  const float noise = 0.015f + 0.005f * depth;
  const bool low = !extent.low_cut && reach.low_known, high = !extent.high_cut && reach.high_known;
  const float by_low = extent.low + reach.below, by_high = extent.high - reach.above;
  // One that has grown or shrunk has met or left another thing, and its middle is not this one's.
  if (low && high)
    return {extent.middle, noise + 0.5f * std::max(std::fabs(by_low - by_high) - 3.f * noise, 0.f)};
  if (low || high) return {low ? by_low : by_high, 2.f * noise};
  return {expected, INFINITY};
}

Track::Reading Track::read_distance(const Blob& blob) const {
  const float partly_shown = blob.across.whole() ? 0.1f : 0.4f;
  return {blob.front + kBulge * radius(), 0.02f + 0.004f * blob.depth + blob.noise + partly_shown * radius()};
}

void Track::learn(Reach& reach, const Extent& extent, float middle) {
  constexpr float kGain = 0.2f, kGrows = 0.2f;  // a sighting; m
  const auto follow = [&](float& length, int& known, bool cut, float shown) {
    // An end that was taken for an outline may turn out to go on.
    if (cut && shown > length + kGrows) known = 0;
    length = cut ? std::max(length, known ? 0.f : shown) : known ? length + kGain * (shown - length) : shown;
    length = std::max(length, 0.02f), known |= !cut;
  };
  follow(reach.below, reach.low_known, extent.low_cut, middle - extent.low);
  follow(reach.above, reach.high_known, extent.high_cut, extent.high - middle);
}

float Track::misfit(const Blob& blob, Vec camera) const {
  const Vec offset = motion_.place() - camera;
  const auto misfit_along = [&](Vec way, Reading reading, float size) {
    const float miss = reading.at - dot(offset, way);
    const float allowed = 0.1f + 0.5f * size;
    return miss * miss /
           (allowed * allowed + 9.f * (motion_.place_variance(way) + reading.noise * reading.noise));
  };
  const float across = misfit_along(blob.left, {blob.across.middle, 0.005f * blob.depth},
                                    std::max(2.f * radius(), blob.across.size()));
  if (across > 1.f) return across;
  const float height = std::max(up_.below + up_.above, blob.up.size());
  const bool small = std::min(up_.below + up_.above, blob.up.size()) < 0.3f * height;
  return across + misfit_along(blob.toward, read_distance(blob), radius()) +
         misfit_along(kUp, {blob.up.middle, 0.005f * blob.depth}, blob.up.whole() ? height : 3.f * height) +
         (small ? 0.5f : 0.f);
}

void Track::advance(float dt) {
  motion_.advance(dt);
  age_ += dt, unseen_for_ += dt;
}

void Track::see(const Blob& blob, Vec camera) {
  constexpr float kThrown = 4.5f;                    // m/s
  constexpr float kTall = 2.f;                       // times its width
  constexpr int kTellsSpeed = 3, kEnoughSpeeds = 6;  // sightings; cells
  const auto correct = [&](Vec way, Reading reading) {
    if (!std::isfinite(reading.noise)) return;
    const float at = dot(camera, way) + reading.at;
    if (speeds_read_ < kEnoughSpeeds) return motion_.correct(way, at, reading.noise);
    motion_.place_at(way, at, reading.noise);
  };
  const auto follow = [&](Vec way, const Extent& extent, Reach& reach, float more_noise) {
    const auto middle = [&] { return dot(motion_.place() - camera, way); };
    const bool newly_whole = extent.whole() && !(reach.low_known && reach.high_known);
    Reading reading = read(extent, reach, middle(), blob.depth);
    reading.noise += more_noise;
    correct(way, reading);
    // The middle of a part was not the middle of the whole; that is no motion.
    if (newly_whole) motion_.shift(way * (extent.middle - middle()));
    learn(reach, extent, extent.whole() ? extent.middle : middle());
  };
  follow(blob.left, blob.across, across_, 0.f);
  correct(blob.toward, read_distance(blob));
  // What is tall stands on the ground, and its ends tell only how tall.
  if (std::max(up_.below + up_.above, blob.up.size()) > kTall * 2.f * radius() + 0.1f) {
    motion_.ground();
    learn(up_, blob.up, motion_.place().z - camera.z);
  } else {
    follow(kUp, blob.up, up_, blob.noise * std::fabs(blob.up.middle) / blob.front);
  }
  unseen_for_ = 0.f, speeds_read_ = 0;
  if (++sightings_ == kTellsSpeed && may_be_thrown(blob) && norm(motion_.velocity()) > kThrown)
    motion_.expect_to_fall();
}

}  // namespace gmppid
