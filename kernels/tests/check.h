// The unit tests' framework. TEST(name) { ... } registers a test; the first failed CHECK ends it.
#pragma once

#include <cmath>
#include <stdexcept>
#include <string>
#include <vector>

#include "../cpu_entry.h"

namespace gmppid::testing {

struct Test {
  const char* name;
  void (*run)();
};

inline std::vector<Test>& all_tests() {
  static std::vector<Test> tests;
  return tests;
}

// Not a std::exception, so that a test's own catch clauses let it through.
struct Failure {
  std::string message;
};

inline void check(bool holds, const char* file, int line, const std::string& what) {
  if (!holds) throw Failure{std::string(file) + ":" + std::to_string(line) + ": " + what};
}

inline void check_near(double found, double expected, double within, const char* file, int line,
                       const char* what) {
  if (std::fabs(found - expected) <= within) return;
  check(false, file, line, what + (" is " + std::to_string(found)) + ", not " + std::to_string(expected));
}

// The one lanes build that the tests are linked with.
inline const CpuKernel& kernel() {
#if defined(__x86_64__)
  return sse2::kKernel;
#else
  return neon::kKernel;
#endif
}

}  // namespace gmppid::testing

#define TEST(name)                                                                                     \
  static void name();                                                                                  \
  static const bool name##_registered = (gmppid::testing::all_tests().push_back({#name, name}), true); \
  static void name()

#define CHECK(...) gmppid::testing::check(bool(__VA_ARGS__), __FILE__, __LINE__, #__VA_ARGS__)

#define CHECK_NEAR(found, expected, within) \
  gmppid::testing::check_near(found, expected, within, __FILE__, __LINE__, #found)
