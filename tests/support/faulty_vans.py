"""Vans that keep the protocol but for one planted fault, for testing `evrp conformance`.

Each is the simulated van behind a small link of its own, so a fault may also be one of the link.
"""

import asyncio
import math
import time
from copy import deepcopy
from dataclasses import replace

import grpc

from evrp_proto.channel import open_async_channel
from evrp_proto.realtime import RunningClock
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.vehicle_pb2_grpc import VehicleServiceStub
from evrp_proto.values import UNIX
from evrp_vehicle import rules
from evrp_vehicle.rules import Display, Phase, Van
from evrp_vehicle.sim import van as sim

FAULTY = {}  # by name: the van's class, the check that it must fail first, and words of the cause


def fails(check, words=""):
    def register(van_class):
        FAULTY[van_class.__name__] = van_class, check, words
        return van_class

    return register


class GoodVan:
    report_s, first_pause_s, growth, waits_for_welcome = 0.5, 0.1, 2, True
    display = Display.WORKING

    def __init__(self):
        self.van, self.clock = Van("van-1", display=self.display), RunningClock(0, 0)
        self.outbox, self.is_welcomed, self.streams = [], False, 0

    def hello(self):
        return sim.hello(self.van)

    def hear(self, message):
        """Return the message as the van understands it."""
        return message

    def say(self, message):
        """Return the message as the van really sends it, or None."""
        return message

    def set_clock(self, clock):
        self.clock = RunningClock(UNIX.minutes(clock.now), clock.speed)

    def take(self, message):
        self.van, replies = sim.receive(self.van, message, self.clock.now_min())
        return replies

    def advance(self):
        self.van, events = sim.advance(self.van, self.clock.now_min())
        return events

    async def run(self, address):
        pause_s = self.first_pause_s
        async with open_async_channel(address) as channel:
            while await self._stream(VehicleServiceStub(channel).Connect()):
                pause_s = self.first_pause_s if self.is_welcomed else min(self.growth * pause_s, 2)
                await asyncio.sleep(pause_s)

    async def _stream(self, call):
        """Return whether to connect again."""
        self.outbox, self.is_welcomed, self.streams = [self.hello()], False, self.streams + 1
        writer = asyncio.create_task(self._write(call))
        try:
            async for message in call:
                if message.HasField("day_ended"):
                    return self.goes_on(message.day_ended)
                if message.HasField("welcome") or message.HasField("clock"):
                    self.set_clock(
                        message.clock if message.HasField("clock") else message.welcome.clock
                    )
                self.outbox += self.take(self.hear(message))
                self.is_welcomed = True
        except grpc.aio.AioRpcError as error:
            return self.comes_back(error)
        except ConnectionError:
            return True
        finally:
            writer.cancel()
            call.cancel()
        return True

    def goes_on(self, day_ended):
        return day_ended.another_follows

    def comes_back(self, error):
        return error.code() != grpc.StatusCode.INVALID_ARGUMENT

    async def _write(self, call):
        due_s = 0.0
        try:
            while True:
                if self.is_welcomed or not self.waits_for_welcome:
                    self.outbox += self.advance()
                    if time.monotonic() >= due_s:
                        due_s = time.monotonic() + self.report_s
                        report = sim.telemetry(self.van, self.clock.now_min())
                        self.outbox += [report] * math.ceil(0.05 / self.report_s)
                while self.outbox:
                    if message := self.say(deepcopy(self.outbox.pop(0))):
                        await call.write(message)
                await asyncio.sleep(0.05)
        except (grpc.aio.AioRpcError, asyncio.InvalidStateError):
            pass


class Misreports(GoodVan):
    """`spoil` changes the reading in each report and event."""

    def say(self, message):
        if message.HasField("telemetry") or message.HasField("event"):
            self.spoil(message.telemetry if message.HasField("telemetry") else message.event.at)
        return message


class MisstatesEvents(GoodVan):
    def say(self, message):
        if message.HasField("event"):
            self.spoil(message.event)
        return message


class MisreadsStops(GoodVan):
    def hear(self, message):
        for stop in message.assignment.stops:
            self.spoil(stop)
        return message


class Misjudges(GoodVan):
    """It answers the other way round where the right refusal has `words` in it."""

    def say(self, message):
        if self.words in message.assignment_ack.refusal:
            message.assignment_ack.ClearField("refusal")
        return message


# The link


@fails("connect.hello", "first message")
class SkipsHello(GoodVan):
    def hello(self):
        return sim.telemetry(self.van, 0)


@fails("connect.hello", "as soon as the stream is open")
class SaysNothing(GoodVan):
    def say(self, message):
        return None


@fails("connect.wait")
class ReportsBeforeTheWelcome(GoodVan):
    waits_for_welcome = False


@fails("connect.rate")
class Floods(GoodVan):
    report_s = 0.005


@fails("reconnect.dropped", "given up")
class NeverReconnects(GoodVan):
    def comes_back(self, error):
        return not self.van.day_id


@fails("reconnect.pause")
class HammersTheCentre(GoodVan):
    first_pause_s, growth = 0.01, 1


@fails("reconnect.pause")
class PausesEvenly(GoodVan):
    first_pause_s, growth = 0.25, 1


@fails("reconnect.hello")
class ClaimsLaterEvents(GoodVan):
    def hello(self):
        return sim.hello(replace(self.van, last_event=self.van.last_event + 100))


@fails("reconnect.hello")
class SaysNothingOfThePast(GoodVan):
    def hello(self):
        return wire.VehicleMessage(hello=wire.Hello(vehicle_id="van-1"))


@fails("reconnect.resend")
class KeepsNoEvents(GoodVan):
    def take(self, message):
        replies = super().take(message)
        return [] if message.HasField("welcome") else replies


@fails("reconnect.restart")
class GivesUpAtAClosedPort(GoodVan):
    def comes_back(self, error):
        return not (self.van.day_id and "refused" in error.details())


@fails("reconnect.drive_on", "halts")
class HaltsWithoutALink(GoodVan):
    def take(self, message):
        if message.HasField("welcome") and self.van.phase is Phase.DRIVING:
            self.van = replace(self.van, since_min=self.clock.now_min() - 0.5)
        return super().take(message)


@fails("day.next")
class EndsWithTheFirstDay(GoodVan):
    def goes_on(self, day_ended):
        return False


@fails("day.last")
class ComesBackAfterTheLastDay(GoodVan):
    def goes_on(self, day_ended):
        return True


@fails("day.afresh", "Number 1 was due")
class CountsOnIntoTheNextDay(GoodVan):
    def take(self, message):
        count, replies = self.van.last_event, super().take(message)
        self.van = replace(self.van, last_event=max(count, self.van.last_event))
        return replies


@fails("later.fields", "Skip")
class HangsUpOnAnUnknownMessage(GoodVan):
    def hear(self, message):
        if message.WhichOneof("body") is None:
            raise ConnectionError
        return message


@fails("stand_down.stay")
class IgnoresStandDown(GoodVan):
    def take(self, message):
        return [] if message.HasField("stand_down") else super().take(message)


# Readings


@fails("clock.follow", "speed")
class IgnoresTheSpeed(GoodVan):
    def set_clock(self, clock):
        self.clock = RunningClock(UNIX.minutes(clock.now), min(1, clock.speed))


@fails("telemetry.parked")
class SilentWhileParked(GoodVan):
    def say(self, message):
        return None if message.HasField("telemetry") and self.van.phase is Phase.PARKED else message


@fails("telemetry.interval")
class ReportsSeldom(GoodVan):
    report_s = 7


@fails("telemetry.time", "local time")
class UsesLocalTime(Misreports):
    def spoil(self, report):
        report.time.seconds += 7200


@fails("telemetry.time", "own time of day")
class UsesItsOwnClock(Misreports):
    def spoil(self, report):
        report.time.GetCurrentTime()


@fails("telemetry.time", "milliseconds")
class UsesMilliseconds(Misreports):
    def spoil(self, report):
        report.time.seconds *= 1000


@fails("telemetry.position", "swapped")
class SwapsTheAxes(Misreports):
    def spoil(self, report):
        degrees = report.position.geographic
        degrees.lat, degrees.lon = degrees.lon, degrees.lat


@fails("telemetry.position", "degrees and minutes")
class PassesOnNmeaAngles(Misreports):
    def spoil(self, report):
        degrees = report.position.geographic
        degrees.lat, degrees.lon = (
            100 * (a // 1) + 60 * (a % 1) for a in (degrees.lat, degrees.lon)
        )


@fails("telemetry.position", "geographic")
class GivesPlanarPlaces(Misreports):
    def spoil(self, report):
        report.position.planar.x_km = 1


@fails("telemetry.range", "miles")
class ReportsMiles(Misreports):
    def spoil(self, report):
        report.range_km /= 1.609344


@fails("telemetry.range", "miles")
class ReportsMilesButNoRangeInEvents(GoodVan):
    def say(self, message):
        if message.HasField("telemetry"):
            message.telemetry.range_km /= 1.609344
        elif message.HasField("event"):
            message.event.at.ClearField("range_km")
        return message


@fails("telemetry.range", "No battery")
class GivesEventsNoNumberAsRange(MisstatesEvents):
    def spoil(self, event):
        event.at.range_km = math.nan


@fails("telemetry.range", "metres")
class GreetsInMetres(GoodVan):
    def hello(self):
        return rules.hello_message(self.van, 150_000)


@fails("telemetry.position", "frozen")
class ReportsOnlyItsFirstPlace(GoodVan):
    first = None

    def say(self, message):
        if message.HasField("telemetry"):
            self.first = self.first or deepcopy(message.telemetry.position)
            message.telemetry.position.CopyFrom(self.first)
        return message


@fails("telemetry.range", "metres")
class ReportsMetres(Misreports):
    def spoil(self, report):
        report.range_km *= 1000


@fails("telemetry.range", "percent")
class ReportsPercentAsKm(Misreports):
    def spoil(self, report):
        report.range_km *= 100 / self.van.full_range_km


@fails("telemetry.range", "frozen")
class HasAFrozenDisplay(GoodVan):
    display = Display.FROZEN


# Events


@fails("event.number", "Number 1 was due")
class NumbersFromZero(MisstatesEvents):
    def spoil(self, event):
        event.number -= 1


@fails("event.order", "count from 0")
class CountsStopsFromOne(MisstatesEvents):
    def spoil(self, event):
        event.stop_index += 1


@fails("event.outcome")
class GivesNoOutcome(MisstatesEvents):
    def spoil(self, event):
        event.ClearField("outcome")


@fails("event.time", "local time")
class StampsEventsInLocalTime(MisstatesEvents):
    def spoil(self, event):
        event.at.time.seconds -= 5 * 3600


@fails("event.place", "geographic")
class GivesEventsNoPlace(MisstatesEvents):
    def spoil(self, event):
        event.at.ClearField("position")


@fails("drive.progress", "hangs")
class HangsAtItsFirstStop(GoodVan):
    def say(self, message):
        return None if message.event.number > 2 else message


# Driving


@fails("drive.pace")
class ReadsMinutesAsSeconds(MisreadsStops):
    def spoil(self, stop):
        stop.leg.duration.seconds //= 60


@fails("drive.pace")
class TakesKmForMiles(MisreadsStops):
    def spoil(self, stop):
        stop.leg.duration.seconds = round(stop.leg.duration.seconds / 1.609344)


@fails("stop.plug_turn", "not yet free")
class TakesAPlugOutOfTurn(MisreadsStops):
    def spoil(self, stop):
        if stop.id == "S":
            stop.ClearField("earliest")


@fails("stop.plug_turn", "waits for something")
class MissesThatItsTurnHasMoved(MisreadsStops):
    def spoil(self, stop):
        if self.van.phase is Phase.WORKING and self.van.stop.id == stop.id == "S":
            stop.earliest.CopyFrom(self.van.stop.earliest)


@fails("stop.charge", "too much")
class ChargesTooMuch(MisreadsStops):
    def spoil(self, stop):
        stop.charge.to_range_km *= 1.1


@fails("stop.charge", "closes")
class CallsEveryStopFailed(MisstatesEvents):
    def spoil(self, event):
        event.outcome *= 2


@fails("stop.earliest")
class IgnoresWindows(MisreadsStops):
    def spoil(self, stop):
        stop.ClearField("earliest")


@fails("stop.service")
class ServesInNoTime(MisreadsStops):
    def spoil(self, stop):
        stop.ClearField("service")


@fails("stop.charge", "min_per_km")
class ChargesInNoTime(MisreadsStops):
    def spoil(self, stop):
        stop.charge.min_per_km = 0


@fails("stop.charge", "too little")
class ChargesTooLittle(MisreadsStops):
    def spoil(self, stop):
        stop.charge.to_range_km *= 0.9


@fails("stop.hold")
class LeavesTheDepotAtOnce(MisreadsStops):
    def spoil(self, stop):
        if stop.id == "depot":
            stop.ClearField("hold_until")


@fails("stop.new_hold")
class ReadsAHoldOnlyOnce(MisreadsStops):
    def spoil(self, stop):
        if self.van.phase is Phase.READY and self.van.stop.id == stop.id == "A":
            stop.hold_until.CopyFrom(self.van.stop.hold_until)


@fails("stop.break")
class SkipsBreaks(MisreadsStops):
    def spoil(self, stop):
        if stop.HasField("driver_break"):
            stop.ClearField("hold_until")


# Answers


@fails("ack.answer")
class AnswersOnlyNewTrips(GoodVan):
    def say(self, message):
        return None if message.assignment_ack.version > 1 else message


@fails("ack.first")
class ActsBeforeItAnswers(GoodVan):
    def say(self, message):
        return None if message.HasField("assignment_ack") and not self.van.last_event else message


@fails("ack.accept")
class RefusesEveryChange(GoodVan):
    def say(self, message):
        if message.assignment_ack.version > 1:
            message.assignment_ack.refusal = "busy \x1b[31m <b>"
        return message


@fails("ack.follow", "version 1")
class AcceptsAndDrivesTheOldRoute(GoodVan):
    def hear(self, message):
        if self.van.assignment and (stops := message.assignment.stops):
            del stops[2:]
            stops.extend(self.van.stops[2:])
        return message


@fails("ack.repeat")
class RefusesARepeat(GoodVan):
    def take(self, message):
        is_repeat = (
            message.HasField("assignment") and message.assignment.version == self.van.version
        )
        replies = super().take(message)
        if is_repeat:
            replies[-1].assignment_ack.refusal = "it has that already"
        return replies


@fails("ack.stale")
class AcceptsAStaleRoute(Misjudges):
    words = "already has version"


@fails("ack.other_trip")
class AcceptsASecondTrip(Misjudges):
    words = "still on trip"


@fails("ack.contradiction")
class AcceptsAnotherPast(Misjudges):
    words = "set out for stop 1"


@fails("ack.late_turn")
class AcceptsATurnBehindIt(Misjudges):
    words = "set out for stop 3"


@fails("ack.charged")
class AcceptsMoreChargeAfterwards(Misjudges):
    words = "already charged"


@fails("ack.turn", "That is B")
class AcceptsATurnAndDrivesOn(GoodVan):
    def take(self, message):
        old, replies = self.van, super().take(message)
        if old.phase is Phase.DRIVING and self.van.stop.id == "" != old.stop.id:
            self.van = replace(old, version=self.van.version)
        return replies


# Vans that differ from the simulated one, and are right


class CannotTurn(GoodVan):
    def take(self, message):
        if any(not stop.id for stop in message.assignment.stops):
            ack = wire.AssignmentAck(version=message.assignment.version, refusal="it cannot turn")
            return [wire.VehicleMessage(assignment_ack=ack)]
        return super().take(message)


class ShowsWholePercent(GoodVan):
    display, report_s = Display.PERCENT, 1.0


class ShowsNoRange(GoodVan):
    display = Display.ABSENT


class ComesFullAndThirsty(GoodVan):
    def hear(self, message):
        if message.HasField("welcome"):
            message.welcome.last_known.range_km = message.welcome.vehicle.full_range_km
            self.van = replace(self.van, consumption=1.3)
        return message


RIGHT = GoodVan, CannotTurn, ComesFullAndThirsty, ShowsWholePercent, ShowsNoRange
