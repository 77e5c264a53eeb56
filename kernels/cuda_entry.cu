// The three CUDA kernels of a solve. A block of rollouts is one warp, so 768 rollouts make 24 blocks
// and reach all of an Orin's multiprocessors.
#include "rollout/lanes/scalar.h"
#include "rollout/update.h"

using namespace gmppid;
using namespace gmppid::scalar;

constexpr int kUpdateThreads = 256;

struct Block {
  GMPPID_INLINE int member() const { return threadIdx.x; }
  GMPPID_INLINE int size() const { return kUpdateThreads; }
  GMPPID_INLINE float least(float value) const {
    return reduce(value, [](float a, float b) { return at_most(a, b); });
  }
  GMPPID_INLINE float sum(float value) const {
    return reduce(value, [](float a, float b) { return a + b; });
  }

  // In a fixed order, with no atomics, so that a log replays exactly.
  template <class Combine>
  GMPPID_INLINE float reduce(float value, Combine combine) const {
    __shared__ float of_warp[kUpdateThreads / kGroup];
    for (int gap = kGroup / 2; gap > 0; gap /= 2) value = combine(value, __shfl_xor_sync(~0u, value, gap));
    if (threadIdx.x % kGroup == 0) of_warp[threadIdx.x / kGroup] = value;
    __syncthreads();
    value = of_warp[0];
    for (int warp = 1; warp < kUpdateThreads / kGroup; ++warp) value = combine(value, of_warp[warp]);
    __syncthreads();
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
extern "C" __global__ void __launch_bounds__(kUpdateThreads)
    weigh_all(const Problem* __restrict__ problem, const float* __restrict__ costs,
              float* __restrict__ weights, Outcome* __restrict__ outcome) {
  weigh(Block{}, *problem, costs, weights, *outcome);
}

// One block a step.
extern "C" __global__ void __launch_bounds__(kUpdateThreads)
    average_all(const Problem* __restrict__ problem, const float* __restrict__ controls,
                const float* __restrict__ weights, Outcome* __restrict__ outcome) {
  average(Block{}, *problem, controls, weights, blockIdx.x, *outcome);
}
