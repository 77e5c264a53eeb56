// gmppid._render: the synthetic camera's ray caster. It shares nothing with the controller.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "cloud.h"

namespace nb = nanobind;

namespace {

template <class Item, int Columns>
using Table = nb::ndarray<Item, nb::c_contig, nb::device::cpu, nb::shape<-1, Columns>>;
using Triple = std::array<float, 3>;

#if defined(__x86_64__) && defined(__linux__) && !defined(__clang__)
#define WIDEST __attribute__((target_clones("arch=x86-64-v3", "default"), flatten))
#else
#define WIDEST
#endif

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
  template <class Shape>
  static bool crosses(const Camera&, const Shape&, float, float) {
    return true;
  }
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

struct Shapes {
  std::vector<Rod> rods;
  std::vector<Box> boxes;
  std::vector<Sphere> spheres;
  std::vector<float> splats;  // a depth a pixel, or none at all
};

// Each point is a square that faces the camera, a little wider than the spacing so that no gap shows.
void splat(const Cloud& cloud, Vec origin, const Camera& camera, const Beam& whole, int width, int height,
           std::vector<float>& depths) {
  const float side = 0.5f * cloud.spacing(), half = 1.15f * side;
  const Vec to_column = camera.per_column * (1.f / dot(camera.per_column, camera.per_column)),
            to_row = camera.per_row * (1.f / dot(camera.per_row, camera.per_row));
  const float wide = half * std::sqrt(dot(to_column, to_column)),
              high = half * std::sqrt(dot(to_row, to_row));
  const float first_column = dot(camera.corner, to_column), first_row = dot(camera.corner, to_row);
  depths.resize(width * height, kMiss);
  for (const Cloud::Block& block : cloud.blocks()) {
    const Vec pad{half, half, half};
    const Box box{block.box.low - origin - pad, block.box.high - origin + pad};
    if (!whole.may_hit(box) || -box.beyond(camera.ahead * -1.f) > camera.max_range) continue;
    for (Vec point : block.points) {
      const Vec offset = point - origin;
      const float depth = dot(offset, camera.ahead) - side, inverse = 1.f / (depth + side);
      if (depth < 0.05f) continue;
      const float column = dot(offset, to_column) * inverse - first_column,
                  row = dot(offset, to_row) * inverse - first_row;
      const int left = greater(column - wide * inverse + 1.f, 0.f),
                right = lesser(column + wide * inverse + 1.f, width);
      const int top = greater(row - high * inverse + 1.f, 0.f),
                bottom = lesser(row + high * inverse + 1.f, height);
      for (int y = top; y < bottom; ++y)
        for (int x = left; x < right; ++x) depths[y * width + x] = lesser(depths[y * width + x], depth);
    }
  }
}

WIDEST void draw_all(const Camera& camera, const Shapes& shapes, int width, int height,
                     unsigned short* image) {
  const float origin = camera.height > 0.f ? camera.height : kMiss, nearest = camera.min_range,
              farthest = camera.max_range;
  for (int top = 0; top < height; top += kTile) {
    for (int left = 0; left < width; left += kTile) {
      float depth[kTile][kTile];
      for (int row = 0; row < kTile; ++row) {
        const float first = camera.ray(left, top + row).z, step = camera.per_column.z;
        for (int column = 0; column < kTile; ++column)
          depth[row][column] = origin / greater(-first - step * column, 1e-9f);
      }
      const Beam beam(camera, left - 0.5f, top - 0.5f, left + kTile, top + kTile);
      draw(camera, beam, shapes.rods, left, top, depth);
      draw(camera, beam, shapes.boxes, left, top, depth);
      draw(camera, beam, shapes.spheres, left, top, depth);
      const int columns = std::min(kTile, width - left);
      for (int row = 0; row < std::min(kTile, height - top); ++row) {
        for (int column = 0; column < columns && !shapes.splats.empty(); ++column)
          depth[row][column] = lesser(depth[row][column], shapes.splats[(top + row) * width + left + column]);
        for (int column = 0; column < columns; ++column) {
          const float z = depth[row][column];
          image[(top + row) * width + left + column] =
              int((z >= nearest) & (z <= farthest) ? z * 1000.f + 0.5f : 0.f);
        }
      }
    }
  }
}

Vec relative(const double* point, const double* origin) {
  return {float(point[0] - origin[0]), float(point[1] - origin[1]), float(point[2] - origin[2])};
}

Rod rod_from(const double* row, const double* origin) {
  const Vec start = relative(row, origin), span = relative(row + 3, origin) - start;
  const float length = std::sqrt(dot(span, span));
  return {start, span * (1.f / length), length, float(row[6])};
}

Box box_from(const double* row, const double* origin) {
  return {relative(row, origin), relative(row + 3, origin)};
}

Sphere sphere_from(const double* row, const double* origin) { return {relative(row, origin), float(row[3])}; }

// `rotation` takes the optical frame to the world; `lens` is fx, fy, cx, cy; pixels are millimetres.
void render(Table<const double, 7> rod_rows, Table<const double, 6> box_rows,
            Table<const double, 4> sphere_rows, std::vector<Cloud*> clouds, std::array<double, 3> origin,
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
                      float(origin[2]),
                      min_range,
                      max_range};
  const int width = image.shape(1), height = image.shape(0);
  const Beam whole(camera, -1.f, -1.f, width, height);
  const auto visible = [&](const auto& shape) {
    return whole.may_hit(shape) && -shape.beyond(camera.ahead * -1.f) < max_range;
  };

  const auto gather = [&](const auto& rows, auto from_row, auto& shapes) {
    for (std::size_t index = 0; index < rows.shape(0); ++index) {
      if (const auto shape = from_row(&rows(index, 0), origin.data()); visible(shape))
        shapes.push_back(shape);
    }
  };
  Shapes shapes;
  gather(rod_rows, rod_from, shapes.rods);
  gather(box_rows, box_from, shapes.boxes);
  gather(sphere_rows, sphere_from, shapes.spheres);
  for (const Cloud* cloud : clouds)
    splat(*cloud, {float(origin[0]), float(origin[1]), float(origin[2])}, camera, whole, width, height,
          shapes.splats);
  draw_all(camera, shapes, width, height, image.data());
}

// Shapes by the bearings at which a ray from the origin may meet them.
template <class Shape>
class Fan {
 public:
  static constexpr int kSectors = 64;

  static int sector_of(float x, float y) {
    return int(std::floor(std::atan2(y, x) * (kSectors / 2 / float(M_PI)))) & (kSectors - 1);
  }

  void add(const Shape& shape, float max_range) {
    const float east = shape.beyond({1.f, 0.f, 0.f}), west = -shape.beyond({-1.f, 0.f, 0.f});
    const float north = shape.beyond({0.f, 1.f, 0.f}), south = -shape.beyond({0.f, -1.f, 0.f});
    const float gap = std::hypot(std::clamp(0.f, west, east), std::clamp(0.f, south, north));
    if (gap > max_range) return;
    const int middle = sector_of(east + west, north + south);
    int least = gap > 0.f ? 0 : -kSectors / 2, most = gap > 0.f ? 0 : kSectors / 2 - 1;
    for (int corner = 0; corner < 4 && gap > 0.f; ++corner) {
      const int own = sector_of(corner & 1 ? east : west, corner & 2 ? north : south);
      const int offset = ((own - middle + kSectors / 2) & (kSectors - 1)) - kSectors / 2;
      least = std::min(least, offset), most = std::max(most, offset);
    }
    for (int offset = least; offset <= most; ++offset)
      sectors_[(middle + offset) & (kSectors - 1)].push_back(shape);
  }

  float hit(Vec ray, int sector) const {
    float nearest = kMiss;
    for (const Shape& shape : sectors_[sector]) nearest = lesser(nearest, shape.hit(ray));
    return nearest;
  }

 private:
  std::vector<Shape> sectors_[kSectors];
};

// For a LiDAR. `rays` are unit vectors; each gets its range, or zero.
void cast(Table<const double, 7> rod_rows, Table<const double, 6> box_rows,
          Table<const double, 4> sphere_rows, std::vector<Cloud*> clouds, std::array<double, 3> origin,
          Table<const float, 3> rays, float max_range,
          nb::ndarray<float, nb::c_contig, nb::device::cpu, nb::ndim<1>> ranges) {
  if (ranges.size() != rays.shape(0)) throw std::invalid_argument("each ray needs a range");
  nb::gil_scoped_release release;
  const auto gather = [&](const auto& rows, auto from_row) {
    Fan<decltype(from_row(nullptr, nullptr))> fan;
    for (std::size_t index = 0; index < rows.shape(0); ++index)
      fan.add(from_row(&rows(index, 0), origin.data()), max_range);
    return fan;
  };
  const auto rods = gather(rod_rows, rod_from);
  const auto boxes = gather(box_rows, box_from);
  const auto spheres = gather(sphere_rows, sphere_from);
  const Vec eye{float(origin[0]), float(origin[1]), float(origin[2])};
  for (std::size_t index = 0; index < rays.shape(0); ++index) {
    const Vec ray{rays(index, 0), rays(index, 1), rays(index, 2)};
    const int sector = rods.sector_of(ray.x, ray.y);
    float range = std::min({ray.z < 0.f && eye.z > 0.f ? -eye.z / ray.z : kMiss, rods.hit(ray, sector),
                            boxes.hit(ray, sector), spheres.hit(ray, sector)});
    for (Cloud* cloud : clouds) range = lesser(range, cloud->hit(eye, ray, lesser(range, max_range)));
    ranges(index) = range <= max_range ? range : 0.f;
  }
}

// A camera is its position, then its right, down and ahead axes. A place is x, y, z, then how many of
// the cameras count for it. `tangents` are those of half the view's width and height;
// `depths` are the least and the most that count.
std::vector<bool> were_seen(Table<const double, 7> rods, Table<const double, 6> boxes,
                            Table<const double, 4> spheres, std::vector<Cloud*> clouds,
                            Table<const double, 12> cameras, std::array<float, 2> tangents,
                            std::array<float, 2> depths, Table<const double, 4> places) {
  const double zero[3] = {};
  const auto sees = [&](const double* camera, const double* point) {
    const Vec ray = relative(point, camera);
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
    for (std::size_t index = 0; index < spheres.shape(0); ++index)
      if (sphere_from(&spheres(index, 0), camera).hit(ray) < 1.f) return false;
    return std::none_of(clouds.begin(), clouds.end(),
                        [&](Cloud* cloud) { return cloud->hides(relative(camera, zero), ray); });
  };
  std::vector<bool> seen(places.shape(0));
  for (std::size_t point = 0; point < seen.size(); ++point) {
    for (long camera = std::min<long>(places(point, 3), cameras.shape(0)); camera-- > 0 && !seen[point];)
      seen[point] = sees(&cameras(camera, 0), &places(point, 0));
  }
  return seen;
}

}  // namespace

NB_MODULE(_render, module) {
  nb::set_leak_warnings(false);
  nb::class_<Cloud>(module, "Cloud")
      .def("__init__", [](Cloud* self, Table<const double, 3> points, float spacing) {
        new (self) Cloud(points.data(), points.shape(0), spacing);
      });
  module.def("render", render);
  module.def("cast", cast);
  module.def("were_seen", were_seen);
}
