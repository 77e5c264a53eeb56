// gmppid._native.
#include "arrays.h"
#include "control/cpu_solver.h"
#include "control/planner.h"
#include "world/obstacle_map.h"

using namespace gmppid;
using namespace nb::literals;

namespace {

using Nodes = Array<const double, nb::shape<-1, kNodeSize>>;

struct HeldPath {
  Nodes nodes;
  Path path() const { return {nodes.data(), nodes.shape(0)}; }
};

void sample_path(const HeldPath& held, Array<const double, nb::ndim<1>> times,
                 Array<double, nb::shape<-1, 3, 4>> samples) {
  if (samples.shape(0) != times.size()) throw std::invalid_argument("one sample is needed for each time");
  // A tick samples once, and must not have to win the GIL back for that.
  std::optional<nb::gil_scoped_release> release;
  if (times.size() > 1000) release.emplace();
  Path path = held.path();
  for (std::size_t index = 0; index < times.size(); ++index)
    reinterpret_cast<PathSample*>(samples.data())[index] = path.at(times(index));
}

nb::bytes path_strides(const HeldPath& held, double time, double spacing, std::size_t count) {
  std::optional<nb::gil_scoped_release> release;
  if (count > 100) release.emplace();
  const std::vector<double> times = held.path().strides(time, spacing, count);
  release.reset();
  return as_bytes(times);
}

// `axes` are the optical frame's right, down and ahead.
void take_frame(ObstacleMap& map, Array<const unsigned short, nb::ndim<2>> image,
                std::optional<Array<const unsigned char, nb::ndim<2>>> mask, double time, float scale,
                float range, std::array<float, 4> lens, Place camera, std::array<Triple, 3> axes, Place body,
                Triple velocity, bool remember, bool on_ground) {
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
                    vec_of(axes[2])};
  remember ? map.update(frame) : map.inspect(frame, on_ground);
}

void render_map(ObstacleMap& map, Bytes view) {
  unsigned char* bytes = records<unsigned char>(view, kFieldViewBytes);
  nb::gil_scoped_release release;
  map.render(bytes);
}

nb::bytes map_points(const ObstacleMap& map) {
  std::vector<Vec> places;
  for (const Surfaces::Point& point : map.surfaces().points()) places.push_back(point.place);
  return as_bytes(places);
}

}  // namespace

NB_MODULE(_native, module) {
  nb::set_leak_warnings(false);
  module.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (const auto& kernel : cpu_kernels()) names.push_back(kernel.first);
    return names;
  });

  module.attr("FIELD_VIEW_BYTES") = kFieldViewBytes;

  nb::class_<HeldBytes>(module, "Buffer").def(nb::init<Bytes>());

  bind_routes(module);

  nb::class_<HeldPath>(module, "Path")
      .def(nb::init<Nodes>())
      .def("sample", sample_path)
      .def("strides", path_strides);

  nb::class_<Planner>(module, "Planner")
      .def("__init__",
           [](Planner* self, Bytes settings, Bytes weights, Bytes tick, Bytes history, Bytes progress,
              Bytes problem, Bytes review, Bytes plan) {
             const int steps = records<Problem>(problem)->steps;
             new (self) Planner({records<Settings>(settings), records<float>(weights, steps * kTerms),
                                 records<Tick>(tick), records<Sent>(history, kHistory),
                                 records<Progress>(progress), records<Problem>(problem),
                                 records<Review>(review), records<PlanPoint>(plan, steps + 1)});
           })
      .def("reset", &Planner::reset)
      .def("forget", &Planner::forget)
      .def("heed",
           [](Planner& self, Array<const double, nb::shape<-1, sizeof(Mover) / sizeof(double)>> movers) {
             self.heed(reinterpret_cast<const Mover*>(movers.data()), movers.shape(0));
           })
      .def("prepare", [](Planner& self, const HeldPath& held) { self.prepare(held.path()); })
      .def("review",
           [](Planner& self, const HeldBytes& outcome, const HeldBytes& view) {
             return self.review(records<Outcome>(outcome.bytes), view.bytes.data());
           })
      .def("recheck",
           [](Planner& self, const HeldBytes& view) { return self.review(nullptr, view.bytes.data()); });

  nb::class_<CpuSolver>(module, "CpuSolver")
      .def("__init__",
           [](CpuSolver* self, const std::string& instruction_set, Bytes problem, Array<const float> table,
              Array<float> costs, Bytes outcome, int threads) {
             new (self) CpuSolver(cpu_kernel(instruction_set), *records<Problem>(problem), table.data(),
                                  costs.data(), *records<Outcome>(outcome), threads);
           })
      .def(
          "solve", [](CpuSolver& self, const HeldBytes& view) { self.solve(view.bytes.data()); },
          nb::call_guard<nb::gil_scoped_release>());

  nb::class_<ObstacleMap>(module, "ObstacleMap")
      .def("__init__",
           [](ObstacleMap* self, float min_range, float reach, float forget_after, float body_radius,
              bool tracks) {
             new (self) ObstacleMap(*cpu_kernels().front().second,
                                    {min_range, reach, forget_after, body_radius, tracks});
           })
      .def("take", take_frame, "image"_a, "mask"_a.none(), "time"_a, "scale"_a, "range"_a, "lens"_a,
           "camera"_a, "axes"_a, "body"_a, "velocity"_a, "remember"_a, "on_ground"_a)
      .def("move", &ObstacleMap::move, nb::call_guard<nb::gil_scoped_release>())
      .def("render", render_map)
      .def("fence",
           [](ObstacleMap& self, Array<const double, nb::shape<-1, 4>> walls) {
             const auto* first = reinterpret_cast<const Walls::Ends*>(walls.data());
             self.fence({first, first + walls.shape(0)});
           })
      .def("ring", [](const ObstacleMap& self, float range) { return as_bytes(self.ring(range)); })
      .def("survey", &ObstacleMap::survey, nb::call_guard<nb::gil_scoped_release>())
      .def("memory_bytes", &ObstacleMap::memory_bytes)
      .def("roughness", &ObstacleMap::roughness)
      .def("heading_correction", &ObstacleMap::heading_correction)
      .def("corner", &ObstacleMap::corner)
      .def("points", map_points)
      .def("movers", [](const ObstacleMap& self) { return as_bytes(self.movers()); })
      .def("own_parts", [](const ObstacleMap& self) { return self.false_readings().own_parts(); })
      .def("saved",
           [](ObstacleMap& self) {
             const std::string bytes = self.saved();
             return nb::bytes(bytes.data(), bytes.size());
           })
      .def("restore",
           [](ObstacleMap& self, nb::bytes bytes) { self.restore({bytes.c_str(), bytes.size()}); });
}
