// What the bindings share. Callers pass buffers laid out by gmppid/native.py and keep them alive.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "../mapping/camera_projection.h"

namespace nb = nanobind;

namespace gmppid {

template <class Item, class... Shape>
using Array = nb::ndarray<Item, nb::c_contig, nb::device::cpu, Shape...>;
using Bytes = Array<unsigned char>;
using Places = Array<const double, nb::shape<-1, 3>>;
using Numbers = Array<const double, nb::ndim<1>>;
using Triple = std::array<float, 3>;

template <class Record>
Record* records(const Bytes& bytes, std::size_t count = 1) {
  if (bytes.size() < count * sizeof(Record))
    throw std::invalid_argument("a buffer is smaller than its layout");
  return reinterpret_cast<Record*>(bytes.data());
}

// Converting an array costs a microsecond, so what a tick reuses is converted once, into this.
struct HeldBytes {
  Bytes bytes;
};

inline Vec vec_of(Triple parts) { return {parts[0], parts[1], parts[2]}; }

inline std::vector<Vec> relative(const Places& places, std::array<double, 3> origin) {
  std::vector<Vec> own(places.shape(0));
  for (std::size_t row = 0; row < own.size(); ++row) {
    own[row] = {float(places(row, 0) - origin[0]), float(places(row, 1) - origin[1]),
                float(places(row, 2) - origin[2])};
  }
  return own;
}

// For numpy.frombuffer.
template <class Item>
nb::bytes as_bytes(const std::vector<Item>& items) {
  return nb::bytes(items.data(), items.size() * sizeof(Item));
}

void bind_records(nb::module_& module);
void bind_map(nb::module_& module);
void bind_routes(nb::module_& module);

}  // namespace gmppid
