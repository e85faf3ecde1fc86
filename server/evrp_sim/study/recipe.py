"""How a study makes its days: the paper's recipe on a layout, and variants of it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from evrp_model.clock import format_clock, parse_clock
from evrp_model.errors import InputError
from evrp_model.examples.generate import (
    CALLS_PER_HOUR,
    START_MIN,
    Layout,
    generate,
    read_layout,
    town_layout,
)
from evrp_model.limits import MAX_MAGNITUDE
from evrp_model.scenario import Scenario
from evrp_model.validation import parse
from evrp_sim.study.fingerprints import digest

FORECASTS = ("right", "wrong", "none")


@dataclass(frozen=True, slots=True)
class Recipe:
    """The settings from which each seed's scenario is made."""

    layout: Layout
    file_name: str | None = None  # None for the built-in town.
    latest_min: float | None = None  # When every delivery is due.
    forecast: str = "right"
    per_duty_min: float = 0.0

    @property
    def calls_per_hour(self) -> float:
        """The rate at which calls come, unless a study gives others."""
        return CALLS_PER_HOUR

    def settings(self) -> dict[str, object]:
        """What a study's folder has to remember of these days."""
        layout, paid = digest(repr(self.layout)), {"per_duty_min": self.per_duty_min}
        return {"layout": layout, "latest": self.latest_min, "forecast": self.forecast, **paid}

    def facts(self) -> dict[str, object]:
        """What a report says of these days."""
        return {
            "Layout": self.file_name or "the built-in town",
            "Deliveries due by": self.latest_min and format_clock(self.latest_min),
            "Forecast": self.forecast,
            "Price of a minute on duty": f"{self.per_duty_min:g}",
        }

    def scenario(self, seed: int, calls_per_hour: float) -> Scenario:
        """Make a seed's day. Its stations and deliveries are the same at every call rate."""
        day = generate(self.layout, seed, calls_per_hour).model_dump(exclude_unset=True)
        day["costs"]["per_duty_min"] = self.per_duty_min
        for order in day["orders"]:
            if order["kind"] == "delivery":
                order["latest"] = self.latest_min
        if self.forecast != "right":
            day["forecast"] = (
                self._wrong_forecast(calls_per_hour) if self.forecast == "wrong" else None
            )
        return parse(Scenario, day, "the generated day")

    def _wrong_forecast(self, calls_per_hour: float) -> dict[str, Any]:
        """Forecast twice the calls, from places turned a quarter circle about the depot."""
        x, y = self.layout.depot.x, self.layout.depot.y
        places = [
            {"x": x - (place.y - y), "y": y + (place.x - x), "weight_kg": place.weight_kg}
            for place in self.layout.customers
        ]
        return {"per_hour": 2 * calls_per_hour, "places": places}


def recipe_of(
    layout: Path | None,
    latest: str | None = None,
    forecast: str = "right",
    per_duty_min: float = 0.0,
) -> Recipe:
    """Build the recipe that these flags ask for, or refuse them."""
    if forecast not in FORECASTS:
        raise InputError(f"--forecast is {forecast!r:.60}. Choose {', '.join(FORECASTS)}.")
    if not 0 <= per_duty_min <= MAX_MAGNITUDE:
        raise InputError(f"--per-duty-min is {per_duty_min:g}. Give 0 to {MAX_MAGNITUDE:,.0f}.")
    return Recipe(
        read_layout(layout) if layout else town_layout(),
        layout.name if layout else None,
        None if latest is None else _latest_min(latest),
        forecast,
        per_duty_min,
    )


def _latest_min(text: str) -> float:
    try:
        minutes = parse_clock(text) if ":" in text else float(text)
    except ValueError:
        minutes = 0.0
    if not START_MIN < minutes <= MAX_MAGNITUDE:
        raise InputError(
            f"--latest is {text!r:.60}. Give a time after {format_clock(START_MIN)}, as in 15:00."
        )
    return minutes
