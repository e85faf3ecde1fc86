"""A small chart of who has each of a charger's plugs, over time."""

from collections.abc import Iterable, Iterator
from html import escape
from typing import NamedTuple

from evrp_client.times import Times
from evrp_proto.v1.dispatch_pb2 import StationStatus, VehicleStatus

WIDTH, MARGIN, TOP, LANE, BOTTOM = 280, 6, 14, 20, 18
LEAST_SPAN_MIN, LETTER_WIDTH = 60.0, 6.5
STRANGERS = "strangers"


class Turn(NamedTuple):
    """The time for which a van has a plug. Strangers have no `vehicle_id`."""

    vehicle_id: str
    plug_min: float
    unplug_min: float

    def text(self, times: Times) -> str:
        span = f"{times.shown(self.plug_min)} to {times.shown(self.unplug_min)}"
        return f"{span}: {self.vehicle_id or STRANGERS}"


def turns_at(station: StationStatus, times: Times) -> list[Turn]:
    minutes = times.base.minutes
    return [
        Turn(held.vehicle_id, minutes(held.plug_at), minutes(held.unplug_at))
        for held in station.reservations
    ]


def depot_charts(vans: Iterable[VehicleStatus], times: Times) -> str:
    """A chart with its name for each of the depot's chargers at which a van has a turn."""
    by_charger: dict[str, list[tuple[Turn, int]]] = {}
    for van in vans:
        for held in van.depot_turns:
            turn = Turn(van.vehicle.id, *map(times.base.minutes, (held.plug_at, held.unplug_at)))
            by_charger.setdefault(held.charger_id, []).append((turn, held.plug - 1))
    return "".join(
        f"<figure><figcaption>{escape(name)}</figcaption>"
        f"{_chart([turn for turn, _ in placed], placed, times)}</figure>"
        for name, placed in sorted(by_charger.items())
    )


def plug_chart(turns: list[Turn], times: Times) -> str:
    """A station's chart. Its plugs have no numbers, so each van gets the first that is free."""
    return _chart(turns, list(_in_rows(turns)), times)


def _chart(turns: list[Turn], placed: list[tuple[Turn, int]], times: Times) -> str:
    """The chart as SVG, with time across and a row for each plug that is used."""
    if not turns:
        return ""
    first_min = min(times.now_min, *(turn.plug_min for turn in turns))
    last_min = max(first_min + LEAST_SPAN_MIN, *(turn.unplug_min for turn in turns))
    bottom = TOP + LANE * (1 + max((row for _, row in placed), default=0))

    def x(at_min: float) -> float:
        share = (at_min - first_min) / (last_min - first_min)
        return round(MARGIN + share * (WIDTH - 2 * MARGIN), 1)

    def bar(turn: Turn, top: float, height: float) -> str:
        left, name = x(turn.plug_min), turn.vehicle_id or STRANGERS
        width = max(1.0, x(turn.unplug_min) - left)
        label = f'<text x="{left + 3}" y="{top + 13}">{escape(name)}</text>'
        return (
            f'<g class="{"turn" if turn.vehicle_id else STRANGERS}">'
            f"<title>{escape(turn.text(times))}</title>"
            f'<rect x="{left}" y="{top}" width="{width:.1f}" height="{height}"/>'
            f"{label if LETTER_WIDTH * len(name) < width else ''}</g>"
        )

    now, end, foot = x(times.now_min), WIDTH - MARGIN, bottom + BOTTOM - 4
    return "".join(
        (
            f'<svg viewBox="0 0 {WIDTH} {bottom + BOTTOM}" role="img" aria-label="Turns at plugs">',
            *(bar(turn, TOP, bottom - TOP) for turn in turns if not turn.vehicle_id),
            *(bar(turn, TOP + LANE * row + 1, LANE - 2) for turn, row in placed),
            f'<path class="axis" d="M{MARGIN},{bottom}H{end}"/>',
            f'<path class="now" d="M{now},{TOP}V{bottom}"/>',
            f'<text x="{max(now, 12)}" y="{TOP - 4}" text-anchor="middle">now</text>',
            f'<text x="{MARGIN}" y="{foot}">{times.shown(first_min)}</text>',
            f'<text x="{end}" y="{foot}" text-anchor="end">{times.shown(last_min)}</text>',
            "</svg>",
        )
    )


def _in_rows(turns: list[Turn]) -> Iterator[tuple[Turn, int]]:
    """Put each van's turn in the first row that is free by then, to the minute."""
    free_min: dict[int, float] = {}
    for turn in (turn for turn in turns if turn.vehicle_id):
        free = (row for row, at_min in free_min.items() if round(at_min - turn.plug_min) <= 0)
        free_min[row := next(free, len(free_min))] = turn.unplug_min
        yield turn, row
