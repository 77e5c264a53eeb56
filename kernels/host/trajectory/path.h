// A trajectory's nodes, joined by quintic Hermite pieces.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "../records.h"

namespace gmppid {

// Each of x, y, z, heading.
struct PathSample {
  double value[4], rate[4], acceleration[4];
};

// Metres added to a path's z: a uniform cubic B-spline in its time, level before and after its points.
struct Lift {
  static constexpr double kStep = 0.25;  // s between them

  const double* points = nullptr;
  long count = 0, first = 0;  // the first stands at `first` times kStep

  void add_to(PathSample& sample, double time) const {
    if (!count) return;
    const double at = std::clamp(time / kStep - first, -2., count + 1.), piece = std::floor(at),
                 u = at - piece;
    const auto point = [&](long offset) { return points[std::clamp(long(piece) + offset, 0l, count - 1)]; };
    const double c0 = (point(-1) + 4. * point(0) + point(1)) / 6., c1 = 0.5 * (point(1) - point(-1));
    const double c2 = 0.5 * (point(-1) + point(1)) - point(0);
    const double c3 = (point(2) - point(-1)) / 6. + 0.5 * (point(0) - point(1));
    sample.value[2] += c0 + u * (c1 + u * (c2 + u * c3));
    sample.rate[2] += (c1 + u * (2. * c2 + u * 3. * c3)) / kStep;
    sample.acceleration[2] += (2. * c2 + u * 6. * c3) / (kStep * kStep);
  }
};

class Path {
 public:
  Path(const double* nodes, std::size_t count, Lift lift = {}) : nodes_(nodes), count_(count), lift_(lift) {}

  // At rest on the last node from its time on; on the first node before its time.
  PathSample at(double time) {
    PathSample sample{};
    if (const double end = node(count_ - 1)[0]; !(time < end) || count_ == 1) {
      lift_.add_to(sample, end);
      const double lifted = sample.value[2];
      sample = {};
      std::copy_n(node(count_ - 1) + 1, 4, sample.value);
      sample.value[2] += lifted;
      return sample;
    }
    time = std::max(time, node(0)[0]);
    const double *from = node(piece_at(time)), *to = from + kNodeSize;
    const double span = to[0] - from[0], per_span = 1. / span, u = (time - from[0]) * per_span;
    for (int axis = 0; axis < 4; ++axis) {
      const double c1 = from[5 + axis] * span, c2 = 0.5 * from[9 + axis] * span * span;
      const double gap = to[1 + axis] - from[1 + axis] - c1 - c2;
      const double rate_gap = to[5 + axis] * span - c1 - 2. * c2;
      const double bend_gap = to[9 + axis] * span * span - 2. * c2;
      const double c3 = 10. * gap - 4. * rate_gap + 0.5 * bend_gap;
      const double c4 = -15. * gap + 7. * rate_gap - bend_gap;
      const double c5 = 6. * gap - 3. * rate_gap + 0.5 * bend_gap;
      sample.value[axis] = from[1 + axis] + u * (c1 + u * (c2 + u * (c3 + u * (c4 + u * c5))));
      sample.rate[axis] = (c1 + u * (2. * c2 + u * (3. * c3 + u * (4. * c4 + u * 5. * c5)))) * per_span;
      sample.acceleration[axis] =
          (2. * c2 + u * (6. * c3 + u * (12. * c4 + u * 20. * c5))) * per_span * per_span;
    }
    lift_.add_to(sample, time);
    return sample;
  }

  // Up to `count` times from `time` on, `spacing` metres apart; the last is the end's, if it gets there.
  std::vector<double> strides(double time, double spacing, std::size_t count) {
    const double end = node(count_ - 1)[0];
    std::vector<double> times{time = std::min(time, end)};
    PathSample here = at(time);
    for (double left = spacing; time < end && times.size() < count;) {
      const double speed = std::hypot(here.rate[0], here.rate[1], here.rate[2]);
      // A long rest is one piece, and is crossed in a few steps.
      const double* piece = node(piece_at(time));
      const double longest = std::max(0.1, (piece[kNodeSize] - piece[0]) / 16.);
      time =
          std::min({time + std::clamp(left / std::max(speed, 1e-9), 1e-4, longest), piece[kNodeSize], end});
      const PathSample next = at(time);
      left -= std::hypot(next.value[0] - here.value[0], next.value[1] - here.value[1],
                         next.value[2] - here.value[2]);
      here = next;
      if (left > 0.02 * spacing && time < end) continue;
      times.push_back(time);
      left = spacing;
    }
    return times;
  }

 private:
  const double* node(std::size_t index) const { return nodes_ + index * kNodeSize; }

  // Times mostly come in order, so look just ahead of the last answer before bisecting.
  std::size_t piece_at(double time) {
    std::size_t low = 0, high = count_ - 1;
    if (node(last_)[0] <= time) {
      low = last_;
      if (low + 8 < high && time < node(low + 8)[0]) high = low + 8;
    }
    while (high - low > 1) {
      const std::size_t middle = (low + high) / 2;
      (node(middle)[0] <= time ? low : high) = middle;
    }
    return last_ = low;
  }

  const double* nodes_;
  std::size_t count_, last_ = 0;
  Lift lift_;
};

}  // namespace gmppid
