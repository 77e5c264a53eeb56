// A search map's points as a distance field, built brick by brick where a search asks for it.
#pragma once

#include <deque>

#include "../mapping/search_map.h"
#include "parameters.h"

namespace gmppid {

// Of the field's lattice.
struct Node {
  int x, y, z;

  static Node nearest(Vec position) {
    const Vec at = position * (1.f / kFieldCell);
    return {int(at.x + 0.5f), int(at.y + 0.5f), int(at.z + 0.5f)};
  }
  Vec position() const { return Vec{float(x), float(y), float(z)} * kFieldCell; }
};

class SearchField {
 public:
  static constexpr int kBrick = 16;               // nodes a side
  static constexpr int kAcross = 36, kHigh = 16;  // bricks
  static constexpr int kBricks = kAcross * kAcross * kHigh;
  static constexpr float kColumn = 0.8f;  // m
  static constexpr int kColumns = SearchMap::kWidth / kColumn + 0.5f;

  // The field saturates at `reach` metres.
  SearchField(const SearchMap& search_map, const std::vector<Vec>& more_points, float reach);

  static bool contains(Node node) {
    return unsigned(node.x) < kAcross * kBrick && unsigned(node.y) < kAcross * kBrick &&
           unsigned(node.z) < kHigh * kBrick;
  }
  static int brick_of(unsigned x, unsigned y, unsigned z) {
    return (x / kBrick * kAcross + y / kBrick) * kHigh + z / kBrick;
  }

  const SearchMap& search_map() const { return search_map_; }
  float reach() const { return reach_; }
  float clearance(Node node) { return metres_[counts(node)]; }
  float clearance(Vec position);
  // Whether a geofence passes through its column.
  bool fenced(Vec position) const { return column_at(position).fenced; }
  // Unless the camera has shown otherwise, a wall has no gap and no top, and a hill is not hollow.
  bool presumed_solid(Vec position);
  // Of a place that is presumed solid: infinite if no top has been seen; minus that in a hill.
  float wall_top(Vec position) const {
    const Column& column = column_at(position);
    return std::isinf(column.highest) ? -INFINITY : column.solid_to;
  }
  // Of such a place: whether any of its wall has been seen to stand higher.
  bool under_wall_top(Vec position) const { return position.z < column_at(position).highest; }

 private:
  typedef unsigned char Row __attribute__((vector_size(kBrick)));
  using Field = std::array<Row, kBrick * kBrick>;

  struct Column {
    float low = INFINITY, high = -INFINITY;  // of its points
    float solid_to = NAN;                    // once it is worked out
    std::uint64_t levels = 0;                // that have any, each as high as it is wide
    float highest = -INFINITY;               // the highest point of the wall that it is, or is next to
    bool wall = false, fenced = false;
  };

  const Column& column_at(Vec position) const {
    return columns_[int(position.x * (1.f / kColumn)) * kColumns + int(position.y * (1.f / kColumn))];
  }

  int counts(Node node) {
    if (!contains(node)) return 255;
    const unsigned x = node.x, y = node.y, z = node.z;
    const Field*& field = fields_[brick_of(x, y, z)];
    if (!field) field = build(node);
    return (*field)[x % kBrick * kBrick + y % kBrick][z % kBrick];
  }
  const Field* build(Node node);
  bool seed_brick(Node first);
  void propagate(Field& field);
  void add_fence(Node first, const std::vector<SearchMap::Wall>& walls, Field& field) const;
  void find_walls(const std::vector<int>& filled);
  float solid_to(int x, int y);

  const SearchMap& search_map_;
  float reach_, unit_;  // m; m^2 a count
  float metres_[256];
  int halo_;  // nodes round a brick whose points reach into it
  struct Seed {
    short half_x, half_y, quarter_z;  // in those parts of a node
    unsigned char allowance;          // counts added for depth noise
  };
  std::vector<Seed> points_;  // bin after bin
  std::vector<int> starts_;
  std::vector<Row> profiles_;  // counts along z, from a point at each quarter node
  std::vector<Row> seeds_;     // the same from all points of a column, at each half node of x and y
  std::vector<std::vector<int>> seeded_;  // for each of those x, the y that have any
  std::vector<Row> squares_;              // counts for each number of half nodes, in every lane
  std::vector<const Field*> fields_;      // null until it is built
  std::deque<Field> storage_;             // the first is that of open space
  std::vector<Column> columns_;
};

}  // namespace gmppid
