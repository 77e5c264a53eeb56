// From the tracked movers to the few that a solve prices, and the steps at which each could matter.
#pragma once

#include "reference.h"

namespace gmppid {

class Predictor {
 public:
  void set_obstacles(const DynamicObstacle* movers, std::size_t count) {
    movers_.assign(movers, movers + count);
  }

  // The rollouts start from `origin` at `time`. Their steps and targets are laid out.
  void forecast(Problem& problem, const double* origin, double time) {
    Step* steps = const_cast<Step*>(scalar::steps_of(problem));
    ranked_.clear();
    for (const DynamicObstacle& mover : movers_) {
      const Prediction forecast = forecast_of(mover, origin, time);
      Ranked ranked{INFINITY, problem.steps, forecast};
      for (int index = problem.steps - 1; index >= 0; --index) {
        const float spare = out_of_reach_by(problem, forecast, steps[index]);
        ranked.least = std::min(ranked.least, spare);
        if (spare < 0.f) ranked.first_step = index;
      }
      if (ranked.least < 0.f) ranked_.push_back(ranked);
    }
    std::stable_sort(ranked_.begin(), ranked_.end(),
                     [](const Ranked& one, const Ranked& other) { return one.least < other.least; });
    problem.movers = std::min<int>(ranked_.size(), kMovers);
    for (int index = 0; index < problem.steps; ++index) steps[index].movers = 0;
    for (int mover = 0; mover < problem.movers; ++mover) {
      problem.forecasts[mover] = ranked_[mover].forecast;
      for (int index = ranked_[mover].first_step; index < problem.steps; ++index) {
        steps[index].movers |= 1 << mover;
        box_in(problem, mover, steps[index]);
      }
    }
  }

 private:
  struct Ranked {
    float least;
    int first_step;
    Prediction forecast;
  };

  static Prediction forecast_of(const DynamicObstacle& mover, const double* origin, double time) {
    using namespace scalar;
    constexpr float kLeadTime = 0.6f, kLongestLead = 1.2f;                   // s, m
    constexpr float kTrailTime = 1.3f, kStroll = 1.f, kLongestTrail = 2.2f;  // s, m/s, m
    const double since = time - mover.time;
    Prediction forecast{};
    for (int axis = 0; axis < 3; ++axis) {
      const double fall = axis == 2 ? mover.fall : 0.;
      forecast.position[axis] =
          mover.position[axis] + (mover.velocity[axis] - 0.5 * fall * since) * since - origin[axis];
      forecast.velocity[axis] = mover.velocity[axis] - fall * since;
    }
    const Vec velocity = vec(forecast.velocity);
    put(forecast.heading, unit(velocity));
    forecast.fall = mover.fall;
    forecast.radius = mover.radius;
    forecast.half_axis = std::max(0.5 * mover.height - mover.radius, 0.);
    forecast.doubt = mover.doubt + mover.doubt_rate * since;
    forecast.doubt_rate = mover.doubt_rate;
    // What is fast can turn back before the vehicle could answer. The room ahead is never the smaller.
    forecast.trail = std::clamp(kTrailTime * (norm(velocity) - kStroll), 0.f, kLongestTrail) * !mover.fall;
    forecast.lead = std::max(std::min(kLeadTime * norm(velocity), kLongestLead), forecast.trail);
    return forecast;
  }

  // Metres from its way beyond which it costs nothing.
  static float reach_of(const Problem& problem, const Prediction& mover, float time) {
    return mover.radius + scalar::room_for(mover, time) + scalar::kMoverBerth + problem.soft_margin;
  }

  static void box_in(const Problem& problem, int index, Step& step) {
    const Prediction& mover = problem.forecasts[index];
    const float reach = reach_of(problem, mover, step.ends_at);
    for (int axis = 0; axis < 2; ++axis) {
      const float middle = mover.position[axis] + mover.velocity[axis] * step.ends_at;
      const auto [low, high] =
          std::minmax({mover.heading[axis] * mover.lead, -mover.heading[axis] * mover.trail,
                       -mover.velocity[axis] * step.dt});
      step.mover_boxes[axis][index] = middle + low - reach;
      step.mover_boxes[2 + axis][index] = middle + high + reach;
    }
  }

  // Metres by which no rollout comes within the mover's reach during a step.
  static float out_of_reach_by(const Problem& problem, const Prediction& mover, const Step& step) {
    using namespace scalar;
    const float time = step.ends_at, push = problem.model.max_thrust * problem.model.lift;
    const Vec velocity = vec(problem.start.velocity);
    const float stride = (norm(vec(mover.velocity) - velocity) + mover.fall * time) * step.dt;
    return norm(offset_from(mover, time, velocity * time)) - reach_of(problem, mover, time) -
           std::max(mover.lead, stride) - 0.5f * push * time * time;
  }

  std::vector<DynamicObstacle> movers_;
  std::vector<Ranked> ranked_;
};

}  // namespace gmppid
