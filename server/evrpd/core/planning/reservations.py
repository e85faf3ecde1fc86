"""The reservations of plugs that a solve has to respect."""

from collections.abc import Callable, Container, Iterable, Iterator

from evrp_model.scenario import Reservation
from evrpd.core.model.plugs import Claim
from evrpd.core.model.state import State
from evrpd.core.monitoring import plug_turns

# The guard leaves this long between two vans, so that the first one's next small delay does not
# move the second again.
CHANGEOVER_MIN = 1.0


def reservations_for_solve(
    state: State,
    is_replanned: Callable[[Claim], bool],
    parked: Container[str],
    gap_min: float = 0.0,
) -> tuple[Reservation, ...] | None:
    """Return the reservations at the open stations and at the depot, or None if there are none.

    One that `is_replanned` names its van, which may then use it or give it up. The others end
    `gap_min` late. The `parked` vans, which the solve may send out, hold no plug at the depot.
    """
    plug_turns.refresh(state)
    held = []
    for station_id in sorted(state.stations.limited - state.stations.closed):
        stranger = state.stations.strangers.get(station_id)
        if stranger and stranger.until_min > state.now_min:
            held.append(
                Reservation.model_construct(
                    station=station_id,
                    plug_min=stranger.from_min,
                    unplug_min=stranger.until_min,
                    all_plugs=True,
                )
            )
        stuck = plug_turns.turns_of_the_stuck(state, station_id)
        claims = (*state.plugs.reserved(station_id), *stuck)
        others = [(claim, None) for claim in claims if not is_replanned(claim)]
        own = [(claim, claim.vehicle_id) for claim in _merged(filter(is_replanned, claims))]
        for claim, vehicle in (*others, *own):
            held.append(
                Reservation.model_construct(
                    station=station_id,
                    plug_min=claim.plug_min,
                    unplug_min=claim.unplug_min + (0.0 if vehicle else gap_min),
                    vehicle=vehicle,
                )
            )
    return (*held, *_at_the_depot(state, parked)) or None


def _merged(claims: Iterable[Claim]) -> list[Claim]:
    """Join a van's claims that overlap, as those of its route and its offer do. It has one plug."""
    merged: list[Claim] = []
    for claim in sorted(claims, key=lambda claim: (claim.vehicle_id, claim.plug_min)):
        last = merged[-1] if merged else None
        if last and last.vehicle_id == claim.vehicle_id and claim.plug_min < last.unplug_min:
            merged[-1] = last._replace(unplug_min=max(last.unplug_min, claim.unplug_min))
        else:
            merged.append(claim)
    return merged


def _at_the_depot(state: State, parked: Container[str]) -> Iterator[Reservation]:
    """Yield the firm turns. Any other gives way to a session that a trip needs."""
    for vehicle in state.vehicles.values() if state.depot.has_chargers else ():
        for turn in vehicle.depot_turns if vehicle.id not in parked else ():
            if turn.is_firm and turn.unplug_min > state.now_min:
                yield Reservation.model_construct(
                    station=turn.charger,
                    plug_min=turn.plug_min,
                    unplug_min=turn.unplug_min,
                    at_depot=True,
                )
