"""Checks a plan's sessions at the depot's chargers."""

from collections.abc import Generator, Iterator

from evrp_model.check.plugs import OnPlug, charging_min, check_plugs
from evrp_model.check.subjects import DISPLAY_KM, SLACK, Subject
from evrp_model.plan import DayReport, DepotSession, Plan
from evrp_model.scenario import Scenario, VehicleType
from evrp_model.violations import Violation


class DepotSessions:
    """The sessions of a plan. Each van's are taken in their order, one stay after another."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self._scenario, self._plan = scenario, plan
        self._chargers = {charger.id: charger for charger in scenario.depot.chargers or ()}
        self._slack_km = SLACK + DISPLAY_KM * isinstance(plan, DayReport)
        self._left: dict[str, list[DepotSession]] = {}  # by van, the next one last
        for session in sorted(plan.depot_charging or (), key=lambda s: -s.plug_min):
            self._left.setdefault(session.vehicle, []).append(session)
        self.vehicles = frozenset(self._left)

    def km_before(self, name: str, until_min: float) -> float:
        """What the van's next sessions add, up to this time."""
        return sum(s.charged_km for s in self._left.get(name, ()) if s.plug_min < until_min)

    def stay(
        self, name: str, van_type: VehicleType, range_km: float, from_min: float, until_min: float
    ) -> Generator[Violation, None, float]:
        """Check the sessions of one stay at the depot, and return the range after them."""
        left, clock = self._left.get(name, []), self._scenario.day.clock
        while left and left[-1].plug_min < until_min:
            session = left.pop()
            where, before_km = _subject(session), range_km
            range_km += session.charged_km
            if session.plug_min < from_min - SLACK or session.unplug_min > until_min + SLACK:
                span = f"{clock(session.plug_min)} to {clock(session.unplug_min)}"
                yield where.breaks("not_at_depot", f"is not free to charge there from {span}")
            from_min = max(from_min, session.unplug_min)
            yield from self._check_amount(where, session, van_type, before_km)
        return range_km

    def _check_amount(
        self, where: Subject, session: DepotSession, van_type: VehicleType, from_km: float
    ) -> Iterator[Violation]:
        to_km, full_km = from_km + session.charged_km, van_type.range_km
        if (charger := self._chargers.get(session.charger)) is None:
            yield where.breaks("unknown_place", "the depot has no such charger")
        elif session.charged_km < -SLACK:
            text = f"charges {session.charged_km:.2f} km, which is less than nothing"
            yield where.breaks("negative_charge", text, ("charged_km", session.charged_km, 0.0))
        elif to_km > full_km + self._slack_km:
            text = f"charges to {to_km:.2f} km, past the full {full_km:g}"
            yield where.breaks("overcharge", text, ("range_km", to_km, full_km))
        else:
            least_km = max(from_km, to_km - self._slack_km + SLACK)
            minutes = charging_min(self._scenario.charging, van_type, charger, from_km, least_km)
            if session.unplug_min < (done_min := session.plug_min + minutes) - SLACK:
                text = f"unplugs at {session.unplug_min:.2f}, but charges until {done_min:.2f}"
                numbers = "unplug_min", session.unplug_min, done_min
                yield where.breaks("early_departure", text, numbers)

    def check_the_rest(self) -> Iterator[Violation]:
        """No session is left for a van that never stays at the depot, and the plugs suffice."""
        for name in self._left:
            if self._left[name]:
                yield _subject(self._left[name][-1]).breaks("not_at_depot", "is never there")
        sessions = self._plan.depot_charging or ()
        on_plugs = [OnPlug(_subject(s), s.plug_min, s.unplug_min) for s in sessions]
        driving = {route.vehicle for route in self._plan.routes}
        for charger in self._chargers.values():
            yield from check_plugs(self._scenario, charger, on_plugs, driving)


def _subject(session: DepotSession) -> Subject:
    label = f"{session.vehicle} at the depot's {session.charger}:"
    return Subject(label, vehicle=session.vehicle, station=session.charger)
