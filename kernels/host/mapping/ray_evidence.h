// How far each cell of a depth image shows space to be free.
//
// A reading proves its ray free up to itself, and a far reading up to the range. A blank cell proves
// nothing: it may be sky, a hole in the depth, or a surface that gives none. Its ray is only presumed free,
// and no further than the readings round it allow.
#pragma once

#include "depth_cells.h"

namespace gmppid {

class RayEvidence {
 public:
  // Depths in metres.
  struct Ray {
    float proved;
    float presumed;        // zero unless the cell is blank
    float presumed_below;  // the same for what lies lower than the vehicle
    float occluded_from;   // where all the rays round it have ended
  };

  void find(const Frame& frame, const DepthCells& cells);
  std::vector<Ray> rays;

 private:
  struct Run {
    int first, end;
  };

  struct Gap {
    float farthest;  // of the readings round it
    bool enclosed;
  };

  Gap collect_gap(const DepthCells& cells, int seed);
  void bound_chance_gaps(const DepthCells& cells);
  void visit_blank_boxes(const DepthCells& cells, int width, int height);
  void find_occlusion(const CameraProjection& projection);

  std::vector<Run> gap_;
  std::vector<unsigned char> visited_;
  std::vector<float> ends_, across_;
};

}  // namespace gmppid
