// From the tracked movers to the few that a solve prices, and the steps at which each could matter.
#pragma once

#include "reference.h"

namespace gmppid {

class Forecaster {
 public:
  void heed(const Mover* movers, std::size_t count) { movers_.assign(movers, movers + count); }

  // The rollouts start from `origin` at `time`. Their steps and targets are laid out.
  void forecast(Problem& problem, const double* origin, double time) {
    Step* steps = const_cast<Step*>(scalar::steps_of(problem));
    ranked_.clear();
    for (const Mover& mover : movers_) {
      const Forecast forecast = forecast_of(problem, mover, origin, time);
      float least = INFINITY;
      for (int index = 0; index < problem.steps; ++index)
        least = std::min(least, out_of_reach_by(problem, forecast, index));
      if (least < 0.f) ranked_.push_back({least, forecast});
    }
    std::stable_sort(ranked_.begin(), ranked_.end(),
                     [](const Ranked& one, const Ranked& other) { return one.least < other.least; });
    problem.movers = std::min<int>(ranked_.size(), kMovers);
    for (int index = 0; index < problem.steps; ++index) steps[index].movers = 0;
    for (int mover = 0; mover < problem.movers; ++mover) {
      problem.forecasts[mover] = ranked_[mover].forecast;
      for (int index = 0; index < problem.steps; ++index)
        steps[index].movers |= (out_of_reach_by(problem, ranked_[mover].forecast, index) < 0.f) << mover;
    }
  }

 private:
  struct Ranked {
    float least;
    Forecast forecast;
  };

  static Forecast forecast_of(const Problem& problem, const Mover& mover, const double* origin, double time) {
    using namespace scalar;
    constexpr float kLeadTime = 0.6f, kLongestLead = 1.2f;  // s, m
    const double since = time - mover.time;
    Forecast forecast{};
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
    forecast.lead = std::min(kLeadTime * norm(velocity), kLongestLead);
    const Step& last = steps_of(problem)[problem.steps - 1];
    const float closing =
        norm(velocity) + forecast.fall * last.ends_at + norm(vec(problem.start.velocity)) + kFaster;
    forecast.reach = forecast.radius + kMoverRoom + kMostDoubt + kMoverBerth + problem.soft_margin +
                     std::max(forecast.lead, closing * last.dt);
    return forecast;
  }

  // Metres by which no rollout comes within the mover's reach, at the end of a step.
  static float out_of_reach_by(const Problem& problem, const Forecast& mover, int index) {
    using namespace scalar;
    const float time = steps_of(problem)[index].ends_at;
    const float push = problem.model.max_thrust * problem.model.lift;
    const Vec coasting = vec(problem.start.velocity) * time;
    return norm(offset_from(mover, time, coasting)) - mover.reach - 0.5f * push * time * time;
  }

  static constexpr float kFaster = 5.f;  // m/s that a rollout may gain

  std::vector<Mover> movers_;
  std::vector<Ranked> ranked_;
};

}  // namespace gmppid
