// One plan, flown and priced on the host.
#pragma once

#include "reference.h"

namespace gmppid {
namespace scalar {

enum Choice { kAverage, kBest, kKept, kStraight, kBrake, kStop };  // named in layout.py

// Controls given in advance.
struct GivenPolicy {
  const Problem& problem;
  const float* given;

  Command command(int index, const Step&, const Target& target, const Vehicle& vehicle,
                  Real* controls) const {
    const float* own = given + index * kControls;
    if (problem.detours) return follow_offset(problem, target, vehicle, vec(own), controls);
    return as_controls(limited(problem.model, {own[0], vec(own + 1)}), controls);
  }
};

// Keeps each cost term apart, and the path if there is somewhere to put it.
struct PlanTally {
  PlanPoint* plan;
  double terms[kTerms] = {};

  void add(const Step& step, Term term, Real amount) { terms[term] += step.weight[term] * amount; }
  void keep(int, const Vehicle& vehicle, Command command, const Real*) {
    last = command;
    finish(vehicle);
  }
  void finish(const Vehicle& vehicle) {
    if (!plan) return;
    put(plan->position, vehicle.position);
    put(plan->velocity, vehicle.velocity);
    put(plan->acceleration, vehicle.acceleration);
    plan->command[0] = last.thrust;
    put(plan->command + 1, last.rates);
    ++plan;
  }
  Command last{};
};

struct Candidate {
  Choice choice;
  int pace;
  const float* controls;
  double cost = 0., clearance = INFINITY;  // to what stands
  Passing passed{kFarOff, kFarOff, kFarOff};

  double least_clearance() const { return std::min<double>(clearance, passed.distance); }
};

inline void price(const Problem& problem, const unsigned char* view, const Target* targets,
                  Candidate& candidate, PlanTally& tally) {
  const GivenPolicy policy{problem, candidate.controls};
  if (problem.detours) {
    DetourCost cost(problem, view);
    fly(problem, targets, policy, cost, tally);
    candidate.clearance = cost.clearance;
    candidate.passed = cost.passed;
  } else {
    PaperCost cost{problem, view};
    fly(problem, targets, policy, cost, tally);
  }
  candidate.cost = 0.;
  for (double term : tally.terms) candidate.cost += term;
}

}  // namespace scalar
}  // namespace gmppid
