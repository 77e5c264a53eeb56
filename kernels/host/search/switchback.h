// A way to a goal that lies more steeply above or below than the camera shows: a few straight legs, each in
// view from its start. A* would find one too, but with many turns, and each turn is a stop.
#pragma once

#include "edge_costs.h"

namespace gmppid {

// What the camera shows from a leg's start, as rise over run.
struct LegSlopes {
  float climb, descent;
  bool needs_dip;  // it shows that descent only as the vehicle sets off from rest
};

// Points a route's spacing apart, from `start` to `goal`; none if no such legs are clear. `facing` is level.
std::vector<Vec> switchback(const EdgeCosts& edge_costs, Vec start, Vec facing, Vec goal, LegSlopes slopes);

}  // namespace gmppid
