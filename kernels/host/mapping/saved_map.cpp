// An ObstacleMap as bytes, for a log that replays: its version, what `serialize` lists, and a CRC-32 of both.
#include "checksum.h"
#include "map.h"
#include "serialization.h"

namespace gmppid {

namespace {

constexpr int kVersion = 8;
constexpr int kVersionWithoutSpareLevels = 7;
constexpr int kVersionWithoutSteadiness = 6;
constexpr int kVersionWithoutChecksum = 5;  // what gmppid 0.1 wrote; it also ends after the fence

void require(bool holds, const char* otherwise) {
  if (!holds) throw std::invalid_argument(std::string("the saved map is damaged: ") + otherwise);
}

}  // namespace

template <class Archive>
void ObstacleMap::serialize(Archive& archive, int version) {
  archive(corner_, body_, velocity_, time_, depth_noise_);
  depth_filter_.serialize(archive);
  local_map_.serialize(archive);
  known_free_.serialize(archive);
  yaw_bias_.serialize(archive);
  tracker_.serialize(archive);
  fence_.serialize(archive);
  if (version == kVersionWithoutChecksum) return;
  known_free_.serialize_frustum_depths(archive);
  depth_filter_.serialize_clutter(archive);
  ground_.serialize(archive);
  archive(blind_, blind_at_);
  if (version > kVersionWithoutSteadiness) tracker_.serialize_steadiness(archive);
  if (version > kVersionWithoutSpareLevels) known_free_.serialize_all_levels(archive);
}

bool ObstacleMap::is_valid() const {
  using namespace validation;
  // The time and the noise are NaN until a frame tells them.
  const bool own = all_in_range(corner_, -2. * kMaxCornerCells, 2. * kMaxCornerCells) && is_bounded(body_) &&
                   is_bounded(velocity_) && !std::isinf(time_) && in_range(depth_noise(), 0., 1.);
  return own && is_flag(blind_) && is_bounded(blind_at_) && ground_.is_valid() && depth_filter_.is_valid() &&
         local_map_.is_valid() && known_free_.is_valid() && yaw_bias_.is_valid() && tracker_.is_valid() &&
         fence_.is_valid();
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
