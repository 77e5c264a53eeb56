#include "candidate.h"

#include <numeric>

namespace gmppid {

using namespace scalar;

namespace {

struct GivenOffsets {
  const Problem& problem;
  const float* given;

  Command command(int index, const Step&, const Target& target, const Vehicle& vehicle,
                  Real* controls) const {
    return follow_offset(problem, target, vehicle, vec(given + index * kControls), controls);
  }
};

struct GivenCommands {
  const Problem& problem;
  const float* given;

  Command command(int index, const Step&, const Target&, const Vehicle&, Real* controls) const {
    const float* own = given + index * kControls;
    return as_controls(limited(problem.model, {own[0], vec(own + 1)}), controls);
  }
};

double total_of(const PlanTally& tally) { return std::accumulate(tally.terms, tally.terms + kTerms, 0.); }

}  // namespace

void price_detour(const Problem& problem, const unsigned char* snapshot, const Target* targets,
                  Candidate& candidate, PlanTally& tally) {
  DetourCost cost(problem, snapshot);
  fly(problem, targets, GivenOffsets{problem, candidate.controls}, cost, tally);
  candidate.cost = total_of(tally);
  candidate.clearance = cost.clearance.least;
  candidate.passed = cost.passed;
}

void price_commands(const Problem& problem, const unsigned char* snapshot, const Target* targets,
                    Candidate& candidate, PlanTally& tally) {
  PaperCost cost{problem, snapshot};
  fly(problem, targets, GivenCommands{problem, candidate.controls}, cost, tally);
  candidate.cost = total_of(tally);
}

double trace_rollout(const Problem& problem, const float* table, const unsigned char* snapshot, int rollout,
                     PlanPoint* points) {
  PlanTally tally{points};
  const auto trace = [&](const auto& policy, auto cost) {
    fly(problem, targets_of(problem, scaling_of(problem, rollout)), policy, cost, tally);
  };
  if (problem.samples == kSampleDetours) {
    trace(DetourPolicy{problem, table + rollout}, DetourCost(problem, snapshot));
  } else if (rollout < problem.geometric) {
    trace(PerturbedGainsPolicy{problem, table + rollout}, PaperCost{problem, snapshot});
  } else {
    trace(NoisePolicy{problem, table + rollout}, PaperCost{problem, snapshot});
  }
  return total_of(tally);
}

}  // namespace gmppid
