// The three CUDA kernels of a solve. Every block is one warp, so 768 rollouts make 24 blocks
// and reach all of an Orin's multiprocessors.
#include "rollout/lanes/scalar.h"
#include "rollout/update.h"

using namespace gmppid;
using namespace gmppid::scalar;

struct Warp {
  GMPPID_INLINE int member() const { return threadIdx.x; }
  GMPPID_INLINE int size() const { return kGroup; }
  GMPPID_INLINE float least(float value) const {
    for (int gap = kGroup / 2; gap > 0; gap /= 2) value = at_most(value, __shfl_xor_sync(~0u, value, gap));
    return value;
  }
  GMPPID_INLINE float sum(float value) const {
    for (int gap = kGroup / 2; gap > 0; gap /= 2) value += __shfl_xor_sync(~0u, value, gap);
    return value;
  }
};

// One block a group of rollouts.
extern "C" __global__ void __launch_bounds__(kGroup)
    roll_out_all(const Problem* __restrict__ problem, const float* __restrict__ table,
                 const unsigned char* __restrict__ snapshot, float* __restrict__ controls,
                 float* __restrict__ costs) {
  roll_out(*problem, table, snapshot, blockIdx.x * kGroup + threadIdx.x, controls, costs);
}

// One block in all.
extern "C" __global__ void __launch_bounds__(kGroup)
    weigh_all(const Problem* problem, const float* costs, float* weights, Outcome* outcome) {
  weigh(Warp{}, *problem, costs, weights, *outcome);
}

// One block a step.
extern "C" __global__ void __launch_bounds__(kGroup)
    average_all(const Problem* problem, const float* controls, const float* weights, Outcome* outcome) {
  average(Warp{}, *problem, controls, weights, blockIdx.x, *outcome);
}
