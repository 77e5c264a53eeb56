// An ObstacleMap as bytes, for a log that replays: its version, what `serialize` lists, and a CRC-32 of both.
#include "checksum.h"
#include "map.h"
#include "serialization.h"

namespace gmppid {

namespace {

constexpr int kVersion = 9;
constexpr int kVersionWithOneView = 8;
constexpr int kVersionWithoutSpareLevels = 7;
constexpr int kVersionWithoutSteadiness = 6;
constexpr int kVersionWithoutChecksum = 5;  // what gmppid 0.1 wrote; it also ends after the fence

void require(bool holds, const char* otherwise) {
  if (!holds) throw std::invalid_argument(std::string("the saved map is damaged: ") + otherwise);
}

}  // namespace

template <class Archive>
void ObstacleMap::serialize(Archive& archive, int version) {
  View& first = views_[0];
  archive(corner_, body_, velocity_, time_, first.depth_noise);
  first.filter.serialize(archive);
  local_map_.serialize(archive);
  known_free_.serialize(archive);
  yaw_bias_.serialize(archive);
  tracker_.serialize(archive);
  first.recent.serialize(archive);
  fence_.serialize(archive);
  if (version <= kVersionWithOneView) first.time = time_, known_free_.assume_one_view();
  if (version == kVersionWithoutChecksum) return;
  known_free_.serialize_frustum_depths(archive);
  first.filter.serialize_clutter(archive);
  ground_.serialize(archive);
  archive(first.ground_range, first.blind, first.blind_at);
  if (version > kVersionWithoutSteadiness) tracker_.serialize_steadiness(archive);
  if (version > kVersionWithoutSpareLevels) known_free_.serialize_all_levels(archive);
  if (version <= kVersionWithOneView) return;
  archive(first.time, first.period, watching_);
  known_free_.serialize_views(archive);
  tracker_.serialize_views(archive);
  for (auto view = views_.begin() + 1; view != views_.end(); ++view) {
    int used = !std::isnan(view->time);
    archive(used);
    if (used) view->serialize(archive);
  }
}

bool ObstacleMap::is_valid() const {
  using namespace validation;
  // The time is NaN until a frame tells it.
  const bool own = all_in_range(corner_, -2. * kMaxCornerCells, 2. * kMaxCornerCells) && is_bounded(body_) &&
                   is_bounded(velocity_) && !std::isinf(time_);
  const bool views =
      std::all_of(views_.begin(), views_.end(), [](const View& view) { return view.is_valid(); }) &&
      watching_.size() <= mapping::kMaxViews && all_in_range(watching_, 0, mapping::kMaxViews - 1);
  return own && views && ground_.is_valid() && local_map_.is_valid() && known_free_.is_valid() &&
         yaw_bias_.is_valid() && tracker_.is_valid() && fence_.is_valid();
}

std::string ObstacleMap::save() {
  Saver saver;
  saver(kVersion);
  serialize(saver, kVersion);
  saver(crc32(saver.bytes));
  return std::move(saver.bytes);
}

ObstacleMap ObstacleMap::restored(std::string_view bytes) const {
  Loader loader{bytes};
  int version = 0;
  loader(version);
  if (version < kVersionWithoutChecksum || version > kVersion)
    throw std::invalid_argument("the saved map is damaged, or from another version");

  ObstacleMap map(kernel_, settings_);
  map.serialize(loader, version);
  if (version > kVersionWithoutChecksum) {
    const std::string_view covered = bytes.substr(0, bytes.size() - loader.bytes.size());
    std::uint32_t checksum = 0;
    loader(checksum);
    require(checksum == crc32(covered), "its checksum is wrong");
  }
  require(loader.bytes.empty(), "it goes on past its end");
  require(map.is_valid(), "a value is out of range");
  return map;
}

}  // namespace gmppid
