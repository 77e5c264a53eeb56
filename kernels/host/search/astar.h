// Weighted A* over the field's lattice. Of all the ways into one cell only the cheapest goes on. Cells are
// 1.6 m wide in the open and 0.4 m in tight places, where each is entered at its roomiest node.
#pragma once

#include <deque>
#include <optional>

#include "heuristic.h"

namespace gmppid {

struct Departure {
  Vec position, facing;
  float speed;
  std::vector<Vec> kept;  // what is still clear of the route so far, which has a head start
  float hysteresis;       // m let off for each metre of it
};

class AStar {
 public:
  struct Found {
    std::vector<Vec> points;  // none if there is no way
    int goal = -1;
  };

  AStar(const EdgeCosts& edge_costs, const Departure& departure, const std::vector<Goal>& goals);

  Found to_a_goal();
  // To the place nearest the first goal, of those that the camera has shown.
  Found toward_the_goal();

 private:
  struct Sample {
    Node node;
    float clearance;
    int level = 0;  // its cell is 0.4 m, doubled this many times
  };
  struct Cell {
    Sample sample{{}, NAN, 0};
    float cost = INFINITY, cost_to_go, cost_per_metre;
    Cell* from = nullptr;
    int heading;  // eighths of a turn
    bool was_ever_free, closed = false;
    float off_path = 0.f;    // once it is expanded
    bool has_child = false;  // some cell has been entered from it

    bool is_ancestor_of(const Cell& other) const {
      for (const Cell* cell = &other; has_child && cell; cell = cell->from)
        if (cell == this) return true;
      return false;
    }
  };
  typedef float Four __attribute__((vector_size(16)));
  struct GoalGroup {
    Four x, y, z, cost;
  };
  struct Entry {
    float priority;
    Cell* cell;
    bool operator<(const Entry& other) const { return priority > other.priority; }
  };

  float clearance_at(Node node);
  Sample sample_at(Node node);
  Sample clearest_node(Sample sample);
  Cell& cell_of(const Sample& sample);
  float cost_to_go(Vec position);
  bool passable(const Sample& from, const Sample& to, float least);
  void push(Cell& cell, const Sample& sample, Cell* from, float cost, int heading, bool was_ever_free);
  void push_start();
  Cell* next();
  void raise_weight();
  bool at_door_height(Vec position) const;
  bool begin_second_pass();
  void expand(Cell& cell);
  bool try_move(Cell& from, int heading, int run, int rise, float above);
  bool try_slope(Cell& from, int heading, int stride, int sign, float above);
  Found path_to(const Cell* last, int goal) const;

  const EdgeCosts& edge_costs_;
  SearchField& search_field_;
  const Departure& departure_;
  const std::vector<Goal>& goals_;
  std::vector<GoalGroup> groups_;
  std::optional<Heuristic2D> heuristic_;
  std::deque<Cell> cells_;
  std::vector<std::pair<unsigned, Cell*>> table_;  // open addressing
  std::vector<Entry> open_;                        // a heap
  Node low_, high_;                                // the bounds
  bool second_pass_ = false;  // until then, tight places far from the vehicle get coarser cells
  float weight_ = 1.f, max_detour_, start_above_;
  float lowest_;                                       // of the start and the goals
  float run_per_climb_ = 0.f, run_per_descent_ = 0.f;  // that the heuristic allows for; zero in view
  float goal_radius_ = search::kGoalRadius;
  int expanded_ = 0;
};

}  // namespace gmppid
