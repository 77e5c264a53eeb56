// Runs the NEON kernel on files: `solve` or `depth`, in the current folder.
#include <fstream>
#include <iterator>
#include <string>
#include <vector>

#include "cpu_entry.h"

using namespace gmppid;

template <class Item>
std::vector<Item> read(const char* name) {
  std::ifstream file(name, std::ios::binary | std::ios::ate);
  std::vector<Item> items(file.tellg() / sizeof(Item));
  file.seekg(0).read(reinterpret_cast<char*>(items.data()), items.size() * sizeof(Item));
  return items;
}

template <class Item>
void write(const char* name, const std::vector<Item>& items) {
  std::ofstream(name, std::ios::binary)
      .write(reinterpret_cast<const char*>(items.data()), items.size() * sizeof(Item));
}

int main(int, char** words) {
  const CpuKernel& kernel = neon::kKernel;
  if (std::string(words[1]) == "solve") {
    auto bytes = read<char>("problem"), outcome = read<char>("outcome");
    const Problem& problem = *reinterpret_cast<Problem*>(bytes.data());
    std::vector<float> controls(problem.rollouts * problem.steps * kControls), costs(problem.rollouts),
        weights(costs);
    kernel.roll_out(problem, read<float>("table").data(), read<unsigned char>("snapshot").data(), 0,
                    problem.rollouts, controls.data(), costs.data());
    kernel.update(problem, controls.data(), costs.data(), weights.data(),
                  *reinterpret_cast<Outcome*>(outcome.data()));
    write("costs", costs);
    write("outcome", outcome);
    return 0;
  }
  std::vector<unsigned short> nearest(100);
  kernel.pool_rows(read<unsigned short>("image").data(), 100, 8, true, nearest.data());
  write("nearest", nearest);
  std::vector<unsigned char> field(kFieldBytes, 255);
  const auto points = read<float>("points");
  kernel.stamp(points.data(), points.size() / 3, 5.f, field.data());
  write("field", field);
}
