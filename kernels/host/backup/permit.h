// Why a plan may be flown. check.cpp gives the first reason, and exemptions.cpp all the others.
#pragma once

namespace gmppid {

enum class Permit {
  kRefused,     // no reason: the backup trajectory is flown instead
  kKnownFree,   // the vehicle could still stop in known free space
  kTakeoff,     // it climbs from the ground, on the operator's word
  kNoFrames,    // there is no camera, or its first frame has yet to come
  kUnchecked,   // the settings turn the check off for so long a stop, or the preset has none
  kBlindSpeed,  // the operator has chosen to follow the path slowly where no turn would show it
  kCrawl,       // the same, where a turn would, but someone else sets the yaw
  kHover,       // it stays where it is
  kCornered,    // every stop comes too near an obstacle, and the plan keeps clearer
  kEvasion,     // a dynamic obstacle would hit it where it stops
};

}  // namespace gmppid
