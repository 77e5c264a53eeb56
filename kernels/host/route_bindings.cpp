// The part of gmppid._native that finds routes and times them. Places are in the world.
#include <cstring>

#include "arrays.h"
#include "../obstacles.h"
#include "trajectory/pursuit.h"
#include "world/routes/search.h"
#include "world/routes/smoothing.h"

namespace gmppid {

using namespace nb::literals;

namespace {

class Router {
 public:
  static constexpr float kComfort = 0.8f;  // m beyond the margin that a route likes to keep

  Router(const Survey& survey, Places scars, Places corridor, float margin, std::array<float, 2> slopes,
         float unseen_toll, float max_detour, std::array<Place, 2> bounds)
      : corner_(survey.corner),
        terrain_(survey, relative(scars, corner_), margin + kComfort),
        rules_{margin,     slopes[0],         slopes[1],         unseen_toll,
               max_detour, inside(bounds[0]), inside(bounds[1]), relative(corridor, corner_)},
        tolls_(terrain_, rules_) {}

  nb::bytes clearances(Places places) {
    return for_each(places, [&](Vec place) { return terrain_.clearance(place); });
  }
  nb::bytes glimpsed(Places places) {
    return for_each(places, [&](Vec place) { return terrain_.survey().glimpsed(place); });
  }

  nb::bytes off_path(Places places) {
    return for_each(places, [&](Vec place) { return tolls_.off_path(place).distance; });
  }

  // With no `costs`, it goes as near to the first goal as it can.
  std::pair<nb::bytes, int> search(Place start, Triple facing, float speed, Places kept, float loyalty,
                                   Places places, std::optional<Numbers> costs) {
    if (!places.shape(0) || (costs && costs->size() != places.shape(0)))
      throw std::invalid_argument("a search needs goals, and a cost for each");
    Search::Found found;
    {
      nb::gil_scoped_release release;
      std::vector<Goal> goals;
      for (Vec place : relative(places, corner_))
        goals.push_back({place, costs ? float((*costs)(goals.size())) : 0.f});
      const Departure departure{inside(start), vec_of(facing), speed, relative(kept, corner_), loyalty};
      Search search(tolls_, departure, goals);
      found = costs ? search.to_a_goal() : search.toward_the_goal();
      if (!found.places.empty()) found.places = straightened(tolls_, found.places);
    }
    return {in_the_world(found.places), found.goal};
  }

  nb::bytes relaxed(Places places, int pinned, Triple velocity, float length) {
    std::vector<Vec> own = relative(places, corner_);
    {
      nb::gil_scoped_release release;
      relax(tolls_, own, pinned, vec_of(velocity), length);
    }
    return in_the_world(own);
  }

 private:
  Vec inside(Place place) const {
    return {float(place[0] - corner_[0]), float(place[1] - corner_[1]), float(place[2] - corner_[2])};
  }
  nb::bytes in_the_world(const std::vector<Vec>& places) const {
    std::vector<Place> own;
    for (Vec place : places)
      own.push_back({corner_[0] + place.x, corner_[1] + place.y, corner_[2] + place.z});
    return as_bytes(own);
  }
  template <class Measure>
  nb::bytes for_each(const Places& places, Measure measure) {
    std::vector<double> values;
    {
      nb::gil_scoped_release release;
      for (Vec place : relative(places, corner_)) values.push_back(measure(place));
    }
    return as_bytes(values);
  }

  Place corner_;
  Terrain terrain_;
  RouteRules rules_;
  Tolls tolls_;
};

// Infinite outside the field.
nb::bytes clearances_in(const HeldBytes& view, float unit, Place origin, Places places) {
  const unsigned char* field = records<unsigned char>(view.bytes, kFieldBytes + kSeenBytes);
  View header{};
  header.field_unit = unit;
  std::vector<double> values;
  for (Vec place : relative(places, origin)) {
    const bool within = std::min({place.x, place.y, place.z}) >= 0.f && place.z < kFieldHeight * kFieldCell &&
                        std::max(place.x, place.y) < kFieldWidth * kFieldCell;
    const float square = within ? scalar::surroundings_at(header, field, place).distance_square : INFINITY;
    values.push_back(std::sqrt(std::max(square, 0.f)));
  }
  return as_bytes(values);
}

// Places, and so the nodes, are relative to the start.
std::pair<nb::bytes, nb::bytes> pursue(Places places, Numbers speeds, std::array<double, 12> start,
                                       std::array<float, 5> pacing) {
  if (!places.shape(0) || speeds.size() != places.shape(0))
    throw std::invalid_argument("a line needs places, and a speed for each");
  PathSample from;
  std::memcpy(&from, start.data(), sizeof from);
  std::vector<double> nodes, times;
  Pursuit(relative(places, {}), {speeds.data(), speeds.data() + speeds.size()},
          {pacing[0], pacing[1], pacing[2], pacing[3], pacing[4]})
      .run(from, nodes, times);
  return {as_bytes(nodes), as_bytes(times)};
}

}  // namespace

void bind_routes(nb::module_& module) {
  module.attr("ROUTE_SPACING") = kRouteSpacing;
  module.def("clearances_in", clearances_in);
  module.def("pursue", pursue);
  nb::class_<Survey>(module, "Survey").def("half_height", [](const Survey& self) {
    return self.recent.half_height();
  });
  nb::class_<Router>(module, "Router")
      .def(nb::init<const Survey&, Places, Places, float, std::array<float, 2>, float, float,
                    std::array<Place, 2>>(),
           "survey"_a, "scars"_a, "corridor"_a, "margin"_a, "slopes"_a, "unseen_toll"_a, "max_detour"_a,
           "bounds"_a, nb::keep_alive<1, 2>())
      .def("clearances", &Router::clearances)
      .def("glimpsed", &Router::glimpsed)
      .def("off_path", &Router::off_path)
      .def("search", &Router::search, "start"_a, "facing"_a, "speed"_a, "kept"_a, "loyalty"_a, "goals"_a,
           "costs"_a.none())
      .def("relaxed", &Router::relaxed);
}

}  // namespace gmppid
