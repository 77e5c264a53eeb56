// Runs CUDA source on the host: one fibre a thread, switched at each warp shuffle.
// It checks the kernels' logic and indexing, not races, GPU rounding or speed.
#include <ucontext.h>

#include <vector>

#define __global__
#define __launch_bounds__(threads)

static struct {
  int x;
} threadIdx, blockIdx;
static ucontext_t scheduler, fibres[32];
static float offered[2][32];
static int shuffles[32];

static float __shfl_xor_sync(unsigned, float value, int gap) {
  const int own = threadIdx.x, round = shuffles[own]++ % 2;
  offered[round][own] = value;
  swapcontext(&fibres[own], &scheduler);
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

// Nonzero if some threads ended while others waited at a shuffle.
extern "C" int launch(Kernel chosen, int blocks, void** given) {
  static std::vector<char> stacks(32 << 16);
  kernel = chosen;
  arguments = given;
  for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
    for (int thread = 0; thread < 32; ++thread) {
      getcontext(&fibres[thread]);
      fibres[thread].uc_stack = {&stacks[thread << 16], 0, 1 << 16};
      fibres[thread].uc_link = &scheduler;
      makecontext(&fibres[thread], run_thread, 0);
      shuffles[thread] = 0;
    }
    for (running = 32; running == 32;) {
      for (threadIdx.x = 0; threadIdx.x < 32; ++threadIdx.x) swapcontext(&scheduler, &fibres[threadIdx.x]);
    }
    if (running) return 1;
  }
  return 0;
}
