// The map's tuned numbers. Grid sizes are in rollout/problem.h, since the rollouts share them.
// A "cell" is one of the pooled depth image, unless it says otherwise.
#pragma once

#include <cstddef>

namespace gmppid::mapping {

// The local map's window, and time steps.
constexpr float kLeadTime = 0.4f;           // s of flight by which the window leads the vehicle
constexpr float kMaxLead = 6.f;             // m; some of what is behind must stay
constexpr float kMaxVerticalLead = 1.5f;    // m
constexpr double kFirstFramePeriod = 0.03;  // s; assumed, with no frame before it
constexpr double kMaxEvidenceStep = 0.1;    // s that one frame counts for, however long the gap before it
constexpr double kMaxTrackerStep = 10.;     // s; by then every track is dropped anyway
constexpr float kVerticalSpare = 6.4f;      // m above and below the distance field that are remembered
constexpr float kAddedHeight = 6.4f;        // m above the camera up to which points are added

// The distance field leaves out what is far behind, where no plan reaches in fast flight.
constexpr float kBehindAtRest = 12.f;   // m behind the vehicle that are rendered
constexpr float kBehindPerSpeed = 2.f;  // m fewer for each m/s
constexpr float kMinBehind = 3.f;       // m

// Pooling a depth image.
constexpr float kCellAngle = 0.0205f;       // rad, whatever the resolution
constexpr float kToleranceAtZero = 0.15f;   // m between a reading and a point of the same surface
constexpr float kToleranceGrowth = 0.012f;  // 1/m; stereo noise grows with the square of the depth
constexpr int kBlindBand = 8;     // cells at the left, at most, in which a stereo camera has no depth
constexpr int kMaxHoleWidth = 3;  // cells without a return that are a hole in the depth, not sky
constexpr float kFlyingPixelJump = 0.012f;  // 1/m of inverse depth that marks an edge, over the noise
constexpr float kFlyingPixelSlopes = 2.5f;  // times the surface's own slope that the jump must also exceed

// Several views.
constexpr int kMaxViews = 36;          // six sensors, each with as many faces
constexpr float kViewLifetime = 0.5f;  // s after its last frame for which a view's opinion counts
constexpr float kSeamInset = 0.01f;    // m inside an edge at which another view goes on

// A point cloud's faces.
constexpr int kScanHole = 2;               // cells in a line that are filled between two returns
constexpr int kScanFillPasses = 2;         // the second closes what the first has narrowed
constexpr float kScanSurfaceRatio = 1.3f;  // of depths, within which those are one surface
constexpr float kScanTrackedRange = 16.f;  // m; further off, a person is a cell or two
constexpr int kScanGapShort = 5;           // cells one way, of a blank box that is no chance
constexpr int kScanGapLong = 16;           // and the other way
constexpr int kScanRim = 8;                // cells along its edge, in which such a box proves nothing
constexpr float kDropRange = 8.f;  // m, within which a lone return is a drop; further off, a wire's are alone
constexpr int kNeighboursInClutter = 3;  // that a return then needs

// Depth noise, from kinks in the inverse depth of three cells in a column.
constexpr float kNoiseKink = 0.0015f;       // 1/m: 0.03 px of disparity
constexpr float kFlawlessKinkShare = 0.3f;  // share of kinks that the scene alone gives: noise 0
constexpr float kStereoKinkShare = 0.6f;    // share that a real stereo camera gives: noise 1
constexpr float kNoiseSurfaceRatio = 1.3f;  // of depths, within which three cells are one surface
constexpr int kNoiseStride = 3;             // cells between samples, for speed
constexpr int kMinNoiseSamples = 20;        // with fewer, a frame tells nothing

// The depth filter: stereo mismatches.
constexpr float kPatchStepAtZero = 0.03f;   // m between neighbouring cells of one patch
constexpr float kPatchStepShare = 0.1f;     // and this share of the depth more
constexpr float kNearMismatchRange = 2.5f;  // m; within it, a real small object was mapped from further away
constexpr float kNearMismatchSize = 0.15f;  // m across, at most
constexpr int kNearMismatchCells = 7;       // cells across, at most
constexpr float kNearMismatchMapped = 0.15f;  // m from a mapped point within which a patch is real
constexpr int kFalsePatchCells = 12;          // cells across, up to which a patch must show in two frames
constexpr float kLeastParallax = 0.04f;       // m of depth from frame to frame that noise does not hide
constexpr int kFarMismatchCells = 3;          // cells across, at most; a pole or a wire is longer
constexpr float kEdgeDepthRatio = 0.88f;      // of the depth; a nearer neighbour is an edge in front

// The depth filter: clutter.
constexpr float kClutterSpecks = 8.f;      // specks a frame, over which the air is cluttered
constexpr float kBorderShare = 0.15f;      // of the image on each side, in which they are not counted
constexpr float kSpeckRange = 4.f;         // m
constexpr int kSpeckCells = 4;             // cells across, at most; and to each side, in which it is alone
constexpr float kSpeckDepthShare = 0.15f;  // of its depth, within which another reading is beside it
constexpr int kMostSpecks = 40;            // that a frame counts for, so that the state ends soon
constexpr float kSpeckGain = 0.3f;         // a frame, while their number rises
constexpr float kSpeckDecay = 0.05f;       // and while it falls
constexpr float kClutterSize = 0.5f;       // m across, up to which a near patch is then not believed

// The depth filter: self-occlusion.
constexpr float kSelfReach = 0.25f;   // m beyond the body's radius that a propeller or a leg may show
constexpr float kSelfMapped = 0.25f;  // m from a mapped point within which a patch is an obstacle
constexpr float kGroundRise = 0.02f;  // m that ground seen edge on seems to rise, within a cell's height
constexpr int kCentreDivisor = 4;     // the middle quarter of the width and height never shows the vehicle
constexpr int kSelfEvidenceGain = 5;  // a detection; one drains a frame, so a flickering propeller adds up
constexpr int kSelfEvidenceToReport = 20;  // evidence at which the user is told to mask it
constexpr int kMaxSelfEvidence = 40;       // so that a report ends in about a second

// The local map: adding points.
constexpr float kFineHeightBand = 1.3f;      // m above and below the camera within which points are finer
constexpr float kSlopeFromSpeed = 2.f;       // m/s; a slower climb or descent widens that band less
constexpr float kFineOutlineRange = 6.f;     // m within which an outline gets the finest voxels
constexpr float kOutlineDepthRatio = 1.25f;  // times as far, plus kOutlineStep, as an outline's neighbour is
constexpr float kOutlineStep = 0.3f;         // m
constexpr float kLevelSine = 0.3f;           // of the slope, under which a surface is level
constexpr float kAssumedThickness = 0.3f;    // m behind an outline, which hides the obstacle's far side

// The local map: forgetting points. One goes when its miss count reaches 1.
constexpr float kRevisedFromMinRanges = 2.f;  // times the camera's least range; nearer points are left alone
constexpr float kReliableRangeShare = 0.9f;   // of the camera's range, beyond which no return means nothing
constexpr float kCoveredWithin = 1.f;         // m behind a level surface, in which a point may lie under it
constexpr float kReplacingRangeShare = 0.8f;  // a reading from this share of a point's range replaces it
constexpr float kMissSeenThrough = 0.34f;     // a frame: three in a row that see through a point erase it
constexpr float kTrustedAfter = 0.1f;   // s of confirmation, after which it stays out of view despite a miss
constexpr float kSteadyAfter = 2.f;     // s of confirmation, after which no return is no evidence against it
constexpr float kFadeTime = 0.1f;       // s without a return that erase a point which was never confirmed
constexpr float kFadeGain = 6.f;        // s more for each second of confirmation
constexpr float kSlowFadeTime = 1.f;    // s; the same two for longer confirmation: the shorter time counts
constexpr float kSlowFadeGain = 3.f;    // s/s
constexpr float kUnsupportedGap = 1.f;  // m; with ground showing this far beyond it, nothing holds a point up
constexpr float kUnsupportedRangeRatio = 1.1f;  // of its own range; from further, a support may not show

// The local map: extrapolating surfaces past the image's edge.
constexpr float kExtrapolatedLength = 1.6f;  // m
constexpr float kExtrapolatedRange = 4.f;    // m; further away, noise hides which way a surface runs
constexpr int kExtrapolationStride = 3;      // cells between the three readings that give its direction
constexpr float kFlatCosine = 0.9f;          // of the bend between them, over which the surface is flat
constexpr float kVehicleRoom = 0.5f;         // m; the vehicle is here, so nothing else is
constexpr float kHangingBelow = 0.5f;  // m under the camera; what is cut off higher is extended downward

// Known free space.
constexpr float kKnownFreeLifetime = 60.f;  // s; by then the estimate has drifted, or the scene has changed
constexpr float kOwnHeight = 0.3f;  // m from the vehicle, within which the middle of a cell is at its height
constexpr float kFrustumLength = 2.f;         // m; beyond it the grid is fine enough
constexpr float kFrustumSlack = 0.1f;         // m by which a frustum is widened, and its tip cut off
constexpr float kFrustumSideInset = 27.f;     // degrees: it passes 0.27 m from what is out of view 0.6 m away
constexpr float kMinFrustumHalfAngle = 6.f;   // degrees, so that a narrow lens can still set off
constexpr float kMaxFrustumHalfAngle = 20.f;  // degrees
constexpr float kFrustumSlopeInset = 12.f;    // degrees inside the image's top and bottom
constexpr float kFrustumLevelInset = 4.f;     // degrees; the same, for level flight
constexpr float kMaxFrustumElevation = 80.f;  // degrees, which keeps its tangent finite
constexpr float kNewFrustumDistance = 0.2f;   // m flown, after which a frustum is worth keeping
constexpr float kNewFrustumTurn = 8.f;        // or degrees turned
constexpr float kNewFrustumGrowth = 0.3f;     // or m of length gained

constexpr float kSolidDepth = 0.8f;  // m behind a surface within which even proved free space is taken back

// What blank rays may free, by the ground under them.
constexpr float kNearLook = 1.4f;  // m; any surface gives depth within 2, and a cell and a stop take the rest
constexpr float kPresumedSag = 0.4f;         // m under the vehicle, where the ground is not in view
constexpr float kPresumedOverGround = 1.5f;  // m; or down to this height, if that is lower
constexpr int kSectors = 48;                 // wedges of bearings, in each of which the ground is judged
constexpr float kSectorSpread = 1.6f;        // tangent of the widest bearing
constexpr int kSectorsAhead = 8;             // that tell the camera's range
constexpr float kRangeFall = 2.f;            // m/s, of that range
constexpr int kMinMissingCells = 2;          // in a sector
constexpr float kGroundRangeShare = 0.9f;    // of the camera's range, within which the ground must show
constexpr float kGroundSlack = 0.3f;         // m by which it may lie lower than expected
constexpr float kGroundThickness = 0.4f;     // m above that height within which a reading is the ground
constexpr int kLowSectors = 6;               // that must show lower ground, for that to be expected
constexpr float kGroundRecovery = 0.05f;     // m/s at which the expected ground then rises back to home's
constexpr float kMissingLifetime = 10.f;     // s

// A blind camera: it has no reading where there must be some.
constexpr float kBlindShare = 0.005f;       // of the cells, under which a frame counts as blank
constexpr float kMuchMissingShare = 0.02f;  // of the cells, that must then lack the ground
constexpr int kManyMissingPoints = 200;     // or so many points that the last frame showed
constexpr int kEdgeCells = 2;               // from the image's edge, within which those do not count

// The global map.
constexpr std::size_t kGlobalMapBytes = 24 << 20;  // beyond it, the tiles visited longest ago go
constexpr int kEvictionDivisor = 32;  // one part in this many is freed at once, so that it is seldom done
constexpr std::size_t kMaxTilePoints = 8192;  // then the oldest quarter goes
constexpr int kGlobalStride = 3;              // frames between updates, and cells between rays
constexpr int kRevisedTiles = 2;              // tiles to each side of the camera that a frame revises
constexpr float kRayStep = 0.6f;              // m; less than a tile's cell, so that a ray skips few
constexpr float kRayShortfall = 0.5f;         // m before its reading at which a ray stops
constexpr float kRoomUnderDescent = 0.6f;     // m that must be known free under a steep descent

// The yaw bias.
constexpr float kYawBiasDeadband = 0.012f;  // rad that may be only noise
constexpr float kMaxYawBias = 0.14f;        // rad
constexpr float kYawBiasGain = 0.35f;       // of the error, a comparison of two frames
constexpr float kYawBiasDecay = 1.2f;  // s; a compass errs differently on each heading, and PX4 may mend it
constexpr float kYawBaseline = 1.5f;   // m between the two frames
constexpr float kMaxYawBaselineTime = 0.4f;  // s; in slower flight the estimate's drift outweighs its heading
constexpr float kYawOutlineRange = 9.f;      // m within which outlines are sharp enough
constexpr float kYawOutlineSearch = 0.25f;   // m to each side in which an outline is looked for
constexpr float kYawOutlineStep = 0.025f;    // m
constexpr float kYawMaxBearingSine = 0.7f;   // off the course; further aside, depth errors tell more
constexpr float kYawLevelCells = 3.f;        // cells above and below that tell level ground from an outline
constexpr int kYawBands = 8;                 // upright bands of the image, which each give one shift
constexpr int kMinYawBands = 3;              // so that one moving object does not pass for the whole scene
constexpr int kMinBandOutlines = 5;          // outlines that a band needs

// OBSTACLE_DISTANCE, for PX4's collision prevention.
constexpr float kRingBelow = 0.4f;    // m under the vehicle's centre within which an obstacle counts
constexpr float kRingAbove = 0.5f;    // m over it
constexpr float kRingFreeFrom = 3.f;  // m from which a bearing must be known free; nearer, the view is narrow
constexpr float kRingFreeShare = 0.8f;     // of the range, up to which it must be
constexpr float kRingPointRadius = 0.06f;  // m, about half of the finest voxel

}  // namespace gmppid::mapping
