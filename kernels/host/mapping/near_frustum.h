// The first metres of a frame's view, as frustum_history.h keeps them.
#pragma once

#include "frustum_history.h"
#include "ground_grid.h"

namespace gmppid {

constexpr float kDegree = 0.0174533f;

ViewCone cone_of(const Frame& frame);
NearFrustum near_frustum_of(const Frame& frame, const ViewCone& cone, const CameraProjection& projection,
                            const RayEvidence& evidence, const GroundGrid& ground);
FrustumDepths depths_of(const NearFrustum& frustum, const ViewInfo& view, const CameraProjection& projection,
                        const RayEvidence& evidence);

}  // namespace gmppid
