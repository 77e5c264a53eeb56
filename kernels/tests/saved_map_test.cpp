// Saving and restoring a map. A damaged one must be refused; where no checksum tells, it must do no harm.
#include <cstring>
#include <limits>
#include <optional>
#include <random>

#include "../host/mapping/checksum.h"
#include "../host/mapping/serialization.h"
#include "../host/search/search_field.h"
#include "scene.h"

using namespace gmppid;
using namespace gmppid::testing;

namespace {

constexpr std::size_t kWord = 4;  // bytes of the version, of the checksum, and of most values

Scene scene_at(double time) { return {{{7.f, -2.f, -1.f}, {7.2f, 0.f, 1.f}}, walker_at(time)}; }

// Every part of its map holds something.
struct Flown {
  ObstacleMap map = empty_map();
  Camera camera;
  std::string saved;

  Flown() {
    map.set_fence({{-4., -9., -4., 9.}, {-4., 9., 20., 9.}});
    while (camera.time < 1.) {
      camera.position.x += 0.02f;
      camera.show(map, scene_at(camera.time));
    }
    saved = map.save();
    CHECK(map.dynamic_obstacles().size() == 1);
  }

  std::optional<ObstacleMap> restored(const std::string& bytes) const {
    try {
      return map.restored(bytes);
    } catch (const std::invalid_argument&) {
      return std::nullopt;
    }
  }
};

const Flown& flown() {
  static const Flown once;
  return once;
}

template <class Value>
std::string overwritten(std::string bytes, std::size_t offset, Value value) {
  std::memcpy(&bytes[offset], &value, std::min(sizeof value, bytes.size() - offset));
  return bytes;
}

std::string with_mended_checksum(const std::string& bytes) {
  const std::size_t covered = bytes.size() - kWord;
  return overwritten(bytes, covered, crc32({bytes.data(), covered}));
}

// Of a map with one view.
std::string as_version_8(const std::string& bytes) {
  Saver later;
  later(double(), float(), std::vector<int>{0});
  KnownFreeGrid(0.f).serialize_views(later);
  const std::size_t views = (flown().map.tracker().objects().size() + mapping::kMaxViews - 1) * kWord;
  return with_mended_checksum(overwritten(bytes.substr(0, bytes.size() - later.bytes.size() - views), 0, 8));
}

std::string as_version_7(const std::string& newest) {
  const std::string bytes = as_version_8(newest);
  const std::size_t all_levels = sizeof(std::size_t) + KnownFreeGrid::kCells;
  return with_mended_checksum(overwritten(bytes.substr(0, bytes.size() - all_levels), 0, 7));
}

std::string as_version_6(const std::string& newest) {
  const std::string bytes = as_version_7(newest);
  const std::size_t steadiness = flown().map.tracker().objects().size() * kWord;
  return with_mended_checksum(overwritten(bytes.substr(0, bytes.size() - steadiness), 0, 6));
}

// And without what follows the fence, as version 5 was.
std::string without_checksum(const std::string& bytes, int version) {
  Saver later;
  later(FrustumHistory().depths, float());
  GroundGrid().serialize(later);
  later(GroundRange(), int(), Vec{});
  const std::string older = as_version_6(bytes);
  return overwritten(older.substr(0, older.size() - later.bytes.size() - kWord), 0, version);
}

// Seeded damage. It uses the generator's raw numbers, which every standard library agrees on.
class Fuzzer {
 public:
  explicit Fuzzer(const std::string& intact) : intact_(intact) {
    // Images and grids are most of the bytes, so damage at even odds would seldom meet anything else.
    // They are runs of equal words.
    const auto equal = [&](std::size_t one, std::size_t other) {
      return intact.compare(one, kWord, intact, other, kWord) == 0;
    };
    for (std::size_t offset = kWord; offset + 2 * kWord <= intact.size(); offset += kWord) {
      if (!equal(offset, offset - kWord) && !equal(offset, offset + kWord)) distinct_.push_back(offset);
    }
  }

  std::string damaged() {
    const std::size_t offset = below(4) ? distinct_[below(distinct_.size())] : below(intact_.size());
    constexpr float kFloats[] = {NAN, INFINITY, -INFINITY, 3e38f, -3e38f, 9e5f, -9e5f, 1e-42f, 0.f, -1.f};
    constexpr int kIntegers[] = {-1, 3, 49, std::numeric_limits<int>::max(), std::numeric_limits<int>::min()};
    switch (below(5)) {
      case 0:
        return overwritten(intact_, offset, char(intact_[offset] ^ (1 << below(8))));
      case 1:
        return overwritten(intact_, offset, kFloats[below(std::size(kFloats))]);
      case 2:
        return overwritten(intact_, offset, kIntegers[below(std::size(kIntegers))]);
      case 3:
        return overwritten(intact_, offset, random_());
      default:
        return std::string(intact_).erase(offset, 1 + below(64));
    }
  }

 private:
  std::size_t below(std::size_t limit) { return random_() % limit; }

  const std::string& intact_;
  std::vector<std::size_t> distinct_;
  std::mt19937_64 random_{1};
};

// All that a replay does with a map. The sanitizers judge most of it.
void exercise(ObstacleMap& map) {
  for (const DynamicObstacle& obstacle : map.dynamic_obstacles()) {
    for (int axis = 0; axis < 3; ++axis)
      CHECK(std::isfinite(obstacle.position[axis] + obstacle.velocity[axis]));
    CHECK(obstacle.radius > 0. && obstacle.height > 0.);
  }
  const auto ask = [&] {
    CHECK(!std::isnan(Snapshot(map).distance({4.f, 0.f, 0.f})));
    map.obstacle_distances(10.f);
    map.view(0).filter.self_occlusion();
  };
  ask();
  Camera camera = flown().camera;
  camera.show(map, scene_at(camera.time));
  ask();
  const SearchMap search_map = map.search_map(INFINITY);
  SearchField(search_map, {}, kFieldReach).clearance(search_map.recent_corner + map.inside({7., -1., 0.}));
}

}  // namespace

TEST(checksum_is_zlibs) {
  CHECK(crc32("") == 0);
  CHECK(crc32("123456789") == 0xCBF43926);
  CHECK(crc32("The quick brown fox jumps over the lazy dog") == 0x414FA339);
}

TEST(saved_map_goes_on_exactly_as_the_original) {
  ObstacleMap original = flown().map, copy = original.restored(flown().saved);
  CHECK(Snapshot(copy) == Snapshot(original));
  for (ObstacleMap* map : {&original, &copy}) {
    Camera camera = flown().camera;
    while (camera.time < 1.3) camera.show(*map, scene_at(camera.time));
  }
  CHECK(copy.save() == original.save());
  CHECK(copy.save() != flown().saved);
}

TEST(saved_map_of_two_views_goes_on_exactly_as_the_original) {
  ObstacleMap original = flown().map;
  Camera ahead = flown().camera, aside = ahead;
  aside.view = 7, aside.yaw = 0.7f;
  original.set_watching({0, 7});
  const auto show = [](ObstacleMap& map, Camera& one, Camera& other) {
    for (int frame = 0; frame < 5; ++frame)
      one.show(map, scene_at(one.time)), other.show(map, scene_at(other.time));
  };
  show(original, ahead, aside);
  ObstacleMap copy = original.restored(original.save());
  for (ObstacleMap* map : {&original, &copy}) {
    Camera one = ahead, other = aside;
    show(*map, one, other);
  }
  CHECK(copy.save() == original.save());
  CHECK(Snapshot(copy) == Snapshot(original));
  CHECK(copy.dynamic_obstacles().size() == 1);
}

TEST(saved_map_is_accepted_when_empty_and_after_resets) {
  CHECK(flown().restored(empty_map().save()));
  for (bool uncertain : {false, true}) {
    ObstacleMap map = flown().map;
    map.move({}, {4e6, -5e5, 100.}, 2.f, uncertain);
    CHECK(flown().restored(map.save()));
  }
}

TEST(saved_map_of_version_5_is_accepted_and_no_other_without_a_checksum) {
  const std::string old = without_checksum(flown().saved, 5);
  CHECK(without_checksum(flown().map.restored(old).save(), 5) == old);
  for (int version : {-1, 0, 2, 3, 4, 6, 7, 8, 9, 10})
    CHECK(!flown().restored(without_checksum(flown().saved, version)));
  CHECK(!flown().restored(with_mended_checksum(overwritten(flown().saved, 0, 10))));
}

TEST(saved_maps_of_versions_6_to_8_are_accepted_whole) {
  for (auto as_older : {as_version_6, as_version_7, as_version_8}) {
    const std::string old = as_older(flown().saved);
    CHECK(as_older(flown().map.restored(old).save()) == old);
  }
}

TEST(saved_map_cannot_pass_for_version_5_to_escape_its_checksum) {
  CHECK(!flown().restored(overwritten(flown().saved, 0, 5)));
}

TEST(saved_map_of_the_wrong_length_is_refused) {
  for (const std::string& whole : {flown().saved, without_checksum(flown().saved, 5)}) {
    for (std::size_t length = 0; length < whole.size(); length += 1 + length / 4)
      CHECK(!flown().restored(whole.substr(0, length)));
    CHECK(!flown().restored(whole.substr(0, whole.size() - 1)));
    CHECK(!flown().restored(whole + '\0'));
  }
}

TEST(saved_map_with_a_point_that_is_no_number_is_refused_whatever_its_checksum) {
  const LocalMap::Point& point = flown().map.local_map().points().front();
  const std::size_t start = flown().saved.find({reinterpret_cast<const char*>(&point), sizeof point});
  CHECK(start != std::string::npos);
  for (std::size_t offset = start; offset < start + sizeof point; offset += kWord)
    CHECK(!flown().restored(with_mended_checksum(overwritten(flown().saved, offset, NAN))));
}

TEST(saved_map_with_any_damage_is_refused) {
  Fuzzer fuzzer(flown().saved);
  for (int trial = 0; trial < 300; ++trial) {
    const std::string bytes = fuzzer.damaged();
    CHECK(bytes == flown().saved || !flown().restored(bytes));
  }
}

TEST(saved_map_with_damage_and_a_mended_checksum_is_refused_or_harmless) {
  constexpr int kTrials = 400;
  Fuzzer fuzzer(flown().saved);
  int accepted = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    std::optional<ObstacleMap> map = flown().restored(with_mended_checksum(fuzzer.damaged()));
    if (map) exercise(*map);
    accepted += map.has_value();
  }
  // Or the test would show little.
  CHECK(accepted > kTrials / 10 && accepted < kTrials * 9 / 10);
}
