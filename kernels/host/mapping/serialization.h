// Plain values and vectors of them, to bytes and back. A class lists its state once, in `serialize`.
#pragma once

#include <cstring>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace gmppid {

struct Saver {
  std::string bytes;

  template <class... Values>
  void operator()(const Values&... values) {
    (put(values), ...);
  }
  void require(bool) {}

 private:
  template <class Plain>
  void put(const Plain& value) {
    bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
  }
  template <class Plain>
  void put(const std::vector<Plain>& values) {
    put(values.size());
    bytes.append(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(Plain));
  }
};

struct Loader {
  std::string_view bytes;

  template <class... Values>
  void operator()(Values&... values) {
    (take(values), ...);
  }
  void require(bool sound) {
    if (!sound) throw std::invalid_argument("the saved map is damaged, or from another version");
  }

 private:
  void copy(void* to, std::size_t size) {
    require(size <= bytes.size());
    if (size) std::memcpy(to, bytes.data(), size);
    bytes.remove_prefix(size);
  }
  template <class Plain>
  void take(Plain& value) {
    copy(&value, sizeof value);
  }
  template <class Plain>
  void take(std::vector<Plain>& values) {
    std::size_t count = 0;
    take(count);
    require(count <= bytes.size() / sizeof(Plain));
    values.resize(count);
    copy(values.data(), count * sizeof(Plain));
  }
};

}  // namespace gmppid
