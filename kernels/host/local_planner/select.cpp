// Flies the solve's result once more before it is used: the average of two safe paths can
// hit the tree between them.
#include "local_planner.h"

namespace gmppid {

using namespace scalar;

namespace {

constexpr float kToSpare = 0.04f;  // m

// Picks among the solve's average and best rollout, the last plan, no detour at all, and a brake.
Candidate choose(const Problem& problem, const unsigned char* view, const Outcome* outcome, const float* kept,
                 const float* none, bool on_course, bool waiting, bool returning) {
  const auto priced = [&](Candidate candidate) {
    PlanTally tally{nullptr};
    price(problem, view, targets_of(problem, candidate.pace), candidate, tally);
    return candidate;
  };
  // In free space it is exactly the SE(3) controller.
  const Candidate straight = priced({kStraight, kFullPace, none});
  if (on_course && std::min<double>(straight.clearance, straight.passed.berth) >= problem.soft_margin)
    return straight;
  // No detour makes a goal roomier, nor a climb between two walls; there the hard margin is enough.
  const Target* path = targets_of(problem, kFullPace);
  const bool ends = returning || norm(vec(path[problem.steps].onward)) < 0.01f;
  const bool upright = std::fabs(unit(vec(path[0].onward)).z) > 0.94f;
  if ((ends || upright) && straight.clearance >= problem.hard_margin + kToSpare &&
      straight.passed.berth >= problem.hard_margin + kToSpare)
    return straight;

  // Each has a head start, in cost, that says how much steadiness is worth.
  Candidate cheapest = priced({kKept, kKeptPace, kept});
  double least = cheapest.cost - (waiting ? 20. : 0.1);
  const auto consider = [&](const Candidate& rival, double head_start) {
    if (rival.cost - head_start < least) cheapest = rival, least = rival.cost - head_start;
  };
  // Unsolved, the only rival would be a full brake; whether that is needed yet is the stop check's to say.
  if (!outcome) return cheapest;
  const float* averaged = reinterpret_cast<const float*>(outcome + 1);
  const int pace = pace_of(problem, outcome->best);
  consider(straight, 1.);
  consider(priced({kBrake, kStopPace, kept}), 0.);
  consider(priced({kAverage, pace, averaged}), 0.);
  consider({kBest, pace, averaged + problem.steps * kControls, outcome->best_cost}, -1.);
  return cheapest;
}

bool is_sound(const Problem& problem, const Outcome& outcome) {
  const float* averaged = reinterpret_cast<const float*>(&outcome + 1);
  return outcome.total_weight > 0.f && outcome.best >= 0 && outcome.best < problem.rollouts &&
         std::all_of(averaged, averaged + 2 * problem.steps * kControls,
                     [](float value) { return std::isfinite(value); });
}

}  // namespace

bool LocalPlanner::review(const Outcome* outcome, const unsigned char* view) {
  if (outcome ? !is_sound(problem_, *outcome) : !problem_.detours) return false;

  const KnownSpace space(problem_, view, foothold_, evasion_.came_from(tick_.now));
  threatened_ = problem_.detours && rests_in_a_movers_way(space);
  Candidate chosen{kStraight, kFullPace, straight_.data()};
  if (!problem_.detours) {
    chosen = {kAverage, pace_of(problem_, outcome->best), reinterpret_cast<const float*>(outcome + 1)};
  } else if (!stays(space)) {
    const bool on_course = progress_.goal == 1. && controls_ == straight_;
    const bool waiting = progress_.pace < 0.02;
    const bool returning = reference_rests() && evasion_.may_return(tick_.now);
    chosen =
        choose(problem_, view, outcome, controls_.data(), straight_.data(), on_course, waiting, returning);
  }

  draft_.resize(problem_.steps + 1);
  PlanTally tally{draft_.data()};
  price(problem_, view, targets(chosen.pace), chosen, tally);
  if (!std::isfinite(chosen.cost)) return false;

  if (chosen.controls != controls_.data()) std::copy_n(chosen.controls, controls_.size(), controls_.begin());
  progress_.goal = paces_[chosen.pace].goal;
  progress_.firmness = paces_[chosen.pace].firmness;
  std::copy_n(tally.terms, kTerms, review_.terms);
  review_.cost = chosen.cost;
  review_.effective_samples = outcome ? outcome->effective_samples : 0.;
  measure(chosen.pace);

  if (problem_.detours && !permits(space, chosen)) {
    chosen = rehearse(stopping_, view, draft_.data());
    if (!std::isfinite(chosen.cost)) return false;
  }
  review_.choice = chosen.choice;
  review_.clearance = std::min<double>(chosen.clearance, chosen.passed.gap);
  publish();
  return true;
}

void LocalPlanner::publish() {
  std::copy_n(draft_[0].command, kControls, review_.command);
  double time = tick_.now + settings_.delay;
  for (int index = 0; index <= problem_.steps; ++index) {
    plan_[index] = draft_[index];
    plan_[index].time = time;
    for (int axis = 0; axis < 3; ++axis) plan_[index].position[axis] += origin_[axis];
    if (index < problem_.steps) time += steps()[index].dt;
  }
  if (!problem_.detours) return;
  const Polyline& stop = stopping_.active() ? stopping_.way() : check_.stop();
  const float from = stopping_.active() ? stop.nearest(Vec{}) : 0.f;
  for (int index = 0; index < kStopPlaces; ++index) {
    put(review_.stop[index], stop.at(from + (stop.length() - from) * index / (kStopPlaces - 1)));
    for (int axis = 0; axis < 3; ++axis) review_.stop[index][axis] += origin_[axis];
  }
}

// What the governor needs to know of the chosen plan.
void LocalPlanner::measure(int pace) {
  const Target* target = targets(pace);
  double length = 0., duration = 0.;
  for (int index = 1; index <= problem_.steps; ++index) {
    length += norm(narrowed(draft_[index].position) - narrowed(draft_[index - 1].position));
    duration += steps()[index - 1].dt;
  }
  review_.sight = INFINITY;
  review_.look = NAN;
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
