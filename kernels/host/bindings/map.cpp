// The part of gmppid._native that keeps the map and reads its snapshots. Points are in the world.
#include "../local_planner/cpu_solver.h"
#include "../mapping/map.h"
#include "../mapping/snapshot_queries.h"
#include "arrays.h"

namespace gmppid {

using namespace nb::literals;

namespace {

// `axes` are the optical frame's right, down and ahead.
void take_frame(ObstacleMap& map, Array<const unsigned short, nb::ndim<2>> image,
                std::optional<Array<const unsigned char, nb::ndim<2>>> mask, double time, float scale,
                float range, std::array<float, 4> lens, WorldPoint camera, std::array<Triple, 3> axes,
                WorldPoint body, Triple velocity, double home_ground, bool integrate, bool on_ground) {
  if (mask && mask->size() != image.size())
    throw std::invalid_argument("the mask must be as large as the image");
  nb::gil_scoped_release release;
  map.follow(body, vec_of(velocity));
  const Frame frame{image.data(),
                    mask ? mask->data() : nullptr,
                    int(image.shape(1)),
                    int(image.shape(0)),
                    time,
                    scale,
                    lens[0],
                    lens[1],
                    lens[2],
                    lens[3],
                    range,
                    map.inside(camera),
                    map.inside(body),
                    vec_of(axes[0]),
                    vec_of(axes[1]),
                    vec_of(axes[2]),
                    map.inside({0., 0., home_ground}).z};
  integrate ? map.update(frame) : map.inspect(frame, on_ground);
}

void render_map(ObstacleMap& map, Bytes snapshot) {
  unsigned char* bytes = records<unsigned char>(snapshot, kFieldViewBytes);
  nb::gil_scoped_release release;
  map.render(bytes);
}

nb::bytes save_map(ObstacleMap& map) {
  std::string bytes;
  {
    nb::gil_scoped_release release;
    bytes = map.save();
  }
  return nb::bytes(bytes.data(), bytes.size());
}

nb::bytes local_points(const ObstacleMap& map) {
  std::vector<Vec> points;
  for (const LocalMap::Point& point : map.local_map().points()) points.push_back(point.position);
  return as_bytes(points);
}

// Those that a frame has shown, each with its age.
nb::bytes measured_points(const ObstacleMap& map) {
  std::vector<std::array<float, 4>> points;
  for (const LocalMap::Point& point : map.local_map().points()) {
    if (!point.extrapolated && !point.flying)
      points.push_back({point.position.x, point.position.y, point.position.z, point.age});
  }
  return as_bytes(points);
}

nb::bytes distances_in(const HeldBytes& snapshot, float unit, WorldPoint origin, Places points) {
  const unsigned char* bytes = records<unsigned char>(snapshot.bytes, kFieldViewBytes);
  std::vector<double> values;
  for (Vec point : relative(points, origin)) values.push_back(distance_at(bytes, unit, point));
  return as_bytes(values);
}

nb::bytes known_free_in(const HeldBytes& snapshot, WorldPoint origin, Places points) {
  const unsigned char* bytes = records<unsigned char>(snapshot.bytes, kFieldViewBytes);
  std::vector<unsigned char> values;
  for (Vec point : relative(points, origin)) values.push_back(is_known_free(bytes, point));
  return as_bytes(values);
}

}  // namespace

void bind_map(nb::module_& module) {
  module.def("distances_in", distances_in);
  module.def("known_free_in", known_free_in);
  nb::class_<ObstacleMap>(module, "ObstacleMap")
      .def("__init__",
           [](ObstacleMap* self, float min_range, float reach, float forget_after, float body_radius,
              bool tracks_motion) {
             new (self) ObstacleMap(*cpu_kernels().front().second,
                                    {min_range, reach, forget_after, body_radius, tracks_motion});
           })
      .def("take", take_frame, "image"_a, "mask"_a.none(), "time"_a, "scale"_a, "range"_a, "lens"_a,
           "camera"_a, "axes"_a, "body"_a, "velocity"_a, "home_ground"_a, "remember"_a, "on_ground"_a)
      .def("move", &ObstacleMap::move, nb::call_guard<nb::gil_scoped_release>())
      .def("render", render_map)
      .def("fence",
           [](ObstacleMap& self, Array<const double, nb::shape<-1, 4>> walls) {
             const auto* first = reinterpret_cast<const Fence::Ends*>(walls.data());
             self.set_fence({first, first + walls.shape(0)});
           })
      .def("ring",
           [](const ObstacleMap& self, float range) { return as_bytes(self.obstacle_distances(range)); })
      .def("search_map", &ObstacleMap::search_map, nb::call_guard<nb::gil_scoped_release>())
      .def("memory_bytes", [](const ObstacleMap& self) { return self.global_map().bytes(); })
      .def("depth_noise", &ObstacleMap::depth_noise)
      .def("is_blind", &ObstacleMap::is_blind)
      .def("is_cluttered", [](const ObstacleMap& self) { return self.depth_filter().is_cluttered(); })
      .def("measured_range", &ObstacleMap::measured_range)
      .def("heading_correction", &ObstacleMap::yaw_correction)
      .def("corner", &ObstacleMap::corner)
      .def("local_points", local_points)
      .def("measured_points", measured_points)
      .def("global_points",
           [](const ObstacleMap& self) { return as_bytes(self.global_map().points(self.corner())); })
      .def("movers", [](const ObstacleMap& self) { return as_bytes(self.dynamic_obstacles()); })
      .def("own_parts", [](const ObstacleMap& self) { return self.depth_filter().self_occlusion(); })
      .def("save", save_map)
      .def("restored", [](const ObstacleMap& self, nb::bytes bytes) {
        return self.restored({bytes.c_str(), bytes.size()});
      });
}

}  // namespace gmppid
