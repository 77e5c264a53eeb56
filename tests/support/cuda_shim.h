// Runs CUDA source on the host: one fibre a thread, switched at each warp shuffle or barrier.
// It checks the kernels' logic and indexing, not races, GPU rounding or speed.
#include <ucontext.h>

#include <vector>

#define __global__
#define __shared__ static
#define __launch_bounds__(threads)

static struct {
  int x;
} threadIdx, blockIdx;
constexpr int kMostThreads = 1024;
static ucontext_t scheduler, fibres[kMostThreads];
static float offered[2][kMostThreads];
static int shuffles[kMostThreads];

static void __syncthreads() { swapcontext(&fibres[threadIdx.x], &scheduler); }

static float __shfl_xor_sync(unsigned, float value, int gap) {
  const int own = threadIdx.x, round = shuffles[own]++ % 2;
  offered[round][own] = value;
  __syncthreads();
  return offered[round][own ^ gap];
}

typedef void (*Kernel)(void*, void*, void*, void*, void*);
static Kernel kernel;
static void** arguments;
static int running;

static void run_thread() {
  kernel(arguments[0], arguments[1], arguments[2], arguments[3], arguments[4]);
  --running;
}

// Nonzero if some threads ended while others waited.
extern "C" int launch(Kernel chosen, int blocks, int threads, void** given) {
  static std::vector<char> stacks(kMostThreads << 16);
  kernel = chosen;
  arguments = given;
  for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
    for (int thread = 0; thread < threads; ++thread) {
      getcontext(&fibres[thread]);
      fibres[thread].uc_stack = {&stacks[thread << 16], 0, 1 << 16};
      fibres[thread].uc_link = &scheduler;
      makecontext(&fibres[thread], run_thread, 0);
      shuffles[thread] = 0;
    }
    for (running = threads; running == threads;) {
      for (threadIdx.x = 0; threadIdx.x < threads; ++threadIdx.x)
        swapcontext(&scheduler, &fibres[threadIdx.x]);
    }
    if (running) return 1;
  }
  return 0;
}
