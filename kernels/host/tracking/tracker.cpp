#include "tracker.h"

#include <tuple>

namespace gmppid {

namespace {

// m/s at which a static object may seem to move, by the errors of the vehicle's estimate.
float drift_at(float depth, float own_speed) {
  return tracking::kDriftAtRest + tracking::kDriftPerDepth * depth + tracking::kDriftPerSpeed * own_speed;
}

// Parts of the scenery whose outline slides as the view changes: a sliver of ground, a wall seen
// aslant, and leaves close by, of which one is easily taken for the next.
bool is_background(const Blob& blob, bool is_scan) {
  const float width = blob.across.size(), height = blob.up.size();
  const bool sliver =
      blob.thickness < std::max(tracking::kSliverThickness, tracking::kSliverThicknessShare * width) &&
      width > (blob.up.whole() ? tracking::kSliverAspect : tracking::kCutSliverAspect) * height;
  const bool aslant = !(blob.across.whole() && blob.up.whole()) &&
                      blob.span > tracking::kAslantDepth + std::min(width, height);
  // Beside a hole in a scan, a hidden side looks like an outline.
  const bool strip = (is_scan || !blob.across.whole()) && height > tracking::kTallStrip;
  return sliver || aslant || strip || (blob.depth < tracking::kLeafRange && width < tracking::kLeafWidth);
}

// It has turned back; or, after a while, its velocity does not explain how far it has come.
bool has_changed_course(const Tracker::TrackedObject& object) {
  const MotionFilter& motion = object.track.motion();
  Vec come = motion.position() - object.rested_at, expected = motion.velocity() * object.steady_for;
  // The height of what the view cuts off jumps as the camera tilts.
  if (std::fabs(expected.z) < std::hypot(expected.x, expected.y)) come.z = expected.z = 0.f;
  return dot(come, expected) < 0.f || (object.steady_for > tracking::kLongestSwing &&
                                       norm(come - expected) > tracking::kCourseTolerance * norm(expected));
}

}  // namespace

void Tracker::advance(float seconds) {
  for (TrackedObject& object : objects_) object.track.advance(seconds);
}

void Tracker::update(const Sighting& sighting) {
  const Frame& frame = sighting.frame;
  image_.projection = CameraProjection(frame);
  image_.depth = sighting.depth;
  if (!frame.view.is_scan) image_.hide_blind_band();
  image_.find_nearest();
  blobs_.find(frame, image_, sighting.depth_noise, nearest_);

  for (TrackedObject& object : objects_) object.track.coast(-sighting.lag), object.blob = -1;
  sighting.recent.age(sighting.elapsed);
  match(frame.position);
  newly_dynamic_.clear();
  moving_.assign(image_.depth.size(), 0);
  for (TrackedObject& object : objects_) {
    if (object.blob < 0) {
      // What one sensor sees, another may be unable to.
      if (object.view == frame.view.index || object.track.coasting_for() > tracking::kStaticCoastTime)
        object.absent_for += sighting.elapsed * is_absent(object.track, frame.range);
      continue;
    }
    const Blob& blob = blobs_.all()[object.blob];
    // A scan's surfaces are too rough for that.
    if (!frame.view.is_scan) measure_surface_speed(blob, sighting.recent, object.track);
    object.track.update(blob, frame.position);
    object.view = frame.view.index;
    classify(object, sighting);
    if (!object.is_sure() || is_background(blob, frame.view.is_scan)) continue;
    for (int index = 0; index < blob.count; ++index) moving_[blobs_.cells(blob)[index]] = 1;
  }
  for (const TrackedObject& object : objects_) {
    if (object.is_sure() && object.track.coasting_for() < tracking::kMaskTime) mask_cells(object.track);
  }
  drop_lost(frame.view.index);
  start_tracks(frame);
  for (TrackedObject& object : objects_) object.track.coast(sighting.lag);
  sighting.recent.keep(image_, frame.range);
}

void Tracker::drop_lost(int view) {
  const auto lost = [&](const TrackedObject& object) {
    const float watched_for = object.track.age() - object.track.coasting_for();
    float lasts = object.dynamic ? std::min(tracking::kCoastRatio * watched_for, tracking::kDynamicCoastTime)
                  : object.track.detections() > tracking::kTentativeDetections ? tracking::kStaticCoastTime
                                                                               : 0.f;
    if (object.view != view) lasts = std::max(lasts, tracking::kStaticCoastTime);  // until its own has looked
    return object.track.coasting_for() > lasts || object.absent_for > tracking::kMaxAbsence;
  };
  objects_.erase(std::remove_if(objects_.begin(), objects_.end(), lost), objects_.end());
}

void Tracker::start_tracks(const Frame& frame) {
  std::size_t own = std::count_if(objects_.begin(), objects_.end(), [&](const TrackedObject& object) {
    return object.view == frame.view.index;
  });
  for (std::size_t index = 0; index < taken_.size() && own < tracking::kMaxTracks; ++index) {
    if (taken_[index]) continue;
    const Track track(next_id_++, blobs_.all()[index], frame.position);
    objects_.push_back({{track, track.motion().position()}, 0.f, frame.view.index});
    ++own;
  }
}

// The best fits first; but a thing that is hardly known fits anything, so it comes last.
void Tracker::match(Vec camera) {
  const std::vector<Blob>& blobs = blobs_.all();
  std::vector<std::tuple<float, int, int>> pairs;
  for (int object = 0; object < int(objects_.size()); ++object) {
    const Track& track = objects_[object].track;
    for (int blob = 0; blob < int(blobs.size()); ++blob) {
      const float gate_distance = track.gate_distance(blobs[blob], camera);
      if (gate_distance < 1.f)
        pairs.emplace_back(gate_distance + 1.f / track.detections() + track.coasting_for(), object, blob);
    }
  }
  std::sort(pairs.begin(), pairs.end());
  taken_.assign(blobs.size(), 0);
  for (const auto& [gate_distance, object, blob] : pairs) {
    if (objects_[object].blob < 0 && !taken_[blob]) objects_[object].blob = blob, taken_[blob] = 1;
  }
}

// An outline misleads where something hides part of it; a surface that shows clearly does not.
void Tracker::measure_surface_speed(const Blob& blob, const RecentFrames& recent, Track& track) const {
  for (int index = 0; index < blob.count; index += blob.count / tracking::kBlobSamples + 1) {
    const int cell = blobs_.cells(blob)[index];
    const std::optional<Vec> normal = blobs_.normal_at(image_, cell);
    if (!normal) continue;
    const float speed =
        recent.speed_along(*normal, image_.projection.point_at(cell, image_.depth[cell]), track.motion());
    if (!std::isnan(speed)) track.update_speed(*normal, speed, tracking::kSurfaceSpeedNoise);
  }
}

// A blob is not all of it: not its foot, nor what has merged with something else.
void Tracker::mask_cells(const Track& track) {
  const CameraProjection& projection = image_.projection;
  const Vec position = track.motion().position();
  const float margin = tracking::kMaskMargin + tracking::kMaskLag * norm(track.motion().velocity()),
              reach = track.radius() + margin;
  const CameraProjection::Window window =
      projection.window_on({position.x - reach, position.y - reach, track.foot() - margin},
                           {position.x + reach, position.y + reach, track.top() + margin});
  const auto [near, far] = std::minmax({projection.depth_of({position.x, position.y, track.foot()}),
                                        projection.depth_of({position.x, position.y, track.top()})});
  for (int row = window.top; row < window.bottom; ++row) {
    for (int column = window.left; column < window.right; ++column) {
      const int cell = row * projection.columns + column;
      const float depth = image_.depth[cell];
      if (depth > near - reach && depth < far + reach)
        moving_[cell] |= track.is_within(projection.point_at(column, row, depth), margin);
    }
  }
}

// The share of a blob that stands where there was nothing.
float Tracker::appeared_share(const Blob& blob, const RecentFrames& recent, float drift,
                              float depth_noise) const {
  const int stride = blob.count / tracking::kBlobSamples + 1;
  int tried = 0, found = 0;
  for (int index = 0; index < blob.count; index += stride, ++tried) {
    const int cell = blobs_.cells(blob)[index];
    found += recent.saw_through(image_.projection.point_at(cell, image_.depth[cell]), blob.left, drift,
                                depth_noise);
  }
  return float(found) / tried;
}

// How well its motion explains the frames before, and how well standing still does.
RecentFrames::Votes Tracker::votes_on(const Blob& blob, const RecentFrames& recent, const Track& track,
                                      float depth_noise) const {
  RecentFrames::Votes votes;
  for (int index = 0; index < blob.count; index += blob.count / tracking::kBlobSamples + 1) {
    const int cell = blobs_.cells(blob)[index];
    recent.vote(image_.projection.point_at(cell, image_.depth[cell]), track.motion(), track.age(),
                depth_noise, votes);
  }
  return votes;
}

void Tracker::classify(TrackedObject& object, const Sighting& sighting) {
  // The votes are many readings, in which a coarse image's extra noise evens out.
  const float depth_noise = std::min(sighting.depth_noise, 1.f), elapsed = sighting.elapsed;
  const Blob& blob = blobs_.all()[object.blob];
  const MotionFilter& motion = object.track.motion();
  const float drift = drift_at(blob.depth, norm(sighting.own_velocity)), speed = norm(motion.velocity());
  const Vec direction = motion.velocity() * (1.f / std::max(speed, 1e-6f));
  const auto surely_over = [&](float least, Vec along, float deviations) {
    return std::fabs(dot(motion.velocity(), along)) - least >
           deviations * std::sqrt(motion.speed_variance(along));
  };
  object.absent_for = 0.f;
  object.slow_for = speed < tracking::kStoppedDriftRatio * drift ? object.slow_for + elapsed : 0.f;
  object.steady_for += elapsed;
  if (speed < drift || (object.dynamic && has_changed_course(object)))
    object.rested_at = motion.position(), object.steady_for = 0.f;
  if (object.dynamic) {
    const float lead = votes_on(blob, sighting.recent, object.track, depth_noise).lead();
    object.evidence += tracking::kLeadGain * (lead - object.evidence);
    object.dynamic = object.slow_for < tracking::kStoppedTime && object.evidence > tracking::kLeastLead;
    if (!object.dynamic) object.evidence = 0.f;
    return;
  }
  // What lies before other things, or comes along the line of sight, hides the place that would prove it.
  // A sliver of ground can slide along as fast, but is not compact.
  const bool is_scan = sighting.frame.view.is_scan;
  const float thickness = is_scan ? blob.up.size() : blob.thickness;  // a scan's holes take from its area
  const bool compact = blob.count >= tracking::kCompactCells &&
                       blob.across.size() < tracking::kCompactAspect * std::min(thickness, blob.up.size());
  const bool plain = compact && object.track.detections() > tracking::kMinDetections &&
                     surely_over(tracking::kCompactDriftRatio * drift, direction, tracking::kCompactSigmas);
  const auto proves_motion = [&] {
    const bool shown =
        plain || (surely_over(drift, direction, tracking::kSpeedSigmas) &&
                  appeared_share(blob, sighting.recent, drift, depth_noise) >= tracking::kMinAppearedShare);
    // Scans come too seldom to make a speed sure; but their ranges are exact, so their votes weigh more.
    if (!shown && !(compact && is_scan)) return false;
    const RecentFrames::Votes votes = votes_on(blob, sighting.recent, object.track, depth_noise);
    return votes.prove_motion() && (shown || votes.lead() > tracking::kClearLead);
  };
  const bool shows = speed > drift && !is_background(blob, is_scan) &&
                     motion.mean_innovation() < tracking::kMaxMeanInnovation && proves_motion();
  object.evidence = shows ? object.evidence + 1.f : tracking::kEvidenceDecay * object.evidence;
  object.dynamic =
      object.evidence >= tracking::kMinEvidence &&
      object.track.detections() >= (is_scan ? tracking::kMinScanDetections : tracking::kMinDetections);
  if (!object.dynamic) return;
  object.evidence = tracking::kMinVoteShare;
  if (object.is_sure()) newly_dynamic_.push_back(object);
}

bool Tracker::is_absent(const Track& track, float range) const {
  const Vec position = track.motion().position();
  const int cell = image_.projection.cell_of(position);
  const float depth = image_.projection.depth_of(position);
  return cell >= 0 && depth < tracking::kReliableRangeShare * range &&
         image_.depth[cell] != DepthCells::kHidden && image_.nearest[cell] > depth + depth_tolerance(depth);
}

// With the blur of their outlines, which lies behind them.
void Tracker::hide(DepthCells& cells) const {
  const int columns = cells.projection.columns, rows = cells.projection.rows;
  for (int cell = 0; cell < int(moving_.size()); ++cell) {
    if (!moving_[cell]) continue;
    const int column = cell % columns, row = cell / columns;
    for (int y = std::max(row - 1, 0); y <= std::min(row + 1, rows - 1); ++y) {
      for (int x = std::max(column - 1, 0); x <= std::min(column + 1, columns - 1); ++x) {
        float& depth = cells.depth[y * columns + x];
        if (depth > tracking::kMaskDepthRatio * image_.depth[cell] && depth < DepthCells::kNoReturn)
          depth = DepthCells::kHidden;
      }
    }
  }
}

// It lies where the thing has been, and this frame shows nothing else there.
bool Tracker::is_trail(Vec position) const {
  const int cell = image_.projection.cell_of(position);
  if (cell < 0) return false;
  const float depth = image_.projection.depth_of(position);
  if (!moving_[cell] && image_.depth[cell] < depth + depth_tolerance(depth)) return false;
  return std::any_of(newly_dynamic_.begin(), newly_dynamic_.end(), [&](const TrackedObject& object) {
    const Vec here = object.track.motion().position();
    return object.track.is_within(here + off_segment(position - here, object.rested_at - here),
                                  tracking::kTrailMargin + 0.5f * depth_tolerance(depth));
  });
}

void Tracker::move(const FrameReset& reset) {
  for (TrackedObject& object : objects_) object.track.move(reset), object.rested_at = reset(object.rested_at);
}

bool Tracker::is_valid() const {
  using namespace validation;
  const auto valid_object = [](const TrackedObject& object) {
    return object.track.is_valid() && is_bounded(object.rested_at) && is_bounded(object.evidence) &&
           is_duration(object.slow_for) && is_duration(object.absent_for) && is_duration(object.steady_for) &&
           is_flag(object.dynamic) && in_range(object.view, 0, mapping::kMaxViews - 1);
  };
  return objects_.size() <= tracking::kMaxTracks * mapping::kMaxViews &&
         std::all_of(objects_.begin(), objects_.end(), valid_object);
}

void Tracker::clear() { objects_.clear(); }

}  // namespace gmppid
