// The tracker's tuned numbers. A "cell" is one of the pooled depth image. "At noise 1" is with a real stereo
// camera's depth noise; such a number scales down to nothing for flawless depth.
#pragma once

#include <cstddef>

namespace gmppid::tracking {

// Segmenting a frame into blobs.
constexpr float kReliableRangeShare = 0.9f;  // of the camera's range, beyond which objects show only in part
constexpr float kClippedRangeShare = 0.08f;  // less at noise 1, which takes the further readings away
constexpr float kDisparityNoise = 0.005f;    // 1/m, of a reading at noise 1
constexpr float kFocalLength = 380.f;        // px, from which up that holds: a D435's at 640x480
constexpr float kJoinStep = 0.06f;           // m between neighbouring cells of one blob
constexpr float kJoinShare = 0.04f;          // and this share of the depth more
constexpr float kJoinSigmas = 1.8f;          // and this many times the depth's noise
constexpr float kCreaseDepth = 0.025f;       // m of fold that part two objects which touch
constexpr float kCreaseShare = 0.005f;       // and this share of the depth more
constexpr float kCreaseSigmas = 5.f;         // and this many times the depth's noise
constexpr int kShadowCells = 3;              // cells without a return beside something near
constexpr float kLevelStride = 3.f;          // cells between the two readings that tell a level surface
constexpr float kMinLevelShare = 0.45f;      // of a level surface's change in inverse depth; slopes count too
constexpr float kMaxLevelShare = 3.f;        // of the same
constexpr float kMaxBlobWidth = 6.f;         // m; anything wider is background
constexpr float kMinBlobThickness = 0.1f;    // m; thinner objects come and go in the depth
constexpr float kMinBlobAngle = 0.014f;      // rad; the same from afar
constexpr float kMinBlobPixels = 40.f;       // at noise 1; a matcher's window errs as one
constexpr int kMinScanBlobCells = 10;        // of a LiDAR's, whose holes cut what is thinner into pieces
constexpr float kMinScanBlobAngle = 0.03f;   // rad; the same
constexpr float kMinElevationCosine = 0.4f;  // of a blob; nearly overhead, its level direction is ill defined
constexpr float kMinBlobRise = 0.6f;         // m of its top over home's ground
constexpr float kWellBelow = 0.8f;           // m under the camera, from which that is asked
constexpr float kSelfReach = 0.1f;           // m beyond the body's radius within which nothing is tracked

// Measuring a blob.
constexpr int kSmallBlobCells = 12;      // up to this many cells, each is sampled 4 x 4 times
constexpr int kLargeBlobCells = 150;     // up to this many, 2 x 2 times; beyond, once
constexpr float kPixelJoinShare = 0.7f;  // of a pixel's offset from its cell; the cell's depth is its nearest
constexpr float kReadingsPerCell = 4.f;  // independent ones, at most: neighbouring pixels err alike
constexpr float kMinRayAdvance = 0.1f;   // m toward the blob for each of depth, which keeps tangents finite
constexpr float kMaxNormalNoise = 0.5f;  // of a cell's width; more depth noise hides a surface's normal
constexpr float kSpanSigmas = 4.f;       // by which a coarse image's extra noise deepens a blob
constexpr float kEndCells = 1.5f;        // cells from an end within which the border tells whether it is cut
constexpr float kEndShare = 0.1f;        // and this share of the blob's size more
constexpr float kEndFacingCosine = 0.5f;  // of a piece of border, over which it faces that end
constexpr int kOutlinesPerCut = 2;        // at most, for the end to count as cut: a third of its border

// The Kalman filter.
constexpr float kProcessNoise = 0.5f;     // m^2/s^3 of unforeseen acceleration
constexpr float kStartVariance = 1.f;     // m^2 of position, so that the first reading decides
constexpr float kMaxInnovation = 3.f;     // standard deviations; a wilder reading counts as this
constexpr float kInnovationGain = 0.1f;   // a reading, of the running mean of squared innovations
constexpr float kInnovationDecay = 0.9f;  // of that mean, a reading that corrects only the position
constexpr float kPositionGain = 0.5f;     // of such a reading's error
constexpr float kFallingPrior = -3.f;     // log odds of free fall against steady motion: few objects fall
constexpr float kThrownPrior = 1.f;       // the same for a small, fast object in the air
constexpr float kMaxLogOdds = 8.f;        // so that it can change its mind

// A track's start.
constexpr float kMaxThrownSize = 0.6f;    // m; what is smaller, and in the air, may have been thrown
constexpr float kThrownSpeedSigma = 8.f;  // m/s, level, of such an object
constexpr float kThrownClimbSigma = 5.f;  // m/s
constexpr float kSpeedSigma = 2.f;        // m/s, level, of any other
constexpr float kClimbSigma = 2.f;        // m/s
constexpr float kCutClimbSigma = 1.5f;    // m/s, if its top or foot is out of view
constexpr float kMinThrownSpeed = 4.5f;   // m/s over which it is expected to fall
constexpr int kDetectionsForSpeed = 3;    // detections at which that is judged

// A track's measurements.
constexpr float kBulge = 0.72f;      // radii by which a round object's visible side lies before its centre
constexpr float kEndNoise = 0.015f;  // m, of an outline's position
constexpr float kEndNoiseShare = 0.005f;  // and this share of the depth more
constexpr float kSizeChangeSigmas = 3.f;  // of that noise; a greater change means that it has merged or split
constexpr float kOneEndNoiseRatio = 2.f;  // times that noise, when only one end shows
constexpr float kRangeNoise = 0.02f;      // m, along the line of sight
constexpr float kRangeNoiseShare = 0.004f;  // and this share of the depth more
constexpr float kWholeRadiusNoise = 0.1f;   // and this share of its radius, if both sides show
constexpr float kCutRadiusNoise = 0.4f;     // or this, if not
constexpr float kSizeGain = 0.2f;           // of the error in its size, a detection
constexpr float kHiddenSizeGain = 0.05f;    // the same, for an end that has never shown
constexpr float kEndOverrun = 0.2f;         // m past a known end that show it to have been none
constexpr float kHoleShortfall = 0.5f;    // m short of a standing thing's end, from which an outline is none
constexpr float kMinHalfSize = 0.02f;     // m
constexpr float kStandingAspect = 2.f;    // times its width: what is taller stands on the ground
constexpr float kStandingExtra = 0.1f;    // m more, for noise
constexpr int kMinSurfaceSpeeds = 6;      // cells; with as many surface speeds, the outline gives no speed
constexpr float kHiddenEndLength = 1.5f;  // m that an end which has never shown is taken to go on
constexpr int kBlobSamples = 32;          // of a blob's cells, for speed
constexpr float kSurfaceSpeedNoise = 0.4f;    // m/s; neighbouring cells err alike
constexpr float kMinSurfaceSpeedAge = 0.06f;  // s; over less, noise outweighs the motion
constexpr float kMaxSurfaceSpeedError = 6.f;  // m/s off the track's, beyond which it is another surface

// Associating blobs with tracks.
constexpr float kGateSlack = 0.1f;         // m, besides half the object's size
constexpr float kGateVariances = 9.f;      // three standard deviations
constexpr float kGateNoiseShare = 0.005f;  // of the depth, for a blob's centre
constexpr float kCutHeightGate = 3.f;      // times the height, where the top or foot is out of view
constexpr float kMinHeightRatio = 0.3f;    // between blob and track, under which the match is penalised
constexpr float kHeightPenalty = 0.5f;     // of the gate

// A track's end.
constexpr std::size_t kMaxTracks = 160;    // of one view, which bounds a frame's time
constexpr int kTentativeDetections = 2;    // with no more, one miss drops a track
constexpr float kStaticCoastTime = 0.3f;   // s that a static track lasts undetected
constexpr float kDynamicCoastTime = 3.5f;  // s that a dynamic one is predicted for
constexpr float kCoastRatio = 2.f;         // but at most this many times as long as it was watched
constexpr float kMaxAbsence = 0.2f;        // s for which its position may show empty

// How fast a static object may seem to move.
constexpr float kDriftAtRest = 0.15f;     // m/s
constexpr float kDriftPerDepth = 0.015f;  // 1/s: a wandering heading swings what is far
constexpr float kDriftPerSpeed = 0.06f;   // of the vehicle's speed: a heading 4 degrees wrong gives 7%

// Telling dynamic from static.
constexpr int kMinDetections = 4;           // three mismatches in a row do line up by chance
constexpr int kMinScanDetections = 3;       // a LiDAR has none
constexpr float kMinEvidence = 2.f;         // frames that have lately shown motion
constexpr float kEvidenceDecay = 0.5f;      // a frame that shows none
constexpr float kMaxMeanInnovation = 2.f;   // variances; over it, the readings fit no smooth motion
constexpr float kSpeedSigmas = 0.7f;        // standard deviations by which the speed must exceed the drift
constexpr float kMinAppearedShare = 0.2f;   // of its cells, that must stand where there was nothing
constexpr int kCompactCells = 20;           // cells that spare a compact object that proof
constexpr float kCompactAspect = 2.f;       // width over thickness, at most
constexpr float kCompactDriftRatio = 1.2f;  // times the drift that its speed must exceed
constexpr float kCompactSigmas = 2.f;       // and by this many standard deviations
constexpr float kMinVoteShare = 0.12f;      // of past frames' votes, that only motion explains
constexpr int kVoteMajority = 2;            // times those that only standing still explains
constexpr float kClearLead = 0.3f;  // in those votes, that spares a compact object in a scan all other proof
constexpr float kLeadGain = 0.2f;   // a frame, of the running mean of a dynamic object's lead in the votes
constexpr float kLeastLead = -0.05f;        // under which it is static again
constexpr float kStoppedDriftRatio = 0.7f;  // of the drift, under which a dynamic object is at rest
constexpr float kStoppedTime = 0.6f;        // s at rest, after which it goes back into the map

// Telling what travels from what sways.
constexpr float kLongestSwing = 0.7f;      // s from end to end
constexpr float kCourseTolerance = 0.45f;  // share of the way that its velocity gives, by which it may be off

// Background whose outline slides as the view changes.
constexpr float kSliverThickness = 0.5f;        // m; a thinner strip may be ground
constexpr float kSliverThicknessShare = 0.25f;  // or this share of its width
constexpr float kSliverAspect = 3.f;            // width over height, at least
constexpr float kCutSliverAspect = 1.5f;        // the same, if its top or foot is out of view
constexpr float kAslantDepth = 0.4f;            // m by which a surface seen aslant is deeper than it is wide
constexpr float kTallStrip = 4.f;               // m; taller, and with a side hidden, it is a piece of a wall
constexpr float kLeafRange = 2.5f;              // m within which one leaf is easily taken for the next
constexpr float kLeafWidth = 0.3f;              // m

// Keeping dynamic obstacles out of the map.
constexpr float kWallWidth = 1.2f;       // m; what is wider, and has shown no top, may be a piece of wall
constexpr float kMaskTime = 0.4f;        // s after its last detection for which its cells are masked
constexpr float kMaskMargin = 0.2f;      // m round its body
constexpr float kMaskLag = 0.02f;        // s of its motion more
constexpr float kMaskDepthRatio = 0.9f;  // of its depth; a neighbouring cell further than that is its blur
constexpr float kTrailMargin = 0.4f;     // m round its trail; the map assumes a thickness behind an outline

// Past frames.
constexpr int kPastFrames = 8;                  // about a second's; a saved map holds this many
constexpr float kPastFrameSpacing = 0.12f;      // s
constexpr float kMaxPastAge = 1.5f;             // s for which a frame proves that a position was empty
constexpr float kMaxVoteAge = 0.6f;             // s over which a track's velocity is taken to hold
constexpr float kEmptyMargin = 0.15f;           // m beyond a position that a frame must have been clear to
constexpr float kEmptyMarginGrowth = 0.004f;    // 1/m, with the square of the depth, at noise 1
constexpr float kVoteTolerance = 0.06f;         // m within which a frame shows a surface at a position
constexpr float kVoteToleranceShare = 0.015f;   // and this share of the depth more
constexpr float kVoteToleranceGrowth = 0.006f;  // 1/m, with the square of the depth, at noise 1

}  // namespace gmppid::tracking
