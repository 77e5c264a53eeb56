// Lists the builds of the CPU kernel, and spreads a solve over threads.
#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "../../cpu_entry.h"

namespace gmppid {

// Those that this processor runs, widest first.
inline std::vector<std::pair<std::string, const CpuKernel*>> cpu_kernels() {
#if defined(__x86_64__)
  std::vector<std::pair<std::string, const CpuKernel*>> kernels;
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl")) {
    kernels.emplace_back("avx512", &avx512::kKernel);
  }
  if (avx2) kernels.emplace_back("avx2", &avx2::kKernel);
  kernels.emplace_back("sse2", &sse2::kKernel);
  return kernels;
#else
  return {{"neon", &neon::kKernel}};
#endif
}

inline const CpuKernel& cpu_kernel(const std::string& name) {
  for (const auto& [known, kernel] : cpu_kernels()) {
    if (known == name) return *kernel;
  }
  throw std::invalid_argument("this processor cannot run the " + name + " kernel");
}

class CpuSolver {
 public:
  CpuSolver(const CpuKernel& kernel, const Problem& problem, const float* table, float* costs,
            Outcome& outcome, int threads)
      : kernel_(kernel),
        problem_(problem),
        table_(table),
        costs_(costs),
        outcome_(outcome),
        controls_(std::size_t(problem.rollouts) * problem.steps * kControls + 16),
        weights_(problem.rollouts) {
    for (int helper = 1; helper < threads; ++helper) helpers_.emplace_back([this] { help(); });
  }

  ~CpuSolver() {
    {
      std::lock_guard<std::mutex> lock(mutex_);
      closing_ = true;
    }
    wake_.notify_all();
    for (std::thread& helper : helpers_) helper.join();
  }

  void solve(const unsigned char* snapshot) {
    {
      std::lock_guard<std::mutex> lock(mutex_);
      snapshot_ = snapshot;
      unfinished_ = problem_.rollouts / kGroup;
      next_group_ = 0;
      ++round_;
    }
    wake_.notify_all();
    take_groups();
    // Sleep in the end: under real-time scheduling, yielding would starve a helper on this core.
    for (int spins = 0; unfinished_ > 0; ++spins) {
      spins < 200 ? std::this_thread::yield() : std::this_thread::sleep_for(std::chrono::microseconds(20));
    }
    kernel_.update(problem_, controls(), costs_, weights_.data(), outcome_);
  }

 private:
  // On a cache line's boundary.
  float* controls() {
    return controls_.data() + (-reinterpret_cast<std::uintptr_t>(controls_.data()) & 63) / sizeof(float);
  }

  // Threads take groups as they come free, so one that wakes late delays nobody.
  void take_groups() {
    for (int group; (group = next_group_++) < problem_.rollouts / kGroup; --unfinished_) {
      kernel_.roll_out(problem_, table_, snapshot_, group * kGroup, (group + 1) * kGroup, controls(), costs_);
    }
  }

  void help() {
    for (unsigned long done = 0;;) {
      {
        std::unique_lock<std::mutex> lock(mutex_);
        wake_.wait(lock, [&] { return closing_ || round_ != done; });
        if (closing_) return;
        done = round_;
      }
      take_groups();
    }
  }

  const CpuKernel& kernel_;
  const Problem& problem_;
  const float* table_;
  float* costs_;
  Outcome& outcome_;
  const unsigned char* snapshot_ = nullptr;
  std::vector<float> controls_, weights_;
  std::vector<std::thread> helpers_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::atomic<int> next_group_{0}, unfinished_{0};
  unsigned long round_ = 0;
  bool closing_ = false;
};

}  // namespace gmppid
