// What the host asks of a view, in the rollouts' coordinates: is a place clear, and has it been seen?
#pragma once

#include "../mapping/frustum_history.h"
#include "../../rollout/map_queries.h"

namespace gmppid {

class KnownSpace {
 public:
  static constexpr float kFoothold = 0.15f;  // m round a place that the vehicle has been in

  struct Spot {
    float clearance;  // m to the nearest obstacle; the bounds count as one a hard margin further out
    bool seen;
  };

  // `came_from`, if not null, is a place from which the vehicle has just flown straight here.
  KnownSpace(const Problem& problem, const unsigned char* view, Vec foothold, const Vec* came_from)
      : problem_(problem),
        view_(view),
        sight_(problem.view.kind == kDistanceField
                   ? reinterpret_cast<const FrustumHistory*>(view + kFrustumsAt)
                   : nullptr),
        foothold_(foothold),
        came_from_(came_from) {}

  // Without a camera, and before its first frame, there is nothing to hold a plan to.
  bool has_frames() const { return sight_ && sight_->count > 0; }
  const unsigned char* view() const { return view_; }
  const FrustumHistory& sight() const { return *sight_; }

  Spot at(Vec place) const {
    const float fenced = problem_.hard_margin + scalar::depth_inside(problem_, place);
    if (!sight_) return {fenced, true};
    const scalar::Surroundings around = scalar::surroundings_at(problem_.view, view_, place);
    const Vec in_map = place - scalar::vec(problem_.view.origin);
    const auto covers = [&](const NearFrustum& glance) { return glance.covers(in_map); };
    return {std::min(fenced, std::sqrt(std::max(around.distance_square, 0.f))),
            around.unseen == 0.f || std::any_of(sight_->frustums, sight_->frustums + sight_->count, covers)};
  }

  bool underfoot(Vec place) const {
    if (norm(place - foothold_) < kFoothold) return true;
    return came_from_ && norm(off_segment(place, *came_from_)) < 2.f * kFoothold;
  }

 private:
  const Problem& problem_;
  const unsigned char* view_;
  const FrustumHistory* sight_;
  Vec foothold_;
  const Vec* came_from_;
};

}  // namespace gmppid
