// The two inner loops of preparing a depth frame, built per instruction set.
#pragma once

#include "../../rollout/geometry.h"
#include "../../rollout/problem.h"

namespace gmppid {
namespace GMPPID_LANES {

// A reading counts only as near as its right or lower neighbour confirms, which drops speckle
// and keeps a wire one pixel thick. Subtracting one turns "no data" into the farthest depth.
inline void pool_rows(const unsigned short* __restrict__ image, int width, int rows, bool more_below,
                      unsigned short* __restrict__ nearest) {
  typedef unsigned short Depth;
  for (int column = 0; column < width; ++column) nearest[column] = 0xFFFF;
  for (int row = 0; row < rows; ++row) {
    const Depth* here = image + row * width;
    const Depth* below = row + 1 < rows || more_below ? here + width : here;
    for (int column = 0; column < width - 1; ++column) {
      const Depth own = here[column] - 1, right = here[column + 1] - 1, lower = below[column] - 1;
      const Depth support = right < lower ? right : lower;
      const Depth depth = own > support ? own : support;
      nearest[column] = depth < nearest[column] ? depth : nearest[column];
    }
  }
}

constexpr int kLongestSpan = 32;  // cells; the largest vehicle and margin need 23

// What each of the cells from `first` on adds to the field's count, along one axis.
GMPPID_INLINE void count_along(int first, float position, float unit, unsigned char (&counts)[kLongestSpan]) {
  for (int cell = 0; cell < kLongestSpan; ++cell) {
    const int count = static_cast<int>((first + cell - position) * (first + cell - position) * unit + 0.5f);
    counts[cell] = count < 255 ? count : 255;
  }
}

// Squared distance is a sum over the axes, so a register of cells takes one saturating add and one
// minimum. The field counts 255 at `reach` cells.
inline void stamp(const float* points, int count, float reach, unsigned char* field) {
  constexpr int kTall = sizeof(Bytes), kAbreast = 5;  // cells in a register; columns kept in registers
  const float unit = 255.f / (reach * reach);
  const int span = static_cast<int>(2.f * reach + 0.99f);
  for (const float* point = points; point < points + 3 * count; point += 3) {
    const int first_x = static_cast<int>(point[0] - reach) + 1;
    const int first_y = static_cast<int>(point[1] - reach) + 1;
    unsigned char along[kLongestSpan], across[kLongestSpan], upright[kFieldHeight];
    count_along(first_x, point[0], unit, along);
    count_along(first_y, point[1], unit, across);
    count_along(0, point[2], unit, upright);
    for (int z = 0; z < kFieldHeight; z += kTall) {
      if (point[2] + reach < z || point[2] - reach > z + kTall) continue;
      for (int y = 0; y < span; y += kAbreast) {
        Bytes slice[kAbreast];
        for (int column = 0; column < kAbreast; ++column)
          slice[column] =
              saturated_sum(*reinterpret_cast<LooseBytes*>(upright + z), across[y + column] - Bytes{});
        unsigned char* row = field + first_x * kFieldRow + (first_y + y) * kFieldHeight + z;
        for (int x = 0; x < span; ++x, row += kFieldRow) {
          const Bytes more = along[x] - Bytes{};
          for (int column = 0; column < kAbreast; ++column) {
            LooseBytes& kept = *reinterpret_cast<LooseBytes*>(row + column * kFieldHeight);
            const Bytes counts = saturated_sum(slice[column], more);
            kept = counts < kept ? counts : kept;
          }
        }
      }
    }
  }
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
