// The two inner loops of preparing a depth frame, built per instruction set.
#pragma once

#include "geometry.h"
#include "problem.h"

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

constexpr int kChunk = kLanes >= 8 ? 32 : 16;
typedef unsigned char Bytes __attribute__((vector_size(kChunk), aligned(1), may_alias));

// Squared distance is a sum over the axes, so a whole column of cells takes one saturating
// add and one minimum. The field counts 255 at `reach` cells.
inline void stamp(const float* points, int count, float reach, unsigned char* field) {
  const float unit = 255.f / (reach * reach);
  for (const float* point = points; point < points + 3 * count; point += 3) {
    unsigned char vertical[kFieldHeight];
    for (int z = 0; z < kFieldHeight; ++z) {
      const int counts = static_cast<int>((z - point[2]) * (z - point[2]) * unit + 0.5f);
      vertical[z] = counts < 255 ? counts : 255;
    }
    const int first_x = static_cast<int>(point[0] - reach) + 1,
              first_y = static_cast<int>(point[1] - reach) + 1;
    const int span = static_cast<int>(2.f * reach) + 1;
    constexpr int kLongestSpan = 32;  // the largest vehicle and margin need 23
    unsigned char across[kLongestSpan];
    for (int y = 0; y < kLongestSpan; ++y) {
      const int counts = static_cast<int>((first_y + y - point[1]) * (first_y + y - point[1]) * unit + 0.5f);
      across[y] = counts < 255 ? counts : 255;
    }
    for (int x = first_x; x < first_x + span; ++x) {
      const int along = static_cast<int>((x - point[0]) * (x - point[0]) * unit + 0.5f);
      if (along >= 255) continue;
      for (int chunk = 0; chunk < kFieldHeight; chunk += kChunk) {
        const Bytes upright = *reinterpret_cast<const Bytes*>(vertical + chunk);
        const Bytes more = static_cast<unsigned char>(along) - Bytes{};
        const Bytes base = upright + (more < ~upright ? more : ~upright), room = ~base;
        unsigned char* column = field + (x * kFieldWidth + first_y) * kFieldHeight + chunk;
        for (int y = 0; y < span; ++y, column += kFieldHeight) {
          const Bytes sideways = across[y] - Bytes{};
          const Bytes counts = base + (sideways < room ? sideways : room);
          Bytes& cells = *reinterpret_cast<Bytes*>(column);
          cells = counts < cells ? counts : cells;
        }
      }
    }
  }
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
