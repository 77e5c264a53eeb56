#include "ray_evidence.h"

namespace gmppid {

namespace {

// A gap too narrow to fly through is more likely a hole or a stereo shadow than open sky, so it shows no
// further than what lies to its sides.
float bound_across(const DepthCells& cells, int cell, int at, int count, int step) {
  int before = 1, after = 1;
  while (before <= std::min(at, mapping::kMaxHoleWidth) && cells.is_blank(cell - before * step)) ++before;
  while (after < count - at && after <= mapping::kMaxHoleWidth && cells.is_blank(cell + after * step))
    ++after;
  if (before > at || after >= count - at || before + after - 1 > mapping::kMaxHoleWidth) return INFINITY;
  return std::max(cells.depth[cell - before * step], cells.depth[cell + after * step]);
}

}  // namespace

void RayEvidence::find(const Frame& frame, const DepthCells& cells) {
  const float range = frame.range;
  const int columns = cells.projection.columns, rows = cells.projection.rows;
  rays.resize(cells.depth.size());
  ends_.resize(cells.depth.size());
  visited_.assign(cells.depth.size(), 0);
  // The grid is tested at its cells' centres, and one that a surface cuts is left to the distance field.
  const auto end_at = [range](float depth) { return std::min(depth + kFieldCell, range); };
  for (int cell = 0; cell < columns * rows; ++cell) {
    if (!cells.is_blank(cell)) {
      const bool hidden = cells.depth[cell] == DepthCells::kHidden;
      rays[cell] = {hidden ? 0.f : end_at(cells.depth[cell]), 0.f, 0.f, 0.f};
      ends_[cell] = hidden ? range : rays[cell].proved;
    } else if (!visited_[cell]) {
      const Gap gap = collect_gap(cells, cell);
      const float whole = gap.enclosed ? gap.farthest : INFINITY;
      for (const Run& run : gap_) {
        const int row = run.first / columns;
        const float bound_of_run =
            std::min(whole, bound_across(cells, run.first, run.first - row * columns, columns, 1));
        for (int member = run.first; member < run.end; ++member) {
          const bool borders = cells.nearest[member] < DepthCells::kNoReturn;
          ends_[member] =
              end_at(borders ? std::min(bound_of_run, bound_across(cells, member, row, rows, columns))
                             : bound_of_run);
          rays[member] = {0.f, ends_[member], ends_[member], 0.f};
        }
      }
    }
  }
  if (frame.view.is_scan) bound_chance_gaps(cells);
  find_occlusion(cells.projection);
  if (!frame.view.is_scan) return;
  // A LiDAR's range is along each ray.
  for (int row = 0, cell = 0; row < rows; ++row) {
    for (int column = 0; column < columns; ++column, ++cell) {
      const float most = range / norm(cells.projection.point_at(column, row, 1.f) - frame.position);
      rays[cell].presumed = rays[cell].presumed_below = std::min(rays[cell].presumed, most);
    }
  }
}

// Chance leaves ragged gaps between a scan's returns, most of all toward a face's corners. So only a whole
// box of blanks is open space; any other gap shows no further than the readings round it.
void RayEvidence::bound_chance_gaps(const DepthCells& cells) {
  visited_.assign(cells.depth.size(), 0);
  visit_blank_boxes(cells, mapping::kScanGapShort, mapping::kScanGapLong);
  visit_blank_boxes(cells, mapping::kScanGapLong, mapping::kScanGapShort);
  for (int cell = 0; cell < int(cells.depth.size()); ++cell) {
    if (visited_[cell] || !cells.is_blank(cell)) continue;
    const float end = collect_gap(cells, cell).farthest + kFieldCell;
    for (const Run& run : gap_) {
      for (int member = run.first; member < run.end; ++member)
        rays[member].presumed = rays[member].presumed_below = ends_[member] = std::min(ends_[member], end);
    }
  }
}

// Not those that keep to the rim, where returns are fewest.
void RayEvidence::visit_blank_boxes(const DepthCells& cells, int width, int height) {
  const int columns = cells.projection.columns, rows = cells.projection.rows;
  const int rim_columns = std::min(mapping::kScanRim, columns / 4),
            rim_rows = std::min(mapping::kScanRim, rows / 4);
  width = std::min(width, columns), height = std::min(height, rows);
  // By the column in which a box ends: its blank rows so far, and the last row that is visited.
  std::vector<int> tall(columns, 0), done(columns, -1);
  for (int row = 0; row < rows; ++row) {
    for (int column = 0, wide = 0; column < columns; ++column) {
      wide = cells.is_blank(row * columns + column) ? wide + 1 : 0;
      tall[column] = wide >= width ? tall[column] + 1 : 0;
      const int left = column + 1 - width, top = row + 1 - height;
      if (tall[column] < height || column < rim_columns || left >= columns - rim_columns || row < rim_rows ||
          top >= rows - rim_rows)
        continue;
      for (int y = std::max(top, done[column] + 1); y <= row; ++y)
        std::fill_n(&visited_[y * columns + left], width, 1);
      done[column] = row;
    }
  }
}

// Collects the unvisited blank cells that are joined to `seed`, a run of a row at a time. A gap that readings
// enclose is a hole in their surface, and shows no further than the farthest of them.
RayEvidence::Gap RayEvidence::collect_gap(const DepthCells& cells, int seed) {
  const int columns = cells.projection.columns, count = cells.depth.size();
  Gap found{0.f, true};
  const auto joins = [&](int cell) { return cells.is_blank(cell) && !visited_[cell]; };
  gap_.clear();
  const auto meet = [&](int cell) {
    if (visited_[cell]) return;
    if (!cells.is_blank(cell)) {
      if (cells.depth[cell] != DepthCells::kHidden)
        found.farthest = std::max(found.farthest, cells.depth[cell]);
      return;
    }
    const int row_start = cell - cell % columns;
    Run run{cell, cell + 1};
    while (run.first > row_start && joins(run.first - 1)) --run.first;
    while (run.end < row_start + columns && joins(run.end)) ++run.end;
    std::fill(visited_.begin() + run.first, visited_.begin() + run.end, 1);
    gap_.push_back(run);
  };
  meet(seed);
  for (std::size_t next = 0; next < gap_.size(); ++next) {
    const auto [first, end] = gap_[next];
    const bool left = first % columns > 0, right = end % columns > 0, above = first >= columns,
               below = end + columns <= count;
    found.enclosed &= left && right && above && below;
    if (left) meet(first - 1);
    if (right) meet(end);
    for (int cell = first; above && cell < end; ++cell) meet(cell - columns);
    for (int cell = first; below && cell < end; ++cell) meet(cell + columns);
  }
  return found;
}

// By the farthest of a cell and its neighbours, so that a twig or a speck hides nothing.
void RayEvidence::find_occlusion(const CameraProjection& projection) {
  const int columns = projection.columns, rows = projection.rows;
  across_.assign(columns + 2, 0.f);
  for (int row = 0; row < rows; ++row) {
    const float *here = &ends_[row * columns], *above = here - columns * (row > 0),
                *below = here + columns * (row + 1 < rows);
    for (int column = 0; column < columns; ++column)
      across_[column + 1] = std::max(std::max(above[column], here[column]), below[column]);
    for (int column = 0; column < columns; ++column) {
      rays[row * columns + column].occluded_from =
          std::max(std::max(across_[column], across_[column + 1]), across_[column + 2]);
    }
  }
}

}  // namespace gmppid
