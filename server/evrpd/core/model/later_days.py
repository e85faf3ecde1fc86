"""The orders, plans and scenario that the centre keeps for the days to come."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from evrp_model.plan import Plan
from evrp_model.scenario import Scenario, retimed
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.unsaved import Unsaved

MOST_REMEMBERED = 20_000  # digests of the scenarios' own orders


class OutdatedPlan(Plan):
    """A plan whose times and charging stops no longer hold, as the scenario has changed since."""


def outdated(plan: Plan) -> OutdatedPlan:
    """Return a copy of the plan that is marked as outdated."""
    return OutdatedPlan.model_construct(plan.model_fields_set, **dict(plan))


@dataclass(frozen=True, slots=True)
class LaterDaysRecord:
    """What is journalled of the later days, besides their orders."""

    scenario: Scenario  # without orders
    plans: Mapping[date, Plan] = field(default_factory=dict)  # that a dispatcher has had made
    last_closed: date | None = None
    given_digest: str = ""  # of the scenario that the daemon was last started with
    taken_digests: tuple[str, ...] = ()  # of the scenarios' own orders, so that each is taken once


class LaterDays:
    """The scenario, orders and plans for the days after the centre's own.

    It passes from each day's state to the next. Its times are as local clocks show them.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.record = LaterDaysRecord(without_day_data(scenario))
        self._orders: dict[date, dict[str, OrderRecord]] = {}
        self._unsaved = Unsaved()
        self.orders: Mapping[date, Mapping[str, OrderRecord]] = self._orders
        self.open_count = 0

    @property
    def scenario(self) -> Scenario:
        return self.record.scenario

    @property
    def plans(self) -> Mapping[date, Plan]:
        return self.record.plans

    def join_day(self, unsaved: Unsaved) -> None:
        """Become part of a new day, for which the journal starts its records afresh."""
        self._unsaved = unsaved
        unsaved.mark("book")
        for day, records in self._orders.items():
            for name in records:
                unsaved.mark("later", f"{day} {name}")

    def put(self, day: date, record: OrderRecord) -> None:
        """Add an order's record to a day, or replace the one of the same order."""
        records, name = self._orders.setdefault(day, {}), record.order.id
        old, records[name] = records.get(name), record
        self.open_count += record.is_open - bool(old and old.is_open)
        self._unsaved.mark("later", f"{day} {name}")

    def take_out(self, day: date) -> list[OrderRecord]:
        """Remove a day's orders and return them.

        The journal deletes no record, so call this before `join_day`.
        """
        records = list(self._orders.pop(day, {}).values())
        self.open_count -= sum(record.is_open for record in records)
        return records

    def take_over(self, old: "LaterDays") -> None:
        """Take the orders of other later days, and the plans of the days that have orders."""
        for day, records in old.orders.items():
            for record in records.values():
                self.put(day, record)
        self.set_plans({day: plan for day, plan in old.plans.items() if day in self._orders})

    def set_record(self, record: LaterDaysRecord) -> None:
        self.record = record
        self._unsaved.mark("book")

    def set_scenario(self, scenario: Scenario) -> None:
        self.set_record(replace(self.record, scenario=scenario))

    def set_plans(self, plans: Mapping[date, Plan]) -> None:
        self.set_record(replace(self.record, plans=plans))

    def set_plan(self, day: date, plan: Plan) -> None:
        self.set_plans({**self.plans, day: plan})

    def drop_plan(self, day: date) -> None:
        self.set_plans({other: plan for other, plan in self.plans.items() if other != day})

    def note_closed(self, day: date) -> None:
        self.set_record(replace(self.record, last_closed=day))

    def note_given(self, digest: str) -> None:
        """Remember the digest of the scenario that the daemon was started with."""
        self.set_record(replace(self.record, given_digest=digest))

    def note_taken(self, digests: Iterable[str]) -> None:
        """Remember the digests of a scenario's own orders, so that none is booked twice."""
        taken = (*self.record.taken_digests, *digests)[-MOST_REMEMBERED:]
        self.set_record(replace(self.record, taken_digests=taken))


def without_day_data(scenario: Scenario) -> Scenario:
    """Strip a scenario of what belongs to one day: its orders, events, roads and clock change."""
    day = retimed(scenario.day, scenario.day.shown_min, "orders_close", "end")
    day = day.model_copy(update={"clock_change": None})
    fleet = tuple(kind.retimed(scenario.day.shown_min) for kind in scenario.fleet)
    bare = {"orders": (), "events": (), "day": day, "fleet": fleet}
    return scenario.off_roads().model_copy(update=bare)
