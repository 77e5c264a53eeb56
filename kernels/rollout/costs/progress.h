// The term for getting on along the path.
#pragma once

#include "../dynamics.h"

namespace gmppid {
namespace GMPPID_LANES {

constexpr float kLagCost = 2.f;  // times a slower reference, which is thus always the cheaper way to wait

GMPPID_INLINE Real progress_cost(const Target& target, const Vehicle& vehicle) {
  const Vec error = vec(target.velocity) - vehicle.velocity;
  return target.lost_progress + kLagCost * positive(dot(error, vec(target.onward)));
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
