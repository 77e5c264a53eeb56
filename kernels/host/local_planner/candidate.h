// One plan, flown and priced on the host.
#pragma once

#include "reference.h"

namespace gmppid {

struct Candidate {
  Choice choice;
  int scaling;
  const float* controls;
  double cost = 0.;
  double clearance = INFINITY;                        // m to what stands
  scalar::Passing passed{kFarOff, kFarOff, kFarOff};  // and to what moves

  double least_clearance() const { return std::min<double>(clearance, passed.distance); }
};

// Keeps each cost term apart, and the states if there is somewhere to put them.
struct PlanTally {
  PlanPoint* plan;
  double terms[kTerms] = {};
  double obstacle_charges[kObstacleCharges] = {};
  scalar::Command last{};

  void add(const Step& step, term::Term term, float amount) { terms[term] += step.weight[term] * amount; }
  void itemise(const Step& step, charge::Charge charge, float amount) {
    obstacle_charges[charge] += step.weight[term::obstacle] * amount;
  }
  void keep(int, const scalar::Vehicle& vehicle, scalar::Command command, const float*) {
    last = command;
    finish(vehicle);
  }
  void finish(const scalar::Vehicle& vehicle) {
    if (!plan) return;
    put(plan->position, vehicle.position);
    put(plan->velocity, vehicle.velocity);
    put(plan->acceleration, vehicle.acceleration);
    plan->command[0] = last.thrust;
    put(plan->command + 1, last.rates);
    ++plan;
  }
};

// Each sets the candidate's cost. Its controls are offsets from the targets, or thrust and rates.
void price_detour(const Problem& problem, const unsigned char* snapshot, const Target* targets,
                  Candidate& candidate, PlanTally& tally);
void price_commands(const Problem& problem, const unsigned char* snapshot, const Target* targets,
                    Candidate& candidate, PlanTally& tally);

// Flies one of a solve's rollouts again, into `points`. Returns its cost.
double trace_rollout(const Problem& problem, const float* table, const unsigned char* snapshot, int rollout,
                     PlanPoint* points);

}  // namespace gmppid
