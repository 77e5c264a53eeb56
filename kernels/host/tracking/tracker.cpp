#include "tracker.h"

#include <tuple>

namespace gmppid {

namespace {

constexpr std::size_t kMostThings = 160;
constexpr int kLeastSightings = 4;  // three mismatches in a row do line up by chance
constexpr int kSamples = 32;        // of a blob's cells
constexpr float kEnoughSigns = 2.f;
constexpr float kClaims = 0.4f, kSkin = 0.2f;  // s after its last sighting; m round its body
constexpr float kStopsAfter = 0.6f;            // s
constexpr float kStillLasts = 0.3f, kCoasts = 3.5f, kGoneAfter = 0.2f;  // s

// m/s at which a still thing may seem to move: a heading that is 4 degrees wrong slides it by 7% of the
// vehicle's speed, and one that wanders swings it.
float drift_at(float depth, float own_speed) { return 0.15f + 0.015f * depth + 0.06f * own_speed; }

// The same along the line of sight, on which a wrong heading tells only for what is passed sideways.
float drift_toward(const Blob& blob, Vec own_velocity) {
  return 0.15f + 0.025f * std::fabs(dot(own_velocity, blob.toward)) +
         0.06f * std::fabs(dot(own_velocity, blob.left));
}

// Parts of the scenery whose outline slides as the view changes: a sliver of ground, a piece of a wall, seen
// squarely or aslant, and leaves close by, of which one is easily taken for the next.
bool is_scenery(const Blob& blob) {
  constexpr float kLow = 0.5f, kWide = 1.2f, kSmall = 0.3f, kClose = 2.5f, kDeep = 0.4f;  // m
  const float width = blob.across.size(), height = blob.up.size();
  const bool sliver =
      blob.thickness < std::max(kLow, 0.25f * width) && width > (blob.up.whole() ? 3.f : 1.5f) * height;
  const bool wall = !blob.across.whole() && blob.up.high_cut && width > kWide && height > width * 0.5f;
  const bool aslant =
      !(blob.across.whole() && blob.up.whole()) && blob.span > kDeep + std::min(width, height);
  return sliver || wall || aslant || (blob.depth < kClose && width < kSmall);
}

}  // namespace

void Tracker::update(const Frame& frame, const std::vector<float>& depth, Vec own_velocity, float depth_noise,
                     float elapsed) {
  image_.eye = CameraProjection(frame);
  image_.depth = depth;
  image_.hide_blind_band();
  image_.find_nearest();
  blobs_.find(frame, image_, depth_noise, nearest_);

  for (Thing& thing : things_) thing.track.advance(elapsed), thing.blob = -1;
  recent_.age(elapsed);
  match(frame.position);
  found_.clear();
  moving_.assign(depth.size(), 0);
  for (Thing& thing : things_) {
    if (thing.blob < 0) {
      thing.absent_for += elapsed * is_absent(thing.track, frame.range);
      continue;
    }
    const Blob& blob = blobs_.all()[thing.blob];
    follow_surface(blob, thing.track);
    thing.track.see(blob, frame.position);
    judge(thing, own_velocity, depth_noise, elapsed);
    for (int index = 0; thing.moves && index < blob.count; ++index) moving_[blobs_.cells(blob)[index]] = 1;
  }
  for (const Thing& thing : things_) {
    if (thing.moves && thing.track.unseen_for() < kClaims) claim_cells(thing.track);
  }
  const auto lost = [](const Thing& thing) {
    const float lasts = thing.moves ? kCoasts : thing.track.sightings() > 2 ? kStillLasts : 0.f;
    return thing.track.unseen_for() > lasts || thing.absent_for > kGoneAfter;
  };
  things_.erase(std::remove_if(things_.begin(), things_.end(), lost), things_.end());
  for (std::size_t index = 0; index < taken_.size() && things_.size() < kMostThings; ++index) {
    if (taken_[index]) continue;
    const Track track(next_id_++, blobs_.all()[index], frame.position);
    things_.push_back({track, track.motion().place()});
  }
  recent_.keep(image_, frame.range);
}

// The best fits first; but a thing that is hardly known fits anything, so it comes last.
void Tracker::match(Vec camera) {
  const std::vector<Blob>& blobs = blobs_.all();
  std::vector<std::tuple<float, int, int>> pairs;
  for (int thing = 0; thing < int(things_.size()); ++thing) {
    const Track& track = things_[thing].track;
    for (int blob = 0; blob < int(blobs.size()); ++blob) {
      const float misfit = track.misfit(blobs[blob], camera);
      if (misfit < 1.f)
        pairs.emplace_back(misfit + 1.f / track.sightings() + track.unseen_for(), thing, blob);
    }
  }
  std::sort(pairs.begin(), pairs.end());
  taken_.assign(blobs.size(), 0);
  for (const auto& [misfit, thing, blob] : pairs) {
    if (things_[thing].blob < 0 && !taken_[blob]) things_[thing].blob = blob, taken_[blob] = 1;
  }
}

// An outline misleads where something hides part of it; a surface that shows clearly does not.
void Tracker::follow_surface(const Blob& blob, Track& track) const {
  constexpr float kNoise = 0.4f;  // m/s; neighbouring cells err alike
  for (int index = 0; index < blob.count; index += blob.count / kSamples + 1) {
    const int cell = blobs_.cells(blob)[index];
    const std::optional<Vec> normal = blobs_.normal_at(image_, cell);
    if (!normal) continue;
    const float speed =
        recent_.speed_along(*normal, image_.eye.place_of(cell, image_.depth[cell]), track.motion());
    if (!std::isnan(speed)) track.see_speed(*normal, speed, kNoise);
  }
}

// A blob is not all of it: not its foot, nor what has merged with something else.
void Tracker::claim_cells(const Track& track) {
  const CameraProjection& eye = image_.eye;
  const Vec place = track.motion().place();
  const float skin = kSkin + 0.02f * norm(track.motion().velocity()), reach = track.radius() + skin;
  const CameraProjection::Window window =
      eye.window_on({place.x - reach, place.y - reach, track.foot() - skin},
                    {place.x + reach, place.y + reach, track.top() + skin});
  const auto [near, far] = std::minmax(
      {eye.depth_of({place.x, place.y, track.foot()}), eye.depth_of({place.x, place.y, track.top()})});
  for (int row = window.top; row < window.bottom; ++row) {
    for (int column = window.left; column < window.right; ++column) {
      const int cell = row * eye.columns + column;
      const float depth = image_.depth[cell];
      if (depth > near - reach && depth < far + reach)
        moving_[cell] |= track.is_within(eye.place_of(column, row, depth), skin);
    }
  }
}

// The share of a blob that stands where there was nothing.
float Tracker::appeared(const Blob& blob, float drift, float depth_noise) const {
  const int stride = blob.count / kSamples + 1;
  int tried = 0, found = 0;
  for (int index = 0; index < blob.count; index += stride, ++tried) {
    const int cell = blobs_.cells(blob)[index];
    found +=
        recent_.saw_through(image_.eye.place_of(cell, image_.depth[cell]), blob.left, drift, depth_noise);
  }
  return float(found) / tried;
}

// Whether its motion explains the frames before far better than standing still does.
bool Tracker::has_come(const Blob& blob, const Track& track, float depth_noise) const {
  constexpr float kLeastShare = 0.12f;  // of the votes
  constexpr int kMajority = 2;
  RecentFrames::Votes votes;
  for (int index = 0; index < blob.count; index += blob.count / kSamples + 1) {
    const int cell = blobs_.cells(blob)[index];
    recent_.vote(image_.eye.place_of(cell, image_.depth[cell]), track.motion(), track.age(), depth_noise,
                 votes);
  }
  return votes.moving > kMajority * votes.still && votes.moving > kLeastShare * votes.cast;
}

void Tracker::judge(Thing& thing, Vec own_velocity, float depth_noise, float elapsed) {
  constexpr float kAppeared = 0.2f, kSure = 0.7f;  // of its cells; standard deviations
  constexpr float kSmooth = 2.f;
  constexpr int kWellSeen = 10;  // sightings, and cells
  const Blob& blob = blobs_.all()[thing.blob];
  const Motion& motion = thing.track.motion();
  const float drift = drift_at(blob.depth, norm(own_velocity)), speed = norm(motion.velocity());
  const Vec way = motion.velocity() * (1.f / std::max(speed, 1e-6f));
  const auto surely_over = [&](float least, Vec along, float deviations) {
    return std::fabs(dot(motion.velocity(), along)) - least >
           deviations * std::sqrt(motion.speed_variance(along));
  };
  thing.absent_for = 0.f;
  thing.slow_for = speed < 0.7f * drift ? thing.slow_for + elapsed : 0.f;
  if (thing.moves) {
    thing.moves = thing.slow_for < kStopsAfter;
    thing.signs = 0.f;
    return;
  }
  if (speed < drift) thing.rested_at = motion.place();
  // What comes or goes along the line of sight hides the place that would prove it.
  const bool in_line = blob.across.whole() && blob.count >= kWellSeen &&
                       thing.track.sightings() >= kWellSeen &&
                       surely_over(drift_toward(blob, own_velocity), blob.toward, 1.5f * kSure);
  // So does what lies before other things. A sliver of ground can slide along as fast, but is not compact.
  const bool compact =
      blob.count >= 2 * kWellSeen && blob.across.size() < 2.f * std::min(blob.thickness, blob.up.size());
  const bool plain =
      compact && thing.track.sightings() > kLeastSightings && surely_over(1.2f * drift, way, 2.f);
  const bool shows =
      in_line || plain || (surely_over(drift, way, kSure) && appeared(blob, drift, depth_noise) >= kAppeared);
  thing.signs =
      shows && !is_scenery(blob) && motion.unrest() < kSmooth && has_come(blob, thing.track, depth_noise)
          ? thing.signs + 1.f
          : 0.5f * thing.signs;
  thing.moves = thing.signs >= kEnoughSigns && thing.track.sightings() >= kLeastSightings;
  const auto has_it = [&](const Thing& other) {
    return other.moves && &other != &thing && other.track.unseen_for() < kClaims &&
           other.track.radius() > thing.track.radius() && other.track.is_within(motion.place(), kSkin);
  };
  thing.moves = thing.moves && std::none_of(things_.begin(), things_.end(), has_it);
  if (thing.moves) found_.push_back(thing);
}

bool Tracker::is_absent(const Track& track, float range) const {
  const Vec place = track.motion().place();
  const int cell = image_.eye.cell_of(place);
  const float depth = image_.eye.depth_of(place);
  return cell >= 0 && depth < Blobs::kFarthest * range && image_.depth[cell] != DepthCells::kHidden &&
         image_.nearest[cell] > depth + tolerance(depth);
}

// With the blur of their outlines, which lies behind them.
void Tracker::hide(DepthCells& cells) const {
  const int columns = cells.eye.columns, rows = cells.eye.rows;
  for (int cell = 0; cell < int(moving_.size()); ++cell) {
    if (!moving_[cell]) continue;
    const int column = cell % columns, row = cell / columns;
    for (int y = std::max(row - 1, 0); y <= std::min(row + 1, rows - 1); ++y) {
      for (int x = std::max(column - 1, 0); x <= std::min(column + 1, columns - 1); ++x) {
        float& depth = cells.depth[y * columns + x];
        if (depth > 0.9f * image_.depth[cell] && depth < DepthCells::kNoReturn) depth = DepthCells::kHidden;
      }
    }
  }
}

// It lies where the thing has been, and this frame shows nothing else there.
bool Tracker::is_trail(Vec place) const {
  constexpr float kThickness = 0.4f;  // m that the map presumes behind an outline
  const int cell = image_.eye.cell_of(place);
  if (cell < 0) return false;
  const float depth = image_.eye.depth_of(place);
  if (!moving_[cell] && image_.depth[cell] < depth + tolerance(depth)) return false;
  return std::any_of(found_.begin(), found_.end(), [&](const Thing& thing) {
    const Vec here = thing.track.motion().place();
    return thing.track.is_within(here + off_segment(place - here, thing.rested_at - here),
                                 kThickness + 0.5f * tolerance(depth));
  });
}

void Tracker::move(const FrameReset& jump) {
  for (Thing& thing : things_) thing.track.move(jump), thing.rested_at = jump(thing.rested_at);
  recent_.move(jump);
}

void Tracker::clear() { things_.clear(), recent_ = {}; }

}  // namespace gmppid
