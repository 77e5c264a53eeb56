// The paper's preset: rollouts sample commands, and their average is flown as it is.
#pragma once

#include "local_planner.h"

namespace gmppid {

class PaperPlanner : public LocalPlanner {
 public:
  using LocalPlanner::LocalPlanner;

 private:
  void set_up(Path path, Vec shift) override;
  bool select(const Outcome* outcome, const unsigned char* snapshot) override;
  void trace_nominal();
  double mean_speed_of_draft();

  double mean_speed_ = 0.;  // along the last plan
};

}  // namespace gmppid
