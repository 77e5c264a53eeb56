// The charges for unknown space. `unknown` is 1 there, and 0 in known free space.
#pragma once

#include "../dynamics.h"

namespace gmppid {
namespace GMPPID_LANES {

constexpr float kFreeDive = 0.05f;  // m
constexpr float kDiveCost = 20.f;   // for each metre beyond that

// Only detours are charged: whether the path itself may be flown is for the backup check to say.
GMPPID_INLINE Real unknown_space_cost(Real unknown, Real off_reference) { return unknown * off_reference; }

// A dive is the quickest dodge, but the backup check would refuse one into unknown space.
GMPPID_INLINE Real dive_cost(const Target& target, const Vehicle& vehicle, Real unknown) {
  const float lowest = (target.position[2] < 0.f ? target.position[2] : 0.f) - kFreeDive;
  return kDiveCost * unknown * positive(lowest - vehicle.position.z);
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
