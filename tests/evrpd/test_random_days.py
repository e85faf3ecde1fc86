"""Days on the wall clock with a dispatcher who does anything at any hour, and many restarts."""

import random
from collections import Counter
from contextlib import suppress
from datetime import timedelta
from functools import partial
from zoneinfo import ZoneInfo

import pytest

from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.vehicle_pb2 import OUTCOME_DONE, OUTCOME_FAILED
from evrp_vehicle.sim.van import Phase
from evrpd.core.model.refusals import Refusal
from evrpd.core.views.change_feed import ChangeCursor
from evrpd.core.views.expected_routes import routes_of
from evrpd.core.views.loading_lists import lists_for
from evrpd.core.views.status import dated_orders
from tests.evrpd.test_week import fates
from tests.support.towns import village
from tests.support.week_harness import WEEKDAYS, ZONE


def do_anything(firm, rng, taken):
    state = firm.state
    van, other = rng.choices(list(state.vehicles), k=2)
    record, day = rng.choice([*dated_orders(state), (None, None)])
    order = {"order_id": record.order.id if record else "none"}
    lighter_kg = record.order.weight_kg / 2 if record else 0  # A heavier one may break a rule.
    date = rng.choice(("", "", str(state.day), str(state.next_day)))
    halted = [v.id for v in state.vehicles.values() if not v.is_in_service] or [van]
    scenario = village(vans=rng.choice((3, 4)), day=WEEKDAYS).model_dump_json(exclude_none=True)

    def add():
        tag, place = str(rng.getrandbits(40)), (rng.uniform(-25, 25), rng.uniform(-25, 25))
        kind, name = rng.choice(("delivery", "pickup")), f"O{rng.randrange(25)}"
        cancelled = [
            (r, d) for r, d in dated_orders(state) if r.is_cancelled and r.order.id == name
        ]
        firm.add(name, *place, rng.uniform(5, 30), kind, date=date, details={"notes": tag})
        # A booking takes the place of a cancelled order of its id and day.
        taken.difference_update(
            r.order.notes for r, d in cancelled if state.orders_for(d)[name].order.notes == tag
        )
        taken.add(tag)

    def switch_off():
        if van in firm.streams and firm.vans[van].phase is Phase.PARKED:
            firm.switch_off(van)

    actions = [
        wire.CancelOrderRequest(**order, date=str(day or "")),
        wire.PinOrderRequest(**order, date=str(day or ""), vehicle_id=van),
        wire.WeighOrderRequest(**order, date=str(day or ""), weight_kg=lighter_kg),
        wire.MarkOrderRequest(**order, outcome=OUTCOME_DONE),
        wire.MarkOrderRequest(**order, outcome=OUTCOME_FAILED, reason="shut"),
        wire.PauseVehicleRequest(vehicle_id=van, until_local_min=rng.choice((None, 600, 780))),
        wire.SetVehicleServiceRequest(vehicle_id=van),
        wire.ReportBreakdownRequest(vehicle_id=van),
        wire.SetScenarioRequest(json=scenario),
        *[wire.SetVehicleServiceRequest(vehicle_id=rng.choice(halted), in_service=True)] * 2,
        *[wire.HandOverParcelsRequest(vehicle_id=rng.choice(halted), to_vehicle_id=other)] * 2,
        *[wire.PlanDayRequest(date=date, vehicle_ids=rng.choice(([], [], [van])))] * 4,
    ]
    deeds = [partial(firm.act, action) for action in actions]
    deeds += [*[add] * 14, firm.restart, switch_off, firm.switch_on, firm.switch_on]
    with suppress(Refusal):
        rng.choice(deeds)()


def live(firm, seed):
    rng, taken = random.Random(seed), set()
    policy = ("paper", "adaptive", "nearest", "fcfs", "sqm")[seed % 5]
    firm = firm(vans=3, when="2027-03-04 05:00", policy=policy).switch_on()
    while firm.now.day < 9:
        now = firm.now.astimezone(ZoneInfo(ZONE))
        is_busy = now.weekday() < 5 and 7 <= now.hour < 16
        then = now + timedelta(minutes=rng.expovariate(1 / (6 if is_busy else 50)))
        firm.until(then.replace(tzinfo=None).isoformat())
        do_anything(firm, rng, taken)
        if rng.random() < 0.1:  # Whatever a client may ask for can be made.
            list(ChangeCursor(firm.state).fill(wire.Changes()))
            for van in firm.state.vehicles.values():
                routes_of(firm.state, van)
            lists_for(firm.state, firm.state.next_day)
    reports = firm.until("2027-03-09 07:05").reports()
    ends = Counter(tag for r in reports.values() for tag, fate in fates(r) if fate != "carried")
    ends.update(
        record.order.notes for record, _ in dated_orders(firm.state) if not record.rescues_vehicle
    )
    assert ends == Counter(taken)
    assert list(reports) == ["2027-03-04", "2027-03-05", "2027-03-08"]


@pytest.mark.parametrize("seed", range(5))
def test_no_order_is_lost_and_every_report_passes_the_checker(firm, seed):
    live(firm, seed)
