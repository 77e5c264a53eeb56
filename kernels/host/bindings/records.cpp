// Tells Python the records' layouts as the compiler has made them, and the constants that go with them.
#include <cstddef>
#include <typeindex>
#include <unordered_map>

#include "../backup/permit.h"
#include "../records.h"
#include "arrays.h"

namespace gmppid {

namespace {

struct Field {
  const char* name;
  std::type_index type;
  std::vector<std::size_t> shape;
  std::size_t offset, size;
};

template <class Member>
std::vector<std::size_t> shape_of() {
  static_assert(std::rank_v<Member> <= 2);
  std::vector<std::size_t> shape{std::extent_v<Member, 0>, std::extent_v<Member, 1>};
  shape.resize(std::rank_v<Member>);
  return shape;
}

template <class Member>
Field field(const char* name, std::size_t offset) {
  return {name, typeid(std::remove_all_extents_t<Member>), shape_of<Member>(), offset, sizeof(Member)};
}

// Makes a NumPy dtype of each record. One that holds another must come after it.
class RecordTypes {
 public:
  nb::dict by_name;

  // The fields may come in any order, but none may be missing.
  void add(const char* name, std::type_index type, std::size_t size, std::vector<Field> fields) {
    std::sort(fields.begin(), fields.end(),
              [](const Field& one, const Field& other) { return one.offset < other.offset; });
    nb::list described;
    std::size_t end = 0;
    for (const Field& field : fields) {
      if (field.offset != end) break;
      described.append(nb::make_tuple(field.name, dtypes_.at(field.type), nb::tuple(nb::cast(field.shape))));
      end += field.size;
    }
    if (end != size) throw std::logic_error(std::string(name) + " has padding, or a field that is not bound");
    by_name[name] = dtypes_[type] = dtype_(described);
  }

 private:
  nb::object dtype_ = nb::module_::import_("numpy").attr("dtype");
  std::unordered_map<std::type_index, nb::object> dtypes_{
      {typeid(int), dtype_("i4")}, {typeid(float), dtype_("f4")}, {typeid(double), dtype_("f8")}};
};

#define FIELD(name) field<decltype(Record::name)>(#name, offsetof(Record, name))
#define RECORD(Name, ...)                                            \
  do {                                                               \
    using Record = Name;                                             \
    types.add(#Name, typeid(Record), sizeof(Record), {__VA_ARGS__}); \
  } while (false)

nb::dict record_types() {
  RecordTypes types;
  RECORD(Model, FIELD(lift), FIELD(drag), FIELD(bias), FIELD(min_thrust), FIELD(max_thrust), FIELD(max_rate),
         FIELD(max_yaw_rate), FIELD(max_tilt_tangent), FIELD(turning_cost), FIELD(rate_lag));
  RECORD(Gains, FIELD(position_xy), FIELD(position_z), FIELD(velocity_xy), FIELD(velocity_z), FIELD(tilt),
         FIELD(yaw));
  RECORD(Start, FIELD(velocity), FIELD(attitude), FIELD(rates), FIELD(thrust));
  RECORD(MapHeader, FIELD(kind), FIELD(width), FIELD(height), FIELD(origin), FIELD(to_image), FIELD(corners),
         FIELD(thickness), FIELD(nearest), FIELD(field_unit), FIELD(depth_noise));
  RECORD(Prediction, FIELD(position), FIELD(velocity), FIELD(heading), FIELD(fall), FIELD(radius),
         FIELD(half_axis), FIELD(position_sigma), FIELD(position_sigma_rate), FIELD(lead), FIELD(trail));
  RECORD(Problem, FIELD(rollouts), FIELD(steps), FIELD(geometric), FIELD(samples), FIELD(sample_yaw),
         FIELD(table_length), FIELD(draw_at), FIELD(scaling_of_slot), FIELD(temperature), FIELD(gain_spread),
         FIELD(heading_gain), FIELD(hard_margin), FIELD(soft_margin), FIELD(most_inflation),
         FIELD(offset_min), FIELD(offset_max), FIELD(bounds_min), FIELD(bounds_max), FIELD(model),
         FIELD(gains), FIELD(start), FIELD(map), FIELD(prediction_count), FIELD(predictions));
  RECORD(Step, FIELD(dt), FIELD(phase), FIELD(decay_half), FIELD(decay_full), FIELD(nominal),
         FIELD(nominal_position), FIELD(noise), FIELD(noise_at), FIELD(weight), FIELD(ends_at),
         FIELD(near_predictions), FIELD(prediction_boxes));
  RECORD(Target, FIELD(position), FIELD(velocity), FIELD(acceleration), FIELD(attitude), FIELD(rates),
         FIELD(spin), FIELD(yaw_rate), FIELD(thrust_lead), FIELD(heading), FIELD(travel), FIELD(free_jerk),
         FIELD(onward), FIELD(lost_progress));
  RECORD(Outcome, FIELD(best), FIELD(best_cost), FIELD(effective_samples), FIELD(total_weight));
  RECORD(Settings, FIELD(seed), FIELD(mass), FIELD(drag), FIELD(delay), FIELD(lags), FIELD(near_steps),
         FIELD(near_dt), FIELD(min_far_dt), FIELD(max_far_dt), FIELD(horizon_length), FIELD(free_jerk),
         FIELD(body_radius), FIELD(reaction), FIELD(checked_length), FIELD(may_turn), FIELD(tracks_obstacles),
         FIELD(bounds_min), FIELD(bounds_max));
  RECORD(Sent, FIELD(acts_at), FIELD(command));
  RECORD(Tick, FIELD(count), FIELD(now), FIELD(elapsed), FIELD(state_time), FIELD(position), FIELD(velocity),
         FIELD(attitude), FIELD(rates), FIELD(thrust), FIELD(thrust_gain), FIELD(drag_gain),
         FIELD(disturbance), FIELD(drift), FIELD(braking), FIELD(halted), FIELD(time_scale_limit),
         FIELD(speed_limit), FIELD(yaw_offset), FIELD(routed), FIELD(yaw_held), FIELD(crawl),
         FIELD(blind_speed), FIELD(taking_off), FIELD(near_ground), FIELD(camera_blind), FIELD(map_invalid),
         FIELD(map_origin));
  RECORD(DynamicObstacle, FIELD(id), FIELD(time), FIELD(position), FIELD(velocity), FIELD(fall),
         FIELD(radius), FIELD(height), FIELD(position_sigma), FIELD(position_sigma_rate), FIELD(unseen_for),
         FIELD(travels));
  RECORD(Progress, FIELD(time), FIELD(time_scale), FIELD(time_scale_rate), FIELD(goal),
         FIELD(braking_fraction));
  RECORD(Review, FIELD(command), FIELD(cost), FIELD(choice), FIELD(permit), FIELD(effective_samples),
         FIELD(clearance), FIELD(known_free_distance), FIELD(lag), FIELD(path_speed), FIELD(off_path),
         FIELD(below_path), FIELD(off_yaw), FIELD(look), FIELD(blind), FIELD(evading), FIELD(dodging),
         FIELD(terms), FIELD(obstacle_charges), FIELD(stop));
  RECORD(PlanPoint, FIELD(time), FIELD(position), FIELD(velocity), FIELD(acceleration), FIELD(command));
  return types.by_name;
}

// No default case, so that the compiler warns of a value that has no name.
const char* name_of(Permit permit) {
  switch (permit) {
    case Permit::kRefused:
      return "refused";
    case Permit::kKnownFree:
      return "known_free";
    case Permit::kTakeoff:
      return "takeoff";
    case Permit::kNoFrames:
      return "no_frames";
    case Permit::kUnchecked:
      return "unchecked";
    case Permit::kBlindSpeed:
      return "blind_speed";
    case Permit::kCrawl:
      return "crawl";
    case Permit::kHover:
      return "hover";
    case Permit::kCornered:
      return "cornered";
    case Permit::kEvasion:
      return "evasion";
  }
  return nullptr;
}

const char* name_of(Choice choice) {
  switch (choice) {
    case Choice::kAverage:
      return "average";
    case Choice::kBest:
      return "best";
    case Choice::kKept:
      return "kept";
    case Choice::kStraight:
      return "straight";
    case Choice::kBrake:
      return "brake";
    case Choice::kStop:
      return "stop";
  }
  return nullptr;
}

// In the order of their values.
template <class Enum>
nb::tuple names_of() {
  nb::list names;
  for (int value = 0; name_of(Enum(value)); ++value) names.append(name_of(Enum(value)));
  return nb::tuple(names);
}

#define APPEND_NAME(name) names.append(#name);

nb::tuple term_names() {
  nb::list names;
  GMPPID_TERMS(APPEND_NAME)
  return nb::tuple(names);
}

nb::tuple obstacle_charge_names() {
  nb::list names;
  GMPPID_OBSTACLE_CHARGES(APPEND_NAME)
  return nb::tuple(names);
}

nb::dict time_scalings() {
  nb::dict indices;
  indices["kept"] = kKeptScaling;
  indices["full"] = kFullScaling;
  indices["faster"] = kFasterScaling;
  indices["slower"] = kSlowerScaling;
  indices["random"] = kRandomScaling;
  indices["stop"] = kStopScaling;
  return indices;
}

}  // namespace

void bind_records(nb::module_& module) {
  module.attr("RECORD_TYPES") = record_types();
  module.attr("TERMS") = term_names();
  module.attr("OBSTACLE_CHARGES") = obstacle_charge_names();
  module.attr("PERMITS") = names_of<Permit>();
  module.attr("CHOICES") = names_of<Choice>();
  module.attr("TIME_SCALINGS") = time_scalings();
  module.attr("GROUP") = kGroup;
  module.attr("CONTROLS") = kControls;
  module.attr("HISTORY") = kHistory;
  module.attr("SAMPLE_COMMANDS") = kSampleCommands;
  module.attr("SAMPLE_DETOURS") = kSampleDetours;
  module.attr("NO_MAP") = kNoMap;
  module.attr("DEPTH_IMAGE") = kDepthImage;
  module.attr("DISTANCE_FIELD") = kDistanceField;
  module.attr("VIEW_PADDING") = kViewPadding;
  module.attr("FIELD_CELL") = 1. / kFieldCellsPerMetre;
  module.attr("FIELD_SHAPE") = nb::make_tuple(kFieldWidth, kFieldWidth, kFieldHeight);
  module.attr("FIELD_BYTES") = kFieldBytes;
  module.attr("FREE_BYTES") = kFreeBytes;
}

}  // namespace gmppid
