// Plain values and vectors of them, to bytes and back. A class lists its state once, in `serialize`, and
// says in `is_valid` whether what was loaded is safe to use.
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

// Throws std::invalid_argument where the bytes end too soon.
struct Loader {
  std::string_view bytes;  // those not yet taken

  template <class... Values>
  void operator()(Values&... values) {
    (take(values), ...);
  }

 private:
  void require_room(std::size_t count, std::size_t size) const {
    if (count > bytes.size() / size)
      throw std::invalid_argument("the saved map is damaged: it ends too soon");
  }
  void copy(void* to, std::size_t size) {
    if (size) std::memcpy(to, bytes.data(), size);
    bytes.remove_prefix(size);
  }
  template <class Plain>
  void take(Plain& value) {
    require_room(1, sizeof value);
    copy(&value, sizeof value);
  }
  template <class Plain>
  void take(std::vector<Plain>& values) {
    std::size_t count = 0;
    take(count);
    require_room(count, sizeof(Plain));
    values.resize(count);
    copy(values.data(), count * sizeof(Plain));
  }
};

}  // namespace gmppid
