// The tuned numbers of the global planner's search. Costs are in metres of level flight through open,
// known-free space. "The margin" is the least distance that a route keeps from obstacles.
#pragma once

namespace gmppid::search {

// Edge costs.
constexpr float kPreferredClearance = 0.8f;  // m beyond the margin that a route likes to keep
constexpr float kVerticalWeight = 2.f;       // a metre up or down counts as this many
constexpr float kNearnessCost = 1.5f;        // a metre, at the margin
constexpr float kUnknownNearnessCost = 1.f;  // more in unknown space, which is likely more of the surface
constexpr float kHeightOffsetCost = 0.02f;   // a metre, for each metre over or under the requested path
constexpr float kTurnCosts[] = {0.f, 0.15f, 0.8f, 2.f, 3.f};  // by eighths of a turn
constexpr float kTurnCostPerSpeed = 0.15f;                    // s/m by which speed multiplies a turn's cost
constexpr float kFirstTurnCostPerSpeed = 0.5f;  // s/m, for the first turn, which has no room to slow in

// Changing height.
constexpr float kUprightSlope = 0.2f;     // run over rise, of what a sensor that faces up or down shows
constexpr float kRunUp = 1.55f;           // m flown straight before a descent into unknown space
constexpr float kLevelSlack = 0.21f;      // m that a line may sink and count as level: one node
constexpr float kSteepGoalRadius = 12.f;  // m from which a goal that is out of view is joined by a line

// Switchbacks.
constexpr float kLegTurnCost = 2.f;      // a radian, which is turned at rest
constexpr float kLegCost = 2.f;          // of slowing down and speeding up between two
constexpr float kStoppingTurn = 1.9f;    // rad, for which the vehicle comes to rest
constexpr int kLegBearings = 16;         // that a leg may have
constexpr float kShortestLeg = 1.1f;     // m
constexpr float kLongestLeg = 20.f;      // m
constexpr float kLegHeightSlack = 0.1f;  // m by which the last may miss the height of the goal
constexpr float kLegRoom = 0.15f;        // m beyond the margin
constexpr float kLeastLegSlope = 0.05f;  // keeps the estimate finite for a camera that shows none
constexpr int kMostLegs = 16;
constexpr unsigned kBeamWidth = 6;  // ways that get another leg

// The wall prior: a wall is taken to have no gap and no top.
constexpr int kMinWallColumns = 7;          // columns of length; trees and their crowns are shorter
constexpr float kFreeOverTop = 0.9f;        // m over a wall that must have been free, for that to be its top
constexpr float kPresumedSolidCost = 8.f;   // a metre
constexpr float kNarrowGapCost = 40.f;      // a metre more, for each unit of nearness over kNarrowGapNearness
constexpr float kNarrowGapNearness = 0.3f;  // of the nearness at the margin
constexpr float kWallPriorStep = 0.8f;      // m between samples: one a column
constexpr float kDoorsAbove = 0.9f;         // m over the requested path up to which a wall may have a door
constexpr float kDoorsAside = 7.f;          // m beside it

// The distance field. Noise narrows a door that is seen from afar, so far points count as further off.
constexpr float kFarPointRange = 2.5f;          // m from which that begins
constexpr float kFarPointSlope = 0.02f;         // m^2 of squared distance for each metre of range
constexpr float kMaxFarPointAllowance = 0.07f;  // m^2
constexpr float kWallGapSquare = 0.03f;  // m^2 from a wall's plane to the nearest of its points, at most

// The 2-D heuristic.
constexpr float kHeuristicWallCost = 25.f;    // a metre, of a wall whose top is unknown
constexpr float kHeuristicFenceCost = 200.f;  // a metre, of a geofence

// A*: cell sizes.
constexpr float kTightClearance = 0.4f;  // m beyond the margin, under which cells are finest
constexpr float kCoarseFrom = 3.f;       // m from the vehicle, beyond which open space gets the coarsest
constexpr float kFineWithin = 8.f;       // m from it, beyond which tight space is fine only on a second pass
constexpr float kOpenShare = 0.99f;      // of the field's reach, over which space is open
constexpr float kDoorHeightBand = 0.9f;  // m round the start's and the goal's height, for that second pass
constexpr float kMinClearanceGain = 0.02f;  // m for which a cell is entered at another of its nodes

// A*: what a move may do.
constexpr float kLatticeSlack = 0.03f;        // m of the margin, which the lattice may hide
constexpr float kEdgeSlack = 0.05f;           // m more, between two nodes
constexpr float kNeighbourSlack = 0.22f;      // m more, at a node whose neighbour may still be clear
constexpr float kOutOfBoundsDeficit = 0.2f;   // m under the margin that a node outside the bounds counts as
constexpr float kEscapeGain = 0.05f;          // m of clearance that a move from inside the margin must gain
constexpr float kReturnGain = 0.05f;          // m that a move from beyond the detour limit must come back
constexpr float kUnsplitHalfSquare = 0.031f;  // m^2, of half an edge: a node's diagonal cannot be halved
constexpr int kMaxTurn = 2;                   // eighths of a turn between two moves
constexpr float kSlopeRounding = 0.95f;  // of the run that a slope needs, before rounding up to whole steps

// A*: the ground is seldom all in view, so a route goes far under the path only where it was free.
constexpr float kSinkSlack = 0.25f;       // m under the start's offset, from which these limits apply
constexpr float kMaxSink = 1.5f;          // m under the requested path
constexpr float kMaxTightSink = 1.f;      // m, near an obstacle
constexpr float kMaxUnknownSink = 0.35f;  // m, in unknown space

// A*: the previous route, which has a head start.
constexpr float kKeptSpacing = 0.5f;      // m between its points, at least
constexpr float kKeptSlack = 0.1f;        // m of the margin between them, so that noise does not drop it
constexpr float kKeptSlopeSlack = 0.25f;  // m by which the lattice may make it steeper between them

// A*: effort. The heuristic's weight grows as a search drags on.
constexpr float kHeuristicWeight = 1.6f;   // at first
constexpr float kWeightGrowth = 1.6f;      // a raise
constexpr int kRaiseWeightFrom = 400;      // expansions; from then on, the first route found will do
constexpr int kRaiseWeightEvery = 200;     // expansions
constexpr int kRaiseWeightUntil = 1000;    // expansions
constexpr int kMaxExpansions = 4000;       // which bounds a search's time
constexpr float kGoalRadius = 1.7f;        // m from which a goal is joined by a straight line
constexpr float kGoalSlopeSlack = 0.25f;   // m by which that line may be steeper than the camera shows
constexpr float kGoalMarginSlack = 0.08f;  // m of the margin, on that line

// A*: approaching a goal that cannot be reached.
constexpr float kApproachWeight = 3.f;        // of the heuristic
constexpr int kMaxApproachExpansions = 1500;  // which bounds its time
constexpr float kApproachWorth = 10.f;        // m flown to end one metre nearer
constexpr float kApproachClearance = 0.15f;   // m beyond the margin, where it ends

// Smoothing: shortcuts.
constexpr float kRouteSpacing = 0.4f;        // m between a route's points
constexpr float kShortcutStep = 0.25f;       // m between samples
constexpr int kShortcutDetourStride = 4;     // samples between tests of the detour limit, which are slow
constexpr float kShortcutSlopeSlack = 0.1f;  // m by which one may be steeper than the camera shows
constexpr float kShortcutCostRatio = 1.02f;  // of the cost of what it replaces, at most
constexpr int kShortcutBackoff = 6;          // after a failure, one part in this many is taken off it

// Smoothing: bending. Weights are against a squared second difference.
constexpr int kBendIterations = 16;         // each solves one banded system
constexpr float kPinnedWeight = 1e4f;       // of a point that stays
constexpr float kTightWeight = 0.7f;        // of a point at the margin
constexpr float kGradientStep = 0.15f;      // m, of the distance field's central differences
constexpr float kPush = 0.12f;              // m away from obstacles, an iteration
constexpr float kMinPushNearness = 0.1f;    // under which there is no push
constexpr float kPushGain = 2.f;            // times the nearness: the push is full from half of it
constexpr float kBendStepShare = 0.5f;      // of its clearance beyond the margin that a point moves at once
constexpr float kMinBendStep = 0.08f;       // m
constexpr float kMaxBendOffset = 1.4f;      // m from where the search put it
constexpr float kMaxBendSink = 0.3f;        // m under that, since the ground may be unknown
constexpr float kBendClearance = 0.1f;      // m beyond the margin that bending does not give up
constexpr float kMinMomentumSpeed = 1.f;    // m/s over which the route sets off along the velocity
constexpr float kMinMomentumCosine = 0.3f;  // between the velocity and the route, for that
constexpr float kMomentumWeight = 0.02f;    // s^2/m^2, times the squared speed
constexpr float kMaxSteepening = 0.05f;     // m a point by which bending may steepen a climb
constexpr int kSteepPinned = 3;             // points to each side that are pinned where it does
constexpr int kBendTries = 3;               // with more pinned each time

}  // namespace gmppid::search
