// What each build of cpu_entry.cpp offers.
#pragma once

#include "rollout/problem.h"

namespace gmppid {

struct CpuKernel {
  // Rollouts `first` up to `last`, both multiples of kGroup.
  void (*roll_out)(const Problem&, const float* table, const unsigned char* snapshot, int first, int last,
                   float* controls, float* costs);
  void (*update)(const Problem&, const float* controls, const float* costs, float* weights, Outcome&);
  // The nearest supported depth in each column of `rows` image rows; 0xFFFF for none.
  void (*pool_rows)(const unsigned short* image, int width, int rows, bool more_below,
                    unsigned short* nearest);
  // Lowers the field to the squared distance from each point, given in cells.
  void (*stamp)(const float* points, int count, float reach, unsigned char* field);
};

#if defined(__x86_64__)
namespace avx512 {
extern const CpuKernel kKernel;
}
namespace avx2 {
extern const CpuKernel kKernel;
}
namespace sse2 {
extern const CpuKernel kKernel;
}
#else
namespace neon {
extern const CpuKernel kKernel;
}
#endif

}  // namespace gmppid
