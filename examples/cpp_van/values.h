// Arithmetic on the protocol's times and places. Times are seconds, on the centre's clock.
#pragma once

#include <google/protobuf/util/time_util.h>

#include <chrono>
#include <cmath>

#include "evrp_proto/v1/assignment.pb.h"

namespace pb = evrp_proto::v1;

// Takes a Timestamp or a Duration. An absent one reads as 0, which is long ago or no time at all.
template <typename Time>
double seconds(const Time& time) {
  return time.seconds() + time.nanos() / 1e9;
}

inline google::protobuf::Timestamp timestamp(double time) {
  return google::protobuf::util::TimeUtil::MicrosecondsToTimestamp(std::llround(time * 1e6));
}

// A steady clock, so that setting the device's time of day disturbs nothing.
inline double real_seconds() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

// Treats the Earth as flat, which is close enough over the length of a leg.
inline double km_between(const pb::Position& a, const pb::Position& b) {
  if (a.has_planar()) {
    return std::hypot(b.planar().x_km() - a.planar().x_km(), b.planar().y_km() - a.planar().y_km());
  }
  constexpr double km_per_degree = 111.2;
  const auto &from = a.geographic(), &to = b.geographic();
  double east = std::remainder(to.lon() - from.lon(), 360) * std::cos(from.lat() * M_PI / 180);
  return km_per_degree * std::hypot(east, to.lat() - from.lat());
}

inline pb::Position between(const pb::Position& a, const pb::Position& b, double share) {
  pb::Position place;
  if (a.has_planar()) {
    const auto &from = a.planar(), &to = b.planar();
    place.mutable_planar()->set_x_km(from.x_km() + share * (to.x_km() - from.x_km()));
    place.mutable_planar()->set_y_km(from.y_km() + share * (to.y_km() - from.y_km()));
  } else {
    const auto &from = a.geographic(), &to = b.geographic();
    double east = std::remainder(to.lon() - from.lon(), 360);  // The short way round.
    place.mutable_geographic()->set_lat(from.lat() + share * (to.lat() - from.lat()));
    place.mutable_geographic()->set_lon(std::remainder(from.lon() + share * east, 360));
  }
  return place;
}

// The place at a share of a leg, from 0 to 1. The path may be shorter than `distance_km`.
inline pb::Position along(const pb::Leg& leg, double share) {
  const auto& path = leg.path();
  double length = 0;
  for (int i = 1; i < path.size(); ++i) length += km_between(path[i - 1], path[i]);
  double left = share * length;
  for (int i = 1; i < path.size(); ++i) {
    double piece = km_between(path[i - 1], path[i]);
    if (left < piece) return between(path[i - 1], path[i], left / piece);
    left -= piece;
  }
  return *path.rbegin();
}
