// The only list of the cost terms. Python reads it from the extension module.
// A new term needs a name here, a function that costs.h charges, the same function in
// gmppid/control/backends/oracle_costs.py, and a weight in gmppid/control/costs.py.
#pragma once

#define GMPPID_TERMS(X) \
  X(position)           \
  X(velocity)           \
  X(attitude)           \
  X(rates)              \
  X(jerk)               \
  X(nominal)            \
  X(obstacle)           \
  X(unknown_space)      \
  X(progress)

// What `obstacle` is the sum of. They share its weight, and each is also reported by itself.
#define GMPPID_OBSTACLE_CHARGES(X) X(proximity) X(intrusion) X(dynamic_obstacles) X(dive)

#define GMPPID_ENUMERATOR(name) name,

namespace gmppid {

namespace term {
enum Term { GMPPID_TERMS(GMPPID_ENUMERATOR) kCount };
}
namespace charge {
enum Charge { GMPPID_OBSTACLE_CHARGES(GMPPID_ENUMERATOR) kCount };
}

constexpr int kTerms = term::kCount;
constexpr int kObstacleCharges = charge::kCount;

}  // namespace gmppid
