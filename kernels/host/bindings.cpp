// gmppid._native. Callers pass buffers laid out by gmppid/layout.py and keep them alive.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "control/cpu_solver.h"
#include "control/planner.h"
#include "control/way_round.h"
#include "world/obstacle_map.h"

namespace nb = nanobind;
using namespace gmppid;
using namespace nb::literals;

namespace {

template <class Item, class... Shape>
using Array = nb::ndarray<Item, nb::c_contig, nb::device::cpu, Shape...>;
using Bytes = Array<unsigned char>;
using Nodes = Array<const double, nb::shape<-1, kNodeSize>>;
using Triple = std::array<float, 3>;

template <class Record>
Record* records(const Bytes& bytes, std::size_t count = 1) {
  if (bytes.size() < count * sizeof(Record))
    throw std::invalid_argument("a buffer is smaller than its layout");
  return reinterpret_cast<Record*>(bytes.data());
}

// Converting an array costs a microsecond, so what a tick reuses is converted once, into these.
struct HeldBytes {
  Bytes bytes;
};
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

Vec vec_of(Triple parts) { return {parts[0], parts[1], parts[2]}; }

// `axes` are the optical frame's right, down and ahead.
void take_frame(ObstacleMap& map, Array<const unsigned short, nb::ndim<2>> image,
                std::optional<Array<const unsigned char, nb::ndim<2>>> mask, double time, float scale,
                float range, std::array<float, 4> lens, ObstacleMap::Place camera, std::array<Triple, 3> axes,
                ObstacleMap::Place body, Triple velocity, bool remember, bool on_ground) {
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
  return nb::bytes(places.data(), places.size() * sizeof(Vec));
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

  module.def("way_round", [](const HeldBytes& view, float unit, Place start, std::vector<Place> goals,
                             float clearance, float most_unseen) {
    return way_round(records<unsigned char>(view.bytes, kFieldBytes + kSeenBytes), unit, start, goals,
                     clearance, most_unseen);
  });

  nb::class_<HeldPath>(module, "Path").def(nb::init<Nodes>()).def("sample", sample_path);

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
           [](ObstacleMap* self, float min_range, float reach, float forget_after, float body_radius) {
             new (self)
                 ObstacleMap(*cpu_kernels().front().second, {min_range, reach, forget_after, body_radius});
           })
      .def("take", take_frame, "image"_a, "mask"_a.none(), "time"_a, "scale"_a, "range"_a, "lens"_a,
           "camera"_a, "axes"_a, "body"_a, "velocity"_a, "remember"_a, "on_ground"_a)
      .def("move", &ObstacleMap::move, nb::call_guard<nb::gil_scoped_release>())
      .def("render", render_map)
      .def("roughness", &ObstacleMap::roughness)
      .def("corner", &ObstacleMap::corner)
      .def("points", map_points)
      .def("own_parts", [](const ObstacleMap& self) { return self.false_readings().own_parts(); })
      .def("saved",
           [](ObstacleMap& self) {
             const std::string bytes = self.saved();
             return nb::bytes(bytes.data(), bytes.size());
           })
      .def("restore",
           [](ObstacleMap& self, nb::bytes bytes) { self.restore({bytes.c_str(), bytes.size()}); });
}
