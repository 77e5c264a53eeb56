// gmppid._native.
#include "arrays.h"
#include "../local_planner/cpu_solver.h"
#include "../local_planner/detour_planner.h"
#include "../local_planner/paper_planner.h"

using namespace gmppid;
using namespace nb::literals;

namespace {

using Nodes = Array<const double, nb::shape<-1, kNodeSize>>;

struct HeldPath {
  Nodes nodes;
  std::vector<double> lift;
  long lift_first;

  Path path() const { return {nodes.data(), nodes.shape(0), {lift.data(), long(lift.size()), lift_first}}; }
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

template <class Planner>
void bind_planner(nb::module_& module, const char* name) {
  nb::class_<Planner, LocalPlanner>(module, name)
      .def("__init__", [](Planner* self, Bytes settings, Bytes weights, Bytes tick, Bytes history,
                          Bytes progress, Bytes problem, Bytes review, Bytes plan) {
        const int steps = records<Problem>(problem)->steps;
        new (self) Planner(PlannerBuffers{
            records<Settings>(settings), records<float>(weights, steps * kTerms), records<Tick>(tick),
            records<Sent>(history, kHistory), records<Progress>(progress), records<Problem>(problem),
            records<Review>(review), records<PlanPoint>(plan, steps + 1)});
      });
}

// Fills each rollout's cost, and its positions from the rollouts' start.
void trace_rollouts(Bytes problem_bytes, Array<const float> table, const HeldBytes& snapshot,
                    Array<double, nb::ndim<1>> costs, Array<double, nb::shape<-1, -1, 3>> positions) {
  const Problem& problem = *records<Problem>(problem_bytes);
  if (int(costs.size()) != problem.rollouts || positions.size() != 3 * costs.size() * (problem.steps + 1))
    throw std::invalid_argument("each rollout needs a cost, and a position for each state");
  std::vector<PlanPoint> points(problem.steps + 1);
  double* position = positions.data();
  for (int rollout = 0; rollout < problem.rollouts; ++rollout) {
    costs(rollout) = trace_rollout(problem, table.data(), snapshot.bytes.data(), rollout, points.data());
    for (const PlanPoint& point : points) position = std::copy_n(point.position, 3, position);
  }
}

// For the test that holds gmppid/control/braking.py to this model.
float stopping_distance(float level, float drag, float reaction, float speed) {
  return BrakingModel{level, level, drag, reaction}.distance({speed, 0.f, 0.f});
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

  module.attr("LIFT_STEP") = Lift::kStep;

  nb::class_<HeldBytes>(module, "Buffer").def(nb::init<Bytes>());

  bind_records(module);
  bind_map(module);
  bind_routes(module);

  nb::class_<HeldPath>(module, "Path")
      .def(nb::init<Nodes, std::vector<double>, long>())
      .def("sample", sample_path)
      .def("strides", path_strides);

  nb::class_<LocalPlanner>(module, "LocalPlanner")
      .def("reset", &LocalPlanner::reset)
      .def("forget", &LocalPlanner::forget)
      .def("set_obstacles",
           [](LocalPlanner& self,
              Array<const double, nb::shape<-1, sizeof(DynamicObstacle) / sizeof(double)>> obstacles) {
             self.set_obstacles(reinterpret_cast<const DynamicObstacle*>(obstacles.data()),
                                obstacles.shape(0));
           })
      .def("prepare", [](LocalPlanner& self, const HeldPath& held) { self.prepare(held.path()); })
      .def("review",
           [](LocalPlanner& self, const HeldBytes& outcome, const HeldBytes& snapshot) {
             return self.review(records<Outcome>(outcome.bytes), snapshot.bytes.data());
           })
      .def("recheck", [](LocalPlanner& self, const HeldBytes& snapshot) {
        return self.review(nullptr, snapshot.bytes.data());
      });

  bind_planner<DetourPlanner>(module, "DetourPlanner");
  bind_planner<PaperPlanner>(module, "PaperPlanner");
  module.def("trace_rollouts", trace_rollouts);
  module.def("stopping_distance", stopping_distance, "level"_a, "drag"_a, "reaction"_a, "speed"_a);

  nb::class_<CpuSolver>(module, "CpuSolver")
      .def("__init__",
           [](CpuSolver* self, const std::string& instruction_set, Bytes problem, Array<const float> table,
              Array<float> costs, Bytes outcome, int threads) {
             new (self) CpuSolver(cpu_kernel(instruction_set), *records<Problem>(problem), table.data(),
                                  costs.data(), *records<Outcome>(outcome), threads);
           })
      .def(
          "solve", [](CpuSolver& self, const HeldBytes& snapshot) { self.solve(snapshot.bytes.data()); },
          nb::call_guard<nb::gil_scoped_release>());
}
