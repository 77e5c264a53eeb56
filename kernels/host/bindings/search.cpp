// The part of gmppid._native that finds routes and times them. Places are in the world.
#include <cstring>

#include "arrays.h"
#include "../../rollout/map_queries.h"
#include "../trajectory/pursuit.h"
#include "../search/astar.h"
#include "../search/smoothing.h"
#include "../search/switchback.h"

namespace gmppid {

using namespace nb::literals;

namespace {

class RouteSearch {
 public:
  RouteSearch(const SearchMap& search_map, Places keep_out, Places corridor, float margin,
              std::array<float, 2> slopes, float unknown_cost, float max_detour,
              std::array<WorldPoint, 2> bounds, WorldPoint vehicle, bool sees_up, bool sees_down)
      : corner_(search_map.corner),
        search_field_(search_map, relative(keep_out, corner_), margin + search::kPreferredClearance),
        rules_{margin,          slopes[0],         slopes[1],         unknown_cost,
               max_detour,      inside(bounds[0]), inside(bounds[1]), relative(corridor, corner_),
               inside(vehicle), sees_up,           sees_down},
        edge_costs_(search_field_, rules_) {}

  nb::bytes clearances(Places points) {
    return for_each(points, [&](Vec position) { return search_field_.clearance(position); });
  }
  nb::bytes was_ever_free(Places points) {
    return for_each(points, [&](Vec position) { return search_field_.search_map().was_ever_free(position); });
  }

  nb::bytes known_free(Places points) {
    return for_each(points, [&](Vec position) { return search_field_.search_map().is_known_free(position); });
  }

  nb::bytes off_path(Places points) {
    return for_each(points, [&](Vec position) { return edge_costs_.off_path(position).distance; });
  }

  // With no `costs`, it goes as near to the first goal as it can.
  std::pair<nb::bytes, int> search(WorldPoint start, Triple facing, float speed, Places kept,
                                   float hysteresis, Places points, std::optional<Numbers> costs) {
    if (!points.shape(0) || (costs && costs->size() != points.shape(0)))
      throw std::invalid_argument("a search needs goals, and a cost for each");
    AStar::Found found;
    {
      nb::gil_scoped_release release;
      std::vector<Goal> goals;
      for (Vec position : relative(points, corner_))
        goals.push_back({position, costs ? float((*costs)(goals.size())) : 0.f});
      const Departure departure{inside(start), vec_of(facing), speed, relative(kept, corner_), hysteresis};
      AStar search(edge_costs_, departure, goals);
      found = costs ? search.to_a_goal() : search.toward_the_goal();
      if (!found.points.empty()) found.points = straightened(edge_costs_, found.points);
    }
    return {in_the_world(found.points), found.goal};
  }

  nb::bytes switchback(WorldPoint start, Triple facing, WorldPoint goal, std::array<float, 2> slopes,
                       bool needs_dip) {
    std::vector<Vec> points;
    {
      nb::gil_scoped_release release;
      points = gmppid::switchback(edge_costs_, inside(start), vec_of(facing), inside(goal),
                                  {slopes[0], slopes[1], needs_dip});
    }
    return in_the_world(points);
  }

  nb::bytes relaxed(Places points, int pinned, Triple velocity, float length) {
    std::vector<Vec> own = relative(points, corner_);
    {
      nb::gil_scoped_release release;
      relax(edge_costs_, own, pinned, vec_of(velocity), length);
    }
    return in_the_world(own);
  }

 private:
  Vec inside(WorldPoint position) const {
    return {float(position[0] - corner_[0]), float(position[1] - corner_[1]),
            float(position[2] - corner_[2])};
  }
  nb::bytes in_the_world(const std::vector<Vec>& points) const {
    std::vector<WorldPoint> own;
    for (Vec position : points)
      own.push_back({corner_[0] + position.x, corner_[1] + position.y, corner_[2] + position.z});
    return as_bytes(own);
  }
  template <class Measure>
  nb::bytes for_each(const Places& points, Measure measure) {
    std::vector<double> values;
    {
      nb::gil_scoped_release release;
      for (Vec position : relative(points, corner_)) values.push_back(measure(position));
    }
    return as_bytes(values);
  }

  WorldPoint corner_;
  SearchField search_field_;
  RouteRules rules_;
  EdgeCosts edge_costs_;
};

// Places, and so the nodes, are relative to the start.
std::pair<nb::bytes, nb::bytes> pursue(Places points, Numbers speeds, std::array<double, 12> start,
                                       std::array<float, 5> limits) {
  if (!points.shape(0) || speeds.size() != points.shape(0))
    throw std::invalid_argument("a line needs places, and a speed for each");
  PathSample from;
  std::memcpy(&from, start.data(), sizeof from);
  std::vector<double> nodes, times;
  {
    nb::gil_scoped_release release;
    Pursuit(relative(points, {}), {speeds.data(), speeds.data() + speeds.size()},
            {limits[0], limits[1], limits[2], limits[3], limits[4]})
        .run(from, nodes, times);
  }
  return {as_bytes(nodes), as_bytes(times)};
}

}  // namespace

void bind_routes(nb::module_& module) {
  module.attr("ROUTE_SPACING") = search::kRouteSpacing;
  module.attr("RUN_UP") = search::kRunUp;
  module.attr("UPRIGHT_SLOPE") = search::kUprightSlope;
  module.def("pursue", pursue);
  nb::class_<SearchMap>(module, "SearchMap");
  nb::class_<RouteSearch>(module, "RouteSearch")
      .def(nb::init<const SearchMap&, Places, Places, float, std::array<float, 2>, float, float,
                    std::array<WorldPoint, 2>, WorldPoint, bool, bool>(),
           "search_map"_a, "keep_out"_a, "corridor"_a, "margin"_a, "slopes"_a, "unknown_cost"_a,
           "max_detour"_a, "bounds"_a, "vehicle"_a, "sees_up"_a, "sees_down"_a, nb::keep_alive<1, 2>())
      .def("clearances", &RouteSearch::clearances)
      .def("was_ever_free", &RouteSearch::was_ever_free)
      .def("known_free", &RouteSearch::known_free)
      .def("off_path", &RouteSearch::off_path)
      .def("search", &RouteSearch::search, "start"_a, "facing"_a, "speed"_a, "kept"_a, "hysteresis"_a,
           "goals"_a, "costs"_a.none())
      .def("switchback", &RouteSearch::switchback)
      .def("relaxed", &RouteSearch::relaxed);
}

}  // namespace gmppid
