// gmppid._render: the synthetic camera's ray caster. It shares nothing with the controller.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cmath>
#include <vector>

namespace nb = nanobind;

namespace {

template <class Item, int Columns>
using Table = nb::ndarray<Item, nb::c_contig, nb::device::cpu, nb::shape<-1, Columns>>;
using Triple = std::array<float, 3>;
constexpr float kMiss = 1e9f;

#if defined(__x86_64__) && defined(__linux__) && !defined(__clang__)
#define WIDEST __attribute__((target_clones("arch=x86-64-v3", "default"), flatten))
#else
#define WIDEST
#endif

struct Vec {
  float x, y, z;
};
Vec operator+(Vec a, Vec b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
Vec operator-(Vec a, Vec b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
Vec operator*(Vec a, float scale) { return {a.x * scale, a.y * scale, a.z * scale}; }
float dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
float lesser(float a, float b) { return a < b ? a : b; }
float greater(float a, float b) { return a > b ? a : b; }

// Every ray is one unit long on the optical axis, so its parameter is the pixel's z.
// Shapes are relative to the camera.
struct Rod {  // a cylinder with flat ends
  Vec start, axis;
  float length, radius;

  float hit(Vec ray) const {
    const float ray_along = dot(ray, axis), start_along = dot(start, axis);
    const Vec across = ray - axis * ray_along, centre = start - axis * start_along;
    const float a = greater(dot(across, across), 1e-12f), middle = dot(across, centre) / a;
    const Vec miss = centre - across * middle;
    const float room = radius * radius - dot(miss, miss), half = std::sqrt(greater(room, 0.f) / a);
    const float first = start_along / ray_along, second = (start_along + length) / ray_along;
    const float enter = greater(middle - half, lesser(first, second)),
                leave = lesser(middle + half, greater(first, second));
    return (room > 0.f) & (enter <= leave) & (enter > 0.f) ? enter : kMiss;
  }
  // Positive if some of the shape may lie on the plane's positive side.
  float beyond(Vec normal) const {
    return greater(dot(normal, start), dot(normal, start + axis * length)) + radius;
  }
};

struct Box {
  Vec low, high;

  float hit(Vec ray) const {
    const Vec inverse{1.f / ray.x, 1.f / ray.y, 1.f / ray.z};
    const Vec a{low.x * inverse.x, low.y * inverse.y, low.z * inverse.z},
        b{high.x * inverse.x, high.y * inverse.y, high.z * inverse.z};
    const float enter = greater(greater(lesser(a.x, b.x), lesser(a.y, b.y)), lesser(a.z, b.z));
    const float leave = lesser(lesser(greater(a.x, b.x), greater(a.y, b.y)), greater(a.z, b.z));
    return (enter <= leave) & (enter > 0.f) ? enter : kMiss;
  }
  float beyond(Vec n) const {
    return greater(n.x * low.x, n.x * high.x) + greater(n.y * low.y, n.y * high.y) +
           greater(n.z * low.z, n.z * high.z);
  }
};

struct Camera {
  Vec corner, per_column, per_row, ahead;  // the ray through pixel (0, 0), and its steps
  float height, min_range, max_range;
  Vec ray(float column, float row) const { return corner + per_column * column + per_row * row; }
};

constexpr int kTile = 32;

Vec unit_cross(Vec a, Vec b) {
  const Vec c{a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
  return c * (1.f / std::sqrt(dot(c, c)));
}

// The pyramid of rays through a rectangle of pixels.
struct Beam {
  Vec inward[4];

  Beam(const Camera& camera, float left, float top, float right, float bottom) {
    const Vec edges[] = {camera.ray(left, top), camera.ray(right, top), camera.ray(right, bottom),
                         camera.ray(left, bottom)};
    for (int side = 0; side < 4; ++side) inward[side] = unit_cross(edges[side], edges[(side + 1) % 4]);
  }
  template <class Shape>
  bool may_hit(const Shape& shape) const {
    return std::all_of(inward, inward + 4, [&](Vec normal) { return shape.beyond(normal) > 0.f; });
  }
  // A leaning rod passes the four sides' tests for far too many beams; its own outline is tighter.
  static bool crosses(const Camera& camera, const Rod& rod, float left, float top) {
    const Vec normal = unit_cross(rod.start, rod.axis),
              closest = rod.start - rod.axis * dot(rod.start, rod.axis);
    const Vec middle = camera.ray(left + 0.5f * kTile, top + 0.5f * kTile);
    const float spread =
        0.75f * kTile *
        std::sqrt(greater(dot(camera.per_column, camera.per_column), dot(camera.per_row, camera.per_row)));
    const float allowed =
        spread + (std::sqrt(dot(middle, middle)) + spread) * rod.radius / std::sqrt(dot(closest, closest));
    return !(std::fabs(dot(normal, middle)) > allowed);
  }
  static bool crosses(const Camera&, const Box&, float, float) { return true; }
};

template <class Shape>
void draw(const Camera& camera, const Beam& beam, const std::vector<Shape>& shapes, int left, int top,
          float (*depth)[kTile]) {
  for (const Shape shape : shapes) {
    if (!beam.may_hit(shape) || !Beam::crosses(camera, shape, left, top)) continue;
    for (int row = 0; row < kTile; ++row) {
      const Vec first = camera.ray(left, top + row), step = camera.per_column;
      for (int column = 0; column < kTile; ++column)
        depth[row][column] = lesser(depth[row][column], shape.hit(first + step * column));
    }
  }
}

WIDEST void draw_all(const Camera& camera, const std::vector<Rod>& rods, const std::vector<Box>& boxes,
                     int width, int height, unsigned short* image) {
  const float eye = camera.height > 0.f ? camera.height : kMiss, nearest = camera.min_range,
              farthest = camera.max_range;
  for (int top = 0; top < height; top += kTile) {
    for (int left = 0; left < width; left += kTile) {
      float depth[kTile][kTile];
      for (int row = 0; row < kTile; ++row) {
        const float first = camera.ray(left, top + row).z, step = camera.per_column.z;
        for (int column = 0; column < kTile; ++column)
          depth[row][column] = eye / greater(-first - step * column, 1e-9f);
      }
      const Beam beam(camera, left - 0.5f, top - 0.5f, left + kTile, top + kTile);
      draw(camera, beam, rods, left, top, depth);
      draw(camera, beam, boxes, left, top, depth);
      const int columns = std::min(kTile, width - left);
      for (int row = 0; row < std::min(kTile, height - top); ++row) {
        for (int column = 0; column < columns; ++column) {
          const float z = depth[row][column];
          image[(top + row) * width + left + column] =
              int((z >= nearest) & (z <= farthest) ? z * 1000.f + 0.5f : 0.f);
        }
      }
    }
  }
}

Vec relative(const double* point, const double* eye) {
  return {float(point[0] - eye[0]), float(point[1] - eye[1]), float(point[2] - eye[2])};
}

Rod rod_from(const double* row, const double* eye) {
  const Vec start = relative(row, eye), span = relative(row + 3, eye) - start;
  const float length = std::sqrt(dot(span, span));
  return {start, span * (1.f / length), length, float(row[6])};
}

Box box_from(const double* row, const double* eye) { return {relative(row, eye), relative(row + 3, eye)}; }

// `rotation` takes the optical frame to the world; `lens` is fx, fy, cx, cy; pixels are millimetres.
void render(Table<const double, 7> rod_rows, Table<const double, 6> box_rows, std::array<double, 3> eye,
            std::array<Triple, 3> rotation, std::array<float, 4> lens, float min_range, float max_range,
            Table<unsigned short, -1> image) {
  nb::gil_scoped_release release;
  const auto axis = [&](int index) {
    return Vec{rotation[0][index], rotation[1][index], rotation[2][index]};
  };
  const Vec per_column = axis(0) * (1.f / lens[0]), per_row = axis(1) * (1.f / lens[1]);
  const Camera camera{axis(2) - per_column * lens[2] - per_row * lens[3],
                      per_column,
                      per_row,
                      axis(2),
                      float(eye[2]),
                      min_range,
                      max_range};
  const int width = image.shape(1), height = image.shape(0);
  const Beam whole(camera, -1.f, -1.f, width, height);
  const auto visible = [&](const auto& shape) {
    return whole.may_hit(shape) && -shape.beyond(camera.ahead * -1.f) < max_range;
  };

  std::vector<Rod> rods;
  for (std::size_t index = 0; index < rod_rows.shape(0); ++index) {
    const Rod rod = rod_from(&rod_rows(index, 0), eye.data());
    if (visible(rod)) rods.push_back(rod);
  }
  std::vector<Box> boxes;
  for (std::size_t index = 0; index < box_rows.shape(0); ++index) {
    const Box box = box_from(&box_rows(index, 0), eye.data());
    if (visible(box)) boxes.push_back(box);
  }
  draw_all(camera, rods, boxes, width, height, image.data());
}

// A camera is its position, then its right, down and ahead axes. A place is x, y, z, then how many of
// the cameras count for it. `tangents` are those of half the view's width and height;
// `depths` are the least and the most that count.
std::vector<bool> were_seen(Table<const double, 7> rods, Table<const double, 6> boxes,
                            Table<const double, 12> cameras, std::array<float, 2> tangents,
                            std::array<float, 2> depths, Table<const double, 4> places) {
  const double zero[3] = {};
  const auto sees = [&](const double* camera, const double* place) {
    const Vec ray = relative(place, camera);
    const float depth = dot(ray, relative(camera + 9, zero));
    if (depth < depths[0] || depth > depths[1] ||
        std::fabs(dot(ray, relative(camera + 3, zero))) > tangents[0] * depth ||
        std::fabs(dot(ray, relative(camera + 6, zero))) > tangents[1] * depth) {
      return false;
    }
    for (std::size_t index = 0; index < boxes.shape(0); ++index)
      if (box_from(&boxes(index, 0), camera).hit(ray) < 1.f) return false;
    for (std::size_t index = 0; index < rods.shape(0); ++index)
      if (rod_from(&rods(index, 0), camera).hit(ray) < 1.f) return false;
    return true;
  };
  std::vector<bool> seen(places.shape(0));
  for (std::size_t place = 0; place < seen.size(); ++place) {
    for (long camera = std::min<long>(places(place, 3), cameras.shape(0)); camera-- > 0 && !seen[place];)
      seen[place] = sees(&cameras(camera, 0), &places(place, 0));
  }
  return seen;
}

}  // namespace

NB_MODULE(_render, module) {
  module.def("render", render);
  module.def("were_seen", were_seen);
}
