"""A small chart of a van's range along its route."""

from collections.abc import Sequence

from evrp_client.times import Times
from evrp_model.plan import Stop

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 280, 124, 30, 6, 14, 18


def range_chart(stops: Sequence[Stop], full_km: float, reserve_km: float, times: Times) -> str:
    """The chart as SVG, with time across and range up.

    It goes into the page as markup, so it must hold no text that a user wrote.
    """
    first_min, last_min = stops[0].leave_min, stops[-1].arrive_min

    def x(at_min: float) -> float:
        share = (at_min - first_min) / max(last_min - first_min, 1.0)
        return round(LEFT + min(max(share, 0.0), 1.0) * (WIDTH - LEFT - RIGHT), 1)

    def y(range_km: float) -> float:
        return round(TOP + (1 - max(range_km, 0.0) / full_km) * (HEIGHT - TOP - BOTTOM), 1)

    def label(at_x: float, at_y: float, anchor: str, text: str, css_class: str = "") -> str:
        return (
            f'<text x="{at_x}" y="{at_y}" text-anchor="{anchor}" class="{css_class}">{text}</text>'
        )

    stops = [stops[0].model_copy(update={"charged_km": None}), *stops[1:]]  # It starts charged.
    arrivals_km = [stop.range_km - (stop.charged_km or 0.0) for stop in stops]
    points = " ".join(
        f"{x(stop.arrive_min)},{y(km)} {x(stop.on_plug[0])},{y(km)} "
        f"{x(stop.on_plug[1])},{y(stop.range_km)} {x(stop.leave_min)},{y(stop.range_km)}"
        for stop, km in zip(stops, arrivals_km, strict=True)
    )
    end, now = WIDTH - RIGHT, x(times.now_min)
    about = f"Range along the route: at least {min(arrivals_km):.0f} km, reserve {reserve_km:g} km"
    return "".join(
        (
            f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{about}">',
            f'<path class="axis" d="M{LEFT},{TOP}V{y(0)}H{end}"/>',
            f'<path class="reserve" d="M{LEFT},{y(reserve_km)}H{end}"/>',
            f'<path class="now" d="M{now},{TOP}V{y(0)}"/>',
            f'<polyline class="range" points="{points}"/>',
            label(min(now, end - 6), TOP - 4, "middle", "now"),
            label(LEFT + 4, y(reserve_km) - 4, "start", f"reserve {reserve_km:g} km", "reserve"),
            label(LEFT - 4, TOP + 6, "end", f"{full_km:.0f}"),
            label(LEFT - 4, TOP + 18, "end", "km"),
            label(LEFT - 4, y(0), "end", "0"),
            label(LEFT, HEIGHT - 4, "start", times.shown(first_min)),
            label(end, HEIGHT - 4, "end", times.shown(last_min)),
            "</svg>",
        )
    )
