// The tuned numbers that turn a route into a trajectory.
#pragma once

namespace gmppid::pursuit {

// Integration.
constexpr double kStep = 0.05;             // s
constexpr int kStepsPerNode = 3;           // of the trajectory
constexpr int kMaxSteps = 200000;          // so that it ends, whatever the route
constexpr float kArrivalLength = 0.3f;     // m of route left, at most, on arrival
constexpr float kArrivalDistance = 0.04f;  // m from the end
constexpr float kArrivalSpeed = 0.1f;      // m/s
constexpr double kSettlingTime = 0.5;      // s from arrival to the last node, at rest

// The speed profile.
constexpr float kBendSpanTime = 0.3f;      // s of flight over which a bend is measured; less is rounded off
constexpr float kMinBendSpan = 0.8f;       // m
constexpr float kMaxBendSpan = 2.f;        // m
constexpr float kMinSlopeLength = 0.1f;    // m, under which a piece has no slope to limit the climb by
constexpr float kBendYawRatio = 1.8f;      // times the yaw rate that the course may turn at; yaw catches up
constexpr float kMinCornerSpeed = 0.4f;    // m/s
constexpr float kBendBrakingShare = 0.8f;  // of the acceleration, before a bend
constexpr float kEndBrakingShare = 0.7f;   // of the acceleration, before the end
constexpr float kApproachTime = 0.7f;      // s; the time constant of the last approach
constexpr float kSpeedPreview = 0.35f;     // s ahead at which the speed limit is read, for the velocity's lag

// The pursuit.
constexpr float kVelocityGain = 4.f;     // 1/s
constexpr float kJerkGain = 12.f;        // 1/s
constexpr float kJerkLimit = 4.f;        // 1/s, times the acceleration limit
constexpr float kMinLookahead = 0.35f;   // m
constexpr float kProgressWindow = 0.4f;  // m beyond the lookahead in which the nearest point is sought
constexpr float kProgressStep = 0.1f;    // m
constexpr float kProgressBias = 0.2f;    // m of distance forgiven for each metre further on

// Yaw.
constexpr float kYawLookaheadTime = 0.7f;  // s ahead that the camera aims
constexpr float kMinYawLookahead = 1.f;    // m
constexpr float kMinAimDistance = 0.3f;    // m, level; a nearer point gives no direction
constexpr double kYawTolerance = 0.1;      // rad of error at rest over which it slows; at twice that it waits
constexpr double kYawTolerancePerSpeed = 0.35;  // rad more for each m/s
constexpr float kMaxYawToleranceSpeed = 2.f;    // m/s
constexpr float kCourseSpeed = 1.5f;            // m/s over which the camera stays near the course
constexpr float kMaxOffCourse = 0.6f;           // rad, which keeps the course in view
constexpr double kYawGain = 2.5;                // 1/s
constexpr double kYawRateGain = 7.;             // 1/s
constexpr double kYawAccelerationGain = 15.;    // 1/s
constexpr double kMaxYawAcceleration = 3.;      // rad/s^2

}  // namespace gmppid::pursuit
