// Flies the solve's result once more before it is used: the average of two safe paths can
// hit the tree between them.
#include "planner.h"

namespace gmppid {

using namespace scalar;

namespace {

enum Choice { kAverage, kBest, kKept, kStraight, kBrake };  // named in layout.py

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
  double cost = 0., clearance = INFINITY;
};

void price(const Problem& problem, const unsigned char* view, Candidate& candidate, PlanTally& tally) {
  const GivenPolicy policy{problem, candidate.controls};
  if (problem.detours) {
    DetourCost cost(problem, view);
    fly(problem, targets_of(problem, candidate.pace), policy, cost, tally);
    candidate.clearance = cost.clearance;
  } else {
    PaperCost cost{problem, view};
    fly(problem, targets_of(problem, candidate.pace), policy, cost, tally);
  }
  candidate.cost = 0.;
  for (double term : tally.terms) candidate.cost += term;
}

// A tree's shadow has seen space on both sides and soon opens up; it does not limit the sight.
bool in_sight(const View& view, const unsigned char* field, Vec position, const float* travel) {
  const auto seen = [&](float aside) {
    const Vec probe = position + Vec{-travel[1], travel[0], 0.f} * aside;
    return surroundings_at(view, field, probe).unseen == 0.f ||
           surroundings_at(view, field, probe + Vec{0.f, 0.f, 0.3f}).unseen == 0.f;
  };
  const auto seen_toward = [&](float side) {
    return seen(0.4f * side) || seen(0.8f * side) || seen(1.3f * side) || seen(1.8f * side);
  };
  return seen(0.f) || (seen_toward(1.f) && seen_toward(-1.f));
}

// Picks among the solve's average and best rollout, the last plan, no detour at all, and a brake.
Candidate choose(const Problem& problem, const unsigned char* view, const Outcome& outcome, const float* kept,
                 const float* none, bool on_course, bool waiting) {
  const auto priced = [&](Candidate candidate) {
    PlanTally tally{nullptr};
    price(problem, view, candidate, tally);
    return candidate;
  };
  // In free space it is exactly the SE(3) controller.
  const Candidate straight = priced({kStraight, kFullPace, none});
  if (on_course && straight.clearance >= problem.soft_margin) return straight;

  const float* averaged = reinterpret_cast<const float*>(&outcome + 1);
  const int pace = pace_of(problem, outcome.best);
  // Each has a head start, in cost, that says how much steadiness is worth.
  const std::pair<Candidate, double> rivals[] = {
      {priced({kAverage, pace, averaged}), 0.},
      {{kBest, pace, averaged + problem.steps * kControls, outcome.best_cost}, -1.},
      {priced({kKept, kKeptPace, kept}), waiting ? 20. : 0.1},
      {straight, 1.},
      {priced({kBrake, kStopPace, kept}), 0.}};
  const auto cheaper = [](const auto& a, const auto& b) {
    return a.first.cost - a.second < b.first.cost - b.second;
  };
  return std::min_element(std::begin(rivals), std::end(rivals), cheaper)->first;
}

Vec narrowed(const double* from) { return {float(from[0]), float(from[1]), float(from[2])}; }

}  // namespace

bool Planner::review(const Outcome& outcome, const unsigned char* view) {
  const int count = problem_.steps * kControls;
  const float* averaged = reinterpret_cast<const float*>(&outcome + 1);
  const auto finite = [](float value) { return std::isfinite(value); };
  if (!(outcome.total_weight > 0.f) || outcome.best < 0 || outcome.best >= problem_.rollouts ||
      !std::all_of(averaged, averaged + 2 * count, finite)) {
    return false;
  }

  Candidate chosen{kAverage, pace_of(problem_, outcome.best), averaged};
  if (problem_.detours) {
    const bool on_course = progress_.goal == 1. && controls_ == straight_;
    const bool waiting = progress_.pace < 0.02;
    chosen = choose(problem_, view, outcome, controls_.data(), straight_.data(), on_course, waiting);
  }

  draft_.resize(problem_.steps + 1);
  PlanTally tally{draft_.data()};
  price(problem_, view, chosen, tally);
  if (!std::isfinite(chosen.cost)) return false;

  if (chosen.controls != controls_.data()) std::copy_n(chosen.controls, count, controls_.begin());
  progress_.goal = paces_[chosen.pace].goal;
  progress_.firmness = paces_[chosen.pace].firmness;
  std::copy_n(draft_[0].command, kControls, review_.command);
  std::copy_n(tally.terms, kTerms, review_.terms);
  review_.cost = chosen.cost;
  review_.choice = chosen.choice;
  review_.clearance = chosen.clearance;
  review_.effective_samples = outcome.effective_samples;
  measure(view, chosen.pace);

  double time = tick_.now + settings_.delay;
  for (int index = 0; index <= problem_.steps; ++index) {
    plan_[index] = draft_[index];
    plan_[index].time = time;
    for (int axis = 0; axis < 3; ++axis) plan_[index].position[axis] += origin_[axis];
    if (index < problem_.steps) time += steps()[index].dt;
  }
  return true;
}

// What the governor needs to know of the chosen plan.
void Planner::measure(const unsigned char* view, int pace) {
  const Target* target = targets(pace);
  double length = 0., duration = 0.;
  review_.sight = INFINITY;
  for (int index = 1; index <= problem_.steps; ++index) {
    const Vec position = narrowed(draft_[index].position);
    if (problem_.view.kind == kFieldView && std::isinf(review_.sight) &&
        !in_sight(problem_.view, view, position, target[index].travel)) {
      review_.sight = length;
    }
    length += norm(position - narrowed(draft_[index - 1].position));
    duration += steps()[index - 1].dt;
  }
  mean_speed_ = length / duration;

  const Vec velocity = vec(target[0].velocity);
  review_.below_path = target[0].position[2];
  review_.off_path = norm(vec(target[0].position));
  review_.lag = dot(vec(target[0].position), velocity) / std::max(norm(velocity), 1e-3f);

  const Target& ahead = target[problem_.steps / 2];
  const Vec planned = narrowed(draft_[problem_.steps / 2].velocity);
  const float* nose = ahead.heading;
  const bool advancing = planned.x * ahead.travel[0] + planned.y * ahead.travel[1] > 0.3f;
  review_.off_nose = advancing ? angle_of(nose[0] * planned.y - nose[1] * planned.x,
                                          nose[0] * planned.x + nose[1] * planned.y)
                               : NAN;
}

}  // namespace gmppid
