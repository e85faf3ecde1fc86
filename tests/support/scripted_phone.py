"""A driver who keeps to the route's times, and a phone that speaks as the driver's page does."""

import math
import uuid

DRIVING, WORKING, READY = range(3)


class ScriptedPhone:
    """The caller carries `message` to the board, and its answer to `take`."""

    def __init__(self, failing=()):
        self.failing, self.answer, self.taps = failing, {}, []
        self.day_id, self.version, self.route = "", 0, None
        self.step, self.since_min, self.percent = 0, 0.0, 100
        self.takes_over = True

    @property
    def stop(self):
        return self.route["stops"][self.step // 3]

    def message(self, now_min):
        while self.route and (due_min := self._due_min()) <= now_min:
            self._take_step(due_min)
        held = {"day_id": self.day_id, "version": self.version, "takes_over": self.takes_over}
        return held | {"taps": list(self.taps), "fix": self._fix(now_min)}

    def take(self, answer):
        self.answer, self.takes_over = answer, False
        self.taps = [tap for tap in self.taps if tap["id"] not in answer["counted"]]
        if answer["day_id"] != self.day_id:
            self.day_id, self.version, self.route, self.taps = answer["day_id"], 0, None, []
        if route := answer["route"]:
            if self.route is None:
                self.step = answer["step"]
            if self.step % 3 == READY:
                self.since_min = max(self.since_min, answer["now_min"])
            self.route, self.version = route, route["version"]
        if self.step % 3 == DRIVING:
            self.percent = answer["percent"]

    def _due_min(self):
        stop, phase = self.stop, self.step % 3
        if self.answer["stands_down"]:
            return math.inf
        if phase == DRIVING:
            return self.since_min + stop.get("drive_min", 0)
        if phase == READY:
            return max(self.since_min, stop.get("hold_min", 0))
        wanted = max(0, stop.get("to_percent", 0) - self.percent + 2)
        work_min = stop.get("service_min", 0) + wanted * stop.get("min_per_percent", 0)
        return max(self.since_min, stop.get("earliest_min", 0)) + work_min

    def _take_step(self, at_min):
        stop, kind = self.stop, ("arrived", "finished", "departed")[self.step % 3]
        if kind == "finished" and "to_percent" in stop:
            self._tap("battery", at_min, percent=max(stop["to_percent"], self.percent))
        if not stop.get("is_hidden"):
            has_failed = kind == "finished" and stop.get("id") in self.failing
            self._tap(kind, at_min, failure="Nobody there" if has_failed else None)
        self.step, self.since_min = self.step + 1, at_min
        if self.step == 3 * len(self.route["stops"]) - 1:
            self.route = None

    def _tap(self, kind, at_min, **more):
        stop, is_order = self.stop, self.stop["kind"] in ("delivery", "pickup")
        where = {"trip": self.route["trip"], "index": self.step // 3, "stop_id": stop.get("id", "")}
        when = {"at_min": at_min, "day_id": self.day_id, "version": self.version}
        self.taps.append(
            {"id": uuid.uuid4().hex, "kind": kind, "is_order": is_order} | where | when | more
        )

    def _fix(self, now_min):
        if self.route is None or self.step % 3 != DRIVING or self.answer["stands_down"]:
            return None
        start, end = self.route["stops"][self.step // 3 - 1], self.stop
        share = (now_min - self.since_min) / end["drive_min"]
        place = {n: start[n] + share * (end[n] - start[n]) for n in ("lat", "lon")}
        return {"at_min": now_min, **place}
