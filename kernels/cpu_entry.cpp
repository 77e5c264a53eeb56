// The CPU entry: the kernel on SIMD lanes. Built once per instruction set.
#include "cpu_entry.h"

#include "rollout/lanes/simd.h"
// The lane type comes first.
#include "host/mapping/depth_lanes.h"
#include "rollout/update.h"

namespace gmppid {
namespace GMPPID_LANES {

struct Alone {
  int member() const { return 0; }
  int size() const { return 1; }
  float least(float value) const { return value; }
  float sum(float value) const { return value; }
};

static void roll_out_range(const Problem& problem, const float* table, const unsigned char* snapshot,
                           int first, int last, float* controls, float* costs) {
  for (int rollout = first; rollout < last; rollout += kLanes)
    roll_out(problem, table, snapshot, rollout, controls, costs);
}

static void update(const Problem& problem, const float* controls, const float* costs, float* weights,
                   Outcome& outcome) {
  weigh(Alone{}, problem, costs, weights, outcome);
  for (int step = 0; step < problem.steps; ++step)
    average(Alone{}, problem, controls, weights, step, outcome);
}

const CpuKernel kKernel{roll_out_range, update, pool_rows, stamp};

}  // namespace GMPPID_LANES
}  // namespace gmppid
