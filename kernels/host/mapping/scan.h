// A point cloud as depth images, one for each face of a cube round the sensor, so that the map takes it in as
// it does a camera's frame. A pixel is one cell.
#pragma once

#include "camera_projection.h"

namespace gmppid {

// From the sensor's frame at one moment of the scan to its frame at the cloud's own time.
struct ScanPose {
  float time;
  Vec forward, left, up, position;

  Vec operator()(Vec point) const { return position + forward * point.x + left * point.y + up * point.z; }
};

struct Scan {
  const Vec* points;
  const float* times;  // may be null
  std::size_t count;
  std::vector<ScanPose> poses;  // evenly spaced in time; with under two, nothing moves
  float min_range;
  Vec body;  // the vehicle's centre, in the sensor's frame
  float body_radius;
};

struct Face {
  Vec right, down, ahead;  // in the sensor's frame
  float cx, cy;
  int width, height;
  unsigned short* pixels;  // millimetres, as DepthFrame has them
};

void draw_scan(const Scan& scan, const std::vector<Face>& faces);

}  // namespace gmppid
