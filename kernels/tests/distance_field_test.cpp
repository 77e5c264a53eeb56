// Drawing only what has changed gives the same field as drawing all of it.
#include <random>

#include "scene.h"

using namespace gmppid;
using namespace gmppid::testing;

TEST(field_does_not_depend_on_what_was_drawn_before) {
  std::mt19937 random(0);
  const auto between = [&](float low, float high) { return low + (high - low) * (random() % 1000) / 1000.f; };
  for (float reach : {0.8f, 1.06f, 2.3f}) {
    DistanceField kept(kernel(), reach);
    std::vector<DistanceField::Point> points;
    std::vector<unsigned char> field(kFieldBytes), whole(kFieldBytes);
    for (int frame = 0; frame < 6; ++frame) {
      for (int added = 0; added < 20; ++added)
        points.push_back({{between(15.f, 70.f), between(60.f, 113.f), between(-2.f, 12.f)}, true});
      points.erase(points.begin() + random() % points.size());
      for (int changed = 0; changed < 3; ++changed) points[random() % points.size()].counts ^= true;
      if (frame == 4) std::swap(points[3], points[40]);
      kept.draw(points, field.data());
      DistanceField(kernel(), reach).draw(points, whole.data());
      CHECK(field == whole);
    }
    CHECK(*std::min_element(field.begin(), field.end()) < 10);
  }
}
