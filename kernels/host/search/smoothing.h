// From a search's zigzag to a curve that can be flown fast.
#pragma once

#include "edge_costs.h"

namespace gmppid {

// Straight lines wherever they cost no more, as evenly spaced places.
std::vector<Vec> straightened(const EdgeCosts& edge_costs, const std::vector<Vec>& points);

// Bends it as gently as the obstacles allow, over about `length` metres. It sets off along `velocity`,
// and the places from `pinned` on stay.
void relax(const EdgeCosts& edge_costs, std::vector<Vec>& points, int pinned, Vec velocity, float length);

}  // namespace gmppid
