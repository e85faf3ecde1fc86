// A simulated van's link to the centre: the stream, the clock, and the events that it still owes.
#include <grpcpp/grpcpp.h>

#include <atomic>
#include <deque>
#include <iostream>
#include <mutex>
#include <thread>

#include "driver.h"
#include "evrp_proto/v1/vehicle.grpc.pb.h"

using namespace std::chrono_literals;

class Van {
 public:
  Van(std::string address, std::string id) : address_(std::move(address)), id_(std::move(id)) {}

  // Connects again and again, until the last day is over (true) or the van is turned away (false).
  bool run() {
    constexpr auto first_pause = 250ms, longest_pause = 8000ms;
    for (auto pause = first_pause;; pause = std::min(2 * pause, longest_pause)) {
      grpc::Status status = converse();
      if (day_ended_ && !day_ended_->another_follows()) return true;
      if (!status.ok()) std::cerr << "The stream ended: " << status.error_message() << "\n";
      if (!may_connect_again(status)) return false;
      if (welcomed_) pause = first_pause;
      std::this_thread::sleep_for(pause);
    }
  }

 private:
  using Stream = grpc::ClientReaderWriter<pb::VehicleMessage, pb::CentreMessage>;

  bool may_connect_again(const grpc::Status& status) const {
    switch (status.error_code()) {
      case grpc::OK: return day_ended_.has_value();
      case grpc::RESOURCE_EXHAUSTED: return welcomed_;  // Before a welcome, the fleet is full.
      case grpc::UNAVAILABLE:
      case grpc::CANCELLED:
      case grpc::DEADLINE_EXCEEDED: return true;
      default: return false;
    }
  }

  // Runs one stream to its end. This thread reads, and a second one writes.
  grpc::Status converse() {
    welcomed_ = false;
    day_ended_.reset();
    // Each try has a new channel, so that gRPC's own pauses do not add to ours.
    grpc::ChannelArguments options;
    options.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
    options.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 10'000);  // Without pings, a dead link looks quiet.
    auto channel = grpc::CreateCustomChannel(address_, grpc::InsecureChannelCredentials(), options);
    auto stub = pb::VehicleService::NewStub(channel);
    grpc::ClientContext context;
    auto stream = stub->Connect(&context);
    stream->Write(hello());  // If this fails, so does the first read, and Finish says why.

    std::atomic<bool> open = true;
    std::thread writer([&] { write_while(open, *stream); });
    for (pb::CentreMessage message; stream->Read(&message);) receive(message);
    open = false;
    writer.join();
    return stream->Finish();
  }

  // Sends 40 messages a second after a burst of 100, to stay below the centre's limits.
  void write_while(const std::atomic<bool>& open, Stream& stream) {
    for (int allowance = 100; open; allowance = std::min(allowance + 2, 100)) {
      for (const auto& message : take_due(allowance)) {
        if (!stream.Write(message)) return;
        --allowance;
      }
      std::this_thread::sleep_for(50ms);
    }
  }

  pb::VehicleMessage hello() {
    pb::VehicleMessage message;
    pb::Hello& hello = *message.mutable_hello();
    hello.set_vehicle_id(id_);
    if (driver_) {
      catch_up();
      hello.set_day_id(day_id_);
      hello.set_assignment_version(driver_->version());
      hello.set_last_event_number(driver_->event_number());
    }
    return message;
  }

  std::vector<pb::VehicleMessage> take_due(size_t most) {
    std::lock_guard lock(mutex_);
    std::vector<pb::VehicleMessage> due;
    if (!welcomed_ || day_ended_) return due;
    double time = catch_up();
    for (; !outbox_.empty() && due.size() < most; outbox_.pop_front()) {
      due.push_back(outbox_.front());
    }
    // A report comes last, so that it overtakes no event. One is due each real second, or each
    // minute of a faster clock.
    if (due.size() < most && (real_seconds() - reported_at_) * std::max(60.0, speed_) >= 60) {
      *due.emplace_back().mutable_telemetry() = driver_->report(time);
      reported_at_ = real_seconds();
    }
    return due;
  }

  void receive(const pb::CentreMessage& message) {
    std::lock_guard lock(mutex_);
    if (message.has_welcome()) return take_welcome(message.welcome());
    if (!welcomed_) return;
    catch_up();  // What happened before this message must not be changed by it.
    if (message.has_assignment()) {
      *outbox_.emplace_back().mutable_assignment_ack() = driver_->answer(message.assignment());
    }
    if (message.has_event_ack()) forget_events_up_to(message.event_ack().number());
    if (message.has_clock()) set_clock(message.clock());
    if (message.has_closed_stations()) driver_->set_closed(message.closed_stations());
    if (message.has_stand_down()) driver_->stand_down();
    if (message.has_day_ended()) day_ended_ = message.day_ended();
    // Any other message is ignored, as it may come from a later version of the protocol.
  }

  void take_welcome(const pb::Welcome& welcome) {
    set_clock(welcome.clock());
    if (driver_ && welcome.day_id() == day_id_) {
      catch_up();
    } else {
      driver_.emplace(welcome);
      unacked_.clear();
    }
    id_ = welcome.vehicle().id();  // Come back as the same van, even if the centre chose it.
    day_id_ = welcome.day_id();
    driver_->set_closed(welcome.closed_stations());
    if (welcome.has_stand_down()) driver_->stand_down();
    // Only events outlive a stream. The Hello has stood in for any answer that was lost.
    forget_events_up_to(welcome.last_event_number());
    outbox_.clear();
    for (const auto& event : unacked_) *outbox_.emplace_back().mutable_event() = event;
    welcomed_ = true;
  }

  void set_clock(const pb::Clock& clock) {
    clock_time_ = seconds(clock.now());
    speed_ = clock.speed();
    clock_set_at_ = real_seconds();
  }

  // Drives up to the centre's present time, and returns that. It also covers time out of contact.
  double catch_up() {
    double time = clock_time_ + (real_seconds() - clock_set_at_) * speed_;
    for (const auto& event : driver_->drive_until(time)) {
      unacked_.push_back(event);
      *outbox_.emplace_back().mutable_event() = event;
    }
    return time;
  }

  void forget_events_up_to(uint64_t number) {
    while (!unacked_.empty() && unacked_.front().number() <= number) unacked_.pop_front();
  }

  const std::string address_;
  std::mutex mutex_;  // Guards all that follows, while a stream has its two threads.
  std::string id_, day_id_;
  std::optional<Driver> driver_;
  double clock_time_ = 0, speed_ = 0;
  double clock_set_at_ = 0, reported_at_ = 0;  // In real seconds.
  std::deque<pb::Event> unacked_;
  std::deque<pb::VehicleMessage> outbox_;  // One queue keeps events and answers in their order.
  bool welcomed_ = false;
  std::optional<pb::DayEnded> day_ended_;
};

int main(int argc, char** argv) {
  if (argc < 2 || argc > 3 || argv[1][0] == '-') {
    std::cerr << "Usage: van HOST:PORT [VAN_ID]\n";
    return 2;
  }
  return Van(argv[1], argc == 3 ? argv[2] : "").run() ? 0 : 1;
}
