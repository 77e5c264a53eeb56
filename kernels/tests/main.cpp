// Runs every test, or those whose name contains the argument.
#include <cstdio>
#include <cstring>

#include "check.h"

int main(int count, char** arguments) {
  using namespace gmppid::testing;
  int ran = 0, failed = 0;
  for (const Test& test : all_tests()) {
    if (count > 1 && !std::strstr(test.name, arguments[1])) continue;
    // The name comes first, since a sanitizer's report ends the process.
    std::printf("%s ", test.name);
    std::fflush(stdout);
    ++ran;
    try {
      test.run();
      std::printf("ok\n");
    } catch (const Failure& failure) {
      std::printf("FAILED\n  %s\n", failure.message.c_str());
      ++failed;
    } catch (const std::exception& error) {
      std::printf("FAILED\n  threw: %s\n", error.what());
      ++failed;
    }
  }
  std::printf("%d tests, %d failed\n", ran, failed);
  return failed > 0 || ran == 0;
}
