#include "scan.h"

namespace gmppid {

namespace {

constexpr unsigned short kTooNear = 1, kTooFar = 0xFFFF;

Vec deskewed(const Scan& scan, std::size_t index) {
  const Vec point = scan.points[index];
  const int last = int(scan.poses.size()) - 1;
  if (!scan.times || last < 1) return point;
  const float span = scan.poses[last].time - scan.poses[0].time;
  const float at = std::clamp((scan.times[index] - scan.poses[0].time) / span, 0.f, 1.f) * last;
  const int before = std::min(int(at), last - 1);
  const Vec early = scan.poses[before](point);
  return early + (scan.poses[before + 1](point) - early) * (at - before);
}

unsigned short* pixel_of(const Face& face, Vec point, float depth) {
  if (!(depth > 0.f)) return nullptr;
  const float per_depth = 1.f / (mapping::kCellAngle * depth);
  const float column = dot(point, face.right) * per_depth + face.cx + 0.5f;
  const float row = dot(point, face.down) * per_depth + face.cy + 0.5f;
  const bool inside = column >= 0.f && column < face.width && row >= 0.f && row < face.height;
  return inside ? &face.pixels[int(row) * face.width + int(column)] : nullptr;
}

// Between two returns in a line, a few cells apart. Zero where there are none.
int bridged(const unsigned short* pixel, int step, int room_before, int room_after) {
  int before = 1, after = 1;
  while (before <= std::min(room_before, mapping::kScanHole) && !pixel[-before * step]) ++before;
  while (after <= std::min(room_after, mapping::kScanHole) && !pixel[after * step]) ++after;
  if (before > room_before || after > room_after || before + after - 1 > mapping::kScanHole) return 0;
  const float one = pixel[-before * step], other = pixel[after * step];
  const float near = std::min(one, other), far = std::max(one, other);
  // At an edge the far side is taken: the near one has returns of its own, and must not grow.
  if (far > mapping::kScanSurfaceRatio * near || far == kTooFar) return far;
  return (before + after) / (after / one + before / other);  // inverse depth runs straight over a plane
}

// A scan has about one point a cell, so chance leaves many cells without.
void fill_holes(const Face& face) {
  const int width = face.width, height = face.height;
  std::vector<unsigned short> before;
  for (int pass = 0; pass < mapping::kScanFillPasses; ++pass) {
    before.assign(face.pixels, face.pixels + width * height);
    for (int row = 0, cell = 0; row < height; ++row) {
      for (int column = 0; column < width; ++column, ++cell) {
        if (before[cell]) continue;
        const int across = bridged(&before[cell], 1, column, width - 1 - column);
        const int upright = bridged(&before[cell], width, row, height - 1 - row);
        face.pixels[cell] = across && upright ? std::min(across, upright) : std::max(across, upright);
      }
    }
  }
}

// As wide as the holes that chance leaves between a surface's returns.
void hide_blanks_round(const Face& face, int cell) {
  const int column = cell % face.width, row = cell / face.width, reach = mapping::kScanHole;
  for (int y = std::max(row - reach, 0); y <= std::min(row + reach, face.height - 1); ++y) {
    for (int x = std::max(column - reach, 0); x <= std::min(column + reach, face.width - 1); ++x)
      face.pixels[y * face.width + x] = std::max(face.pixels[y * face.width + x], kTooNear);
  }
}

// What has turned into view since the `middle` of the scan has had too few rays for a blank to mean anything.
void hide_blanks_newly_in_view(const Face& face, const std::vector<Face>& faces, const ScanPose& middle) {
  const auto then = [&](Vec axis) {
    return Vec{dot(axis, middle.forward), dot(axis, middle.left), dot(axis, middle.up)};
  };
  const Vec right = then(face.right) * mapping::kCellAngle, down = then(face.down) * mapping::kCellAngle;
  const Vec first = then(face.ahead) - right * face.cx - down * face.cy;
  for (int row = 0, cell = 0; row < face.height; ++row) {
    for (int column = 0; column < face.width; ++column, ++cell) {
      if (face.pixels[cell]) continue;
      const Vec ray = first + right * float(column) + down * float(row);
      const auto had_it = [&](const Face& other) { return pixel_of(other, ray, dot(ray, other.ahead)); };
      if (!had_it(face) && std::none_of(faces.begin(), faces.end(), had_it)) face.pixels[cell] = kTooNear;
    }
  }
}

}  // namespace

void draw_scan(const Scan& scan, const std::vector<Face>& faces) {
  for (const Face& face : faces) std::fill_n(face.pixels, face.width * face.height, 0);
  std::vector<Vec> own;
  for (std::size_t index = 0; index < scan.count; ++index) {
    const Vec read = scan.points[index];
    if (norm(read) < scan.min_range || norm(read - scan.body) < scan.body_radius) {
      own.push_back(read);
      continue;
    }
    const Vec point = deskewed(scan, index);
    for (const Face& face : faces) {
      const float depth = dot(point, face.ahead);
      if (unsigned short* pixel = pixel_of(face, point, depth)) {
        const unsigned short count = std::clamp(1000.f * depth + 0.5f, float(kTooNear), float(kTooFar));
        *pixel = *pixel ? std::min(*pixel, count) : count;
      }
    }
  }
  // The vehicle itself hides a cell only where nothing shows past it.
  for (const Face& face : faces) {
    fill_holes(face);
    if (scan.poses.size() > 1) hide_blanks_newly_in_view(face, faces, scan.poses[scan.poses.size() / 2]);
    for (Vec point : own) {
      if (const unsigned short* pixel = pixel_of(face, point, dot(point, face.ahead)))
        hide_blanks_round(face, pixel - face.pixels);
    }
  }
}

}  // namespace gmppid
