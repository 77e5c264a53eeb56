// From the tracked obstacles to the few that a solve prices, and the steps at which each could matter.
#pragma once

#include "reference.h"

namespace gmppid {

class Predictor {
 public:
  void set_obstacles(const DynamicObstacle* obstacles, std::size_t count) {
    obstacles_.assign(obstacles, obstacles + count);
  }

  // The rollouts start from `origin` at `time`. Their steps and targets are laid out.
  void predict(Problem& problem, const double* origin, double time, bool hovering) {
    Step* steps = const_cast<Step*>(scalar::steps_of(problem));
    ranked_.clear();
    for (const DynamicObstacle& obstacle : obstacles_) {
      const Prediction prediction = prediction_of(obstacle, origin, time);
      if (hovering && may_only_sway(problem, obstacle, prediction, time)) continue;
      Ranked ranked{INFINITY, problem.steps, prediction};
      for (int index = problem.steps - 1; index >= 0; --index) {
        const float spare = out_of_reach_by(problem, prediction, steps[index]);
        ranked.least = std::min(ranked.least, spare);
        if (spare < 0.f) ranked.first_step = index;
      }
      if (ranked.least < 0.f) ranked_.push_back(ranked);
    }
    std::stable_sort(ranked_.begin(), ranked_.end(),
                     [](const Ranked& one, const Ranked& other) { return one.least < other.least; });
    problem.prediction_count = std::min<int>(ranked_.size(), kPredictions);
    for (int index = 0; index < problem.steps; ++index) steps[index].near_predictions = 0;
    for (int obstacle = 0; obstacle < problem.prediction_count; ++obstacle) {
      problem.predictions[obstacle] = ranked_[obstacle].prediction;
      for (int index = ranked_[obstacle].first_step; index < problem.steps; ++index) {
        steps[index].near_predictions |= 1 << obstacle;
        box_in(problem, obstacle, steps[index]);
      }
    }
  }

 private:
  struct Ranked {
    float least;
    int first_step;
    Prediction prediction;
  };

  static Prediction prediction_of(const DynamicObstacle& obstacle, const double* origin, double time) {
    using namespace scalar;
    constexpr float kLeadTime = 0.6f;      // s of its motion that are kept clear ahead of it
    constexpr float kLongestLead = 1.2f;   // m
    constexpr float kTrailTime = 1.3f;     // s, behind it
    constexpr float kWalkingSpeed = 1.f;   // m/s; nothing is kept clear behind what is slower
    constexpr float kLongestTrail = 2.2f;  // m
    const double since = time - obstacle.time;
    Prediction prediction{};
    for (int axis = 0; axis < 3; ++axis) {
      const double fall = axis == 2 ? obstacle.fall : 0.;
      prediction.position[axis] =
          obstacle.position[axis] + (obstacle.velocity[axis] - 0.5 * fall * since) * since - origin[axis];
      prediction.velocity[axis] = obstacle.velocity[axis] - fall * since;
    }
    const Vec velocity = vec(prediction.velocity);
    put(prediction.heading, unit(velocity));
    prediction.fall = obstacle.fall;
    prediction.radius = obstacle.radius;
    prediction.half_axis = std::max(0.5 * obstacle.height - obstacle.radius, 0.);
    prediction.position_sigma = obstacle.position_sigma + obstacle.position_sigma_rate * since;
    prediction.position_sigma_rate = obstacle.position_sigma_rate;
    // What is fast can turn back before the vehicle could answer. The room ahead is never the smaller.
    prediction.trail =
        std::clamp(kTrailTime * (norm(velocity) - kWalkingSpeed), 0.f, kLongestTrail) * !obstacle.fall;
    prediction.lead = std::max(std::min(kLeadTime * norm(velocity), kLongestLead), prediction.trail);
    return prediction;
  }

  // A bough in the wind heads for a hover once a second, and never arrives. So a hover heeds only what
  // travels, or is already near.
  static bool may_only_sway(const Problem& problem, const DynamicObstacle& obstacle,
                            const Prediction& prediction, double time) {
    const float last_seen = obstacle.time - obstacle.unseen_for - time;
    const float gap = norm(scalar::offset_from(prediction, last_seen, Vec{})) - prediction.radius;
    return !obstacle.travels && gap > problem.hard_margin + scalar::kDynamicMargin;
  }

  // Metres from its path beyond which it costs nothing.
  static float reach_of(const Problem& problem, const Prediction& obstacle, float time) {
    return obstacle.radius + scalar::margin_for(obstacle, time) + scalar::kPreferredClearance +
           problem.soft_margin;
  }

  static void box_in(const Problem& problem, int index, Step& step) {
    const Prediction& obstacle = problem.predictions[index];
    const float reach = reach_of(problem, obstacle, step.ends_at);
    for (int axis = 0; axis < 2; ++axis) {
      const float middle = obstacle.position[axis] + obstacle.velocity[axis] * step.ends_at;
      const auto [low, high] =
          std::minmax({obstacle.heading[axis] * obstacle.lead, -obstacle.heading[axis] * obstacle.trail,
                       -obstacle.velocity[axis] * step.dt});
      step.prediction_boxes[axis][index] = middle + low - reach;
      step.prediction_boxes[2 + axis][index] = middle + high + reach;
    }
  }

  // Metres by which no rollout comes within the obstacle's reach during a step.
  static float out_of_reach_by(const Problem& problem, const Prediction& obstacle, const Step& step) {
    using namespace scalar;
    const float time = step.ends_at, push = problem.model.max_thrust * problem.model.lift;
    const Vec velocity = vec(problem.start.velocity);
    const float stride = (norm(vec(obstacle.velocity) - velocity) + obstacle.fall * time) * step.dt;
    return norm(offset_from(obstacle, time, velocity * time)) - reach_of(problem, obstacle, time) -
           std::max(obstacle.lead, stride) - 0.5f * push * time * time;
  }

  std::vector<DynamicObstacle> obstacles_;
  std::vector<Ranked> ranked_;
};

}  // namespace gmppid
