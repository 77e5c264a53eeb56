// The part of gmppid._native that keeps the map and reads its snapshots. Points are in the world.
#include "../local_planner/cpu_solver.h"
#include "../mapping/map.h"
#include "../mapping/scan.h"
#include "../mapping/snapshot_queries.h"
#include "arrays.h"

namespace gmppid {

using namespace nb::literals;

namespace {

// What one image does not tell of itself.
struct Capture {
  double time;
  float min_range, range, forget_after;
  WorldPoint body;
  Triple velocity;
  double home_ground;
  bool remember, on_ground;
};

// `axes` are the optical frame's right, down and ahead.
void take_frame(ObstacleMap& map, const Capture& capture, const ViewInfo& view,
                Array<const unsigned short, nb::ndim<2>> image,
                std::optional<Array<const unsigned char, nb::ndim<2>>> mask, float scale,
                std::array<float, 4> lens, WorldPoint camera, std::array<Triple, 3> axes) {
  if (mask && mask->size() != image.size())
    throw std::invalid_argument("the mask must be as large as the image");
  nb::gil_scoped_release release;
  if (!map.is_overtaken(view.index, capture.time)) map.follow(capture.body, vec_of(capture.velocity));
  const Frame frame{image.data(),
                    mask ? mask->data() : nullptr,
                    int(image.shape(1)),
                    int(image.shape(0)),
                    capture.time,
                    scale,
                    lens[0],
                    lens[1],
                    lens[2],
                    lens[3],
                    capture.min_range,
                    capture.range,
                    capture.forget_after,
                    map.inside(camera),
                    map.inside(capture.body),
                    vec_of(axes[0]),
                    vec_of(axes[1]),
                    vec_of(axes[2]),
                    map.inside({0., 0., capture.home_ground}).z,
                    view};
  capture.remember ? map.update(frame) : map.inspect(frame, capture.on_ground);
}

// A pose is a row of ScanPose. A face is a row of its axes, cx and cy, and has an image.
void draw(Array<const float, nb::shape<-1, 3>> points, std::optional<Array<const float, nb::ndim<1>>> times,
          Array<const float, nb::shape<-1, 13>> poses, float min_range, Triple body, float body_radius,
          Array<const float, nb::shape<-1, 11>> rows,
          std::vector<Array<unsigned short, nb::ndim<2>>> images) {
  if ((times && times->size() != points.shape(0)) || images.size() != rows.shape(0))
    throw std::invalid_argument("each point needs a time, and each face an image");
  std::vector<Face> faces;
  for (auto& image : images) {
    const float* row = &rows(faces.size(), 0);
    const Vec* axes = reinterpret_cast<const Vec*>(row);
    faces.push_back(
        {axes[0], axes[1], axes[2], row[9], row[10], int(image.shape(1)), int(image.shape(0)), image.data()});
  }
  const auto* first = reinterpret_cast<const ScanPose*>(poses.data());
  nb::gil_scoped_release release;
  draw_scan({reinterpret_cast<const Vec*>(points.data()),
             times ? times->data() : nullptr,
             points.shape(0),
             {first, first + poses.shape(0)},
             min_range,
             vec_of(body),
             body_radius},
            faces);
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

// An array, since copying millions of points into bytes would keep the GIL from the tick.
auto global_points(const ObstacleMap& map) {
  auto* points = new std::vector<Vec>;
  const nb::capsule owner(points, [](void* held) noexcept { delete static_cast<std::vector<Vec>*>(held); });
  {
    nb::gil_scoped_release release;
    *points = map.global_map().points(map.corner());
    points->reserve(1);  // so that an empty one has an address too
  }
  return nb::ndarray<nb::numpy, float>(points->data(), {points->size(), 3}, owner);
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
  module.attr("CELL_ANGLE") = mapping::kCellAngle;
  module.attr("BLIND_SHARE") = mapping::kBlindShare;
  module.def("draw_scan", draw, "points"_a, "times"_a.none(), "poses"_a, "min_range"_a, "body"_a,
             "body_radius"_a, "faces"_a, "images"_a);
  nb::class_<Capture>(module, "Capture")
      .def(nb::init<double, float, float, float, WorldPoint, Triple, double, bool, bool>(), "time"_a,
           "min_range"_a, "range"_a, "forget_after"_a, "body"_a, "velocity"_a, "home_ground"_a, "remember"_a,
           "on_ground"_a);
  nb::class_<ViewInfo>(module, "ViewInfo")
      .def(nb::init<int, float, bool, bool, bool, bool, bool, bool>(), "index"_a, "tilt"_a, "upright"_a,
           "joined_left"_a, "joined_right"_a, "is_scan"_a, "others_read"_a, "ignored"_a);
  nb::class_<View>(module, "View")
      .def("depth_noise", &View::noise)
      .def("is_blind", [](const View& self) { return bool(self.blind); })
      .def("is_cluttered", [](const View& self) { return self.filter.is_cluttered(); })
      .def("measured_range", &View::measured_range)
      .def("own_parts", [](const View& self) { return self.filter.self_occlusion(); });
  nb::class_<ObstacleMap>(module, "ObstacleMap")
      .def("__init__",
           [](ObstacleMap* self, float reach, float body_radius, bool tracks_motion) {
             new (self) ObstacleMap(*cpu_kernels().front().second, {reach, body_radius, tracks_motion});
           })
      .def("take", take_frame, "capture"_a, "view"_a, "image"_a, "mask"_a.none(), "scale"_a, "lens"_a,
           "camera"_a, "axes"_a)
      .def("view", &ObstacleMap::view, nb::rv_policy::reference_internal)
      .def("set_watching", &ObstacleMap::set_watching)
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
      .def("heading_correction", &ObstacleMap::yaw_correction)
      .def("corner", &ObstacleMap::corner)
      .def("local_points", local_points)
      .def("measured_points", measured_points)
      .def("global_points", global_points)
      .def("nearest_obstacle", &ObstacleMap::nearest_obstacle, nb::call_guard<nb::gil_scoped_release>())
      .def("movers", [](const ObstacleMap& self) { return as_bytes(self.dynamic_obstacles()); })
      .def("save", save_map)
      .def("restored", [](const ObstacleMap& self, nb::bytes bytes) {
        return self.restored({bytes.c_str(), bytes.size()});
      });
}

}  // namespace gmppid
