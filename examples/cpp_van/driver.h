// Drives trips and judges assignments, for one day. It knows nothing of the link or of real time.
#pragma once

#include <google/protobuf/util/message_differencer.h>

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "evrp_proto/v1/vehicle.pb.h"
#include "values.h"

class Driver {
 public:
  // Starts from a welcome alone, which may put the van in the middle of a trip.
  explicit Driver(const pb::Welcome& welcome)
      : full_km_(welcome.vehicle().full_range_km()),
        refills_at_depot_(!welcome.has_depot_charging()),
        trip_(welcome.assignment()),
        version_(welcome.assignment_version()),
        event_number_(welcome.last_event_number()),
        now_(seconds(welcome.clock().now())) {
    pb::Telemetry known = welcome.last_known();
    if (welcome.has_assignment()) phase_ = Phase::holding;
    if (welcome.has_assignment() && welcome.has_last_event() && !welcome.has_stand_down()) {
      known = welcome.last_event().at();
      now_ = seconds(known.time());
      index_ = welcome.last_event().stop_index();
      go_on_after(welcome.last_event().kind());
    }
    position_ = known.position();
    range_km_ = known.has_range_km() ? known.range_km() : full_km_;
  }

  uint32_t version() const { return version_; }
  uint64_t event_number() const { return event_number_; }
  void stand_down() { phase_ = Phase::out_of_action; }
  void set_closed(const pb::ClosedStations& closed) { closed_ = closed; }

  pb::Telemetry report(double time) const {
    pb::Telemetry telemetry;
    *telemetry.mutable_time() = timestamp(time);
    *telemetry.mutable_position() = position_;
    telemetry.set_range_km(range_km_);
    return telemetry;
  }

  // Returns the events up to `time`. Each has the time at which it was due, however late we look.
  std::vector<pb::Event> drive_until(double time) {
    for (double due; (due = std::max(now_, phase_end())) <= time;) {
      pass_time(due);
      end_phase();
    }
    pass_time(time);
    return std::exchange(events_, {});
  }

  // Drive up to the present first, because the answer depends on where the van is.
  pb::AssignmentAck answer(const pb::Assignment& offer) {
    pb::AssignmentAck ack;
    ack.set_version(offer.version());
    if (offer.version() == version_) return ack;
    if (auto why = refusal(offer)) {
      ack.set_refusal(*why);
    } else {
      accept(offer);
    }
    return ack;
  }

 private:
  enum class Phase { idle, driving, waiting, serving, charging, holding, out_of_action };

  const pb::Stop& stop() const { return trip_.stops(index_); }
  bool at_last_stop() const { return index_ == trip_.stops_size() - 1; }
  double leg_km() const { return stop().leg().distance_km(); }
  double leg_seconds() const { return seconds(stop().leg().duration()); }
  double seconds_per_km() const { return 60 * stop().charge().min_per_km(); }

  // A plan may use the very last metre, so rounding must not strand the van.
  bool falls_short() const { return (1 - share_) * leg_km() > range_km_ + 0.00001; }

  bool station_is_closed() const {
    const auto& ids = closed_.station_ids();
    return stop().has_charge() && std::count(ids.begin(), ids.end(), stop().id()) > 0;
  }

  double km_to_charge() const {
    if (station_is_closed()) return 0;
    return std::max(0.0, std::min(stop().charge().to_range_km(), full_km_) - range_km_);
  }

  // Reads the stop afresh each time, because an assignment may have moved its times.
  double phase_end() const {
    switch (phase_) {
      case Phase::driving:
        return now_ + leg_seconds() * (falls_short() ? range_km_ / leg_km() : 1 - share_);
      case Phase::waiting: return seconds(stop().earliest());
      case Phase::serving:
        return work_began_ + (station_is_closed() ? 120 : seconds(stop().service()));
      case Phase::charging: return now_ + km_to_charge() * seconds_per_km();
      case Phase::holding: return seconds(stop().hold_until());
      default: return INFINITY;
    }
  }

  // Moves or charges the van within one phase. A clock that was set back undoes nothing.
  void pass_time(double time) {
    if (time <= now_) return;
    if (phase_ == Phase::driving) drive((time - now_) / leg_seconds());
    if (phase_ == Phase::charging) range_km_ += (time - now_) / seconds_per_km();
    now_ = time;
  }

  void drive(double share) {
    share_ += share;
    range_km_ = std::max(0.0, range_km_ - share * leg_km());
    position_ = along(stop().leg(), share_);
  }

  void end_phase() {
    if (phase_ == Phase::driving && falls_short()) {
      record(pb::EVENT_KIND_STRANDED);
    } else if (phase_ == Phase::driving) {
      drive(1 - share_);  // A leg may take no time.
      position_ = stop().position();
      record(pb::EVENT_KIND_ARRIVED);
    } else if (phase_ == Phase::waiting) {
      work_began_ = now_;
      phase_ = Phase::serving;
    } else if (phase_ == Phase::serving) {
      phase_ = Phase::charging;  // Away from a station, this takes no time.
    } else if (phase_ == Phase::charging) {
      range_km_ += km_to_charge();  // A charge may take no time either.
      if (at_last_stop() && refills_at_depot_) range_km_ = full_km_;
      record(pb::EVENT_KIND_FINISHED, station_is_closed() ? pb::OUTCOME_FAILED : pb::OUTCOME_DONE);
    } else {
      record(pb::EVENT_KIND_DEPARTED);
    }
  }

  void record(pb::EventKind kind, pb::Outcome outcome = pb::OUTCOME_UNSPECIFIED) {
    pb::Event& event = events_.emplace_back();
    event.set_number(++event_number_);
    event.set_kind(kind);
    event.set_stop_index(index_);
    event.set_outcome(outcome);
    *event.mutable_at() = report(now_);
    go_on_after(kind);
  }

  void go_on_after(pb::EventKind kind) {
    if (kind == pb::EVENT_KIND_DEPARTED) {
      ++index_;
      share_ = 0;
      phase_ = Phase::driving;
    } else if (kind == pb::EVENT_KIND_ARRIVED) {
      phase_ = Phase::waiting;
    } else if (kind == pb::EVENT_KIND_FINISHED) {
      phase_ = at_last_stop() ? Phase::idle : Phase::holding;
    } else {
      phase_ = Phase::out_of_action;
    }
  }

  static bool agree(const pb::Stop& a, const pb::Stop& b) {
    return a.kind() == b.kind() && a.id() == b.id() &&
           google::protobuf::util::MessageDifferencer::Equals(a.position(), b.position());
  }

  // Whether `next` cuts the present leg short, at a waypoint on it.
  bool is_turn(const pb::Stop& next) const {
    double km = next.leg().distance_km();
    return phase_ == Phase::driving && next.kind() == pb::STOP_KIND_WAYPOINT && km < leg_km() &&
           km_between(along(stop().leg(), km / leg_km()), next.position()) < 0.3;
  }

  std::optional<std::string> refusal(const pb::Assignment& offer) const {
    if (offer.version() < version_) return "the version is stale";
    if (phase_ == Phase::out_of_action) return "the van is out of action";
    if (offer.stops_size() < 2) return "a trip needs two stops";
    if (phase_ == Phase::idle) {
      if (offer.trip() <= trip_.trip()) return "that trip is over";
      return std::nullopt;
    }
    if (offer.trip() != trip_.trip()) return "the van is on another trip";
    if (offer.stops_size() <= index_) return "it lacks stops that the van has set out for";
    for (int i = 0; i <= index_; ++i) {
      const pb::Stop &ours = trip_.stops(i), &theirs = offer.stops(i);
      bool finished = i < index_ || phase_ == Phase::holding;
      if (i == index_ && is_turn(theirs)) {
        if (theirs.leg().distance_km() < share_ * leg_km()) return "the van has passed the turn";
      } else if (!agree(ours, theirs)) {
        return "it changes a stop that the van has set out for";
      } else if (finished && theirs.charge().to_range_km() > ours.charge().to_range_km()) {
        return "it raises a charge that is over";
      }
    }
    return std::nullopt;
  }

  void accept(const pb::Assignment& offer) {
    if (phase_ == Phase::idle) {
      index_ = 0;
      phase_ = Phase::holding;
    }
    const pb::Stop& next = offer.stops(index_);
    // After a turn, the km already driven are a greater share of a shorter leg.
    if (is_turn(next) && share_ > 0) share_ *= leg_km() / next.leg().distance_km();
    // The centre may move a break or a plug's turn just after the van has begun to work.
    bool working = phase_ == Phase::serving || phase_ == Phase::charging;
    if (working && seconds(next.earliest()) > now_) phase_ = Phase::waiting;
    trip_ = offer;
    version_ = offer.version();
  }

  double full_km_;
  bool refills_at_depot_;
  pb::Assignment trip_;
  uint32_t version_;
  uint64_t event_number_;
  double now_;  // The time up to which the van has driven.
  Phase phase_ = Phase::idle;
  int index_ = 0;     // The stop that the van is at, or driving to.
  double share_ = 0;  // How much of the leg to that stop is behind it.
  double work_began_ = 0;
  pb::Position position_;
  double range_km_;
  pb::ClosedStations closed_;
  std::vector<pb::Event> events_;
};
