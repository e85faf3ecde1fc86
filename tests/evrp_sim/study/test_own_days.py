"""Studies of a firm's own scenario, with fields that are swept."""

import pytest
from typer.testing import CliRunner

from evrp_cli.main import app
from evrp_model.errors import InputError
from evrp_sim.study.design import design_of
from evrp_sim.study.own_days import own_days
from evrp_sim.study.sweeps import sweeps_of
from tests.support.towns import delivery, pickup, village

FORECAST = {"per_hour": 3, "places": [{"x": 5, "y": 0, "weight_kg": 1}]}
FIRM = village(delivery("A", 0, 9), pickup("P", 3, 0, 490, volume_l=30), forecast=FORECAST)


def days_of(*settings):
    design = design_of(own_days(FIRM, "firm.json"), range(1, 2), ["paper"], settings=settings)
    return [design.scenario(1, arm.calls_per_hour, arm.variant) for arm in design.arms]


def test_each_value_gets_the_same_calls():
    few, many = days_of("fleet.count=1,3")

    assert (len(few.vehicles), len(many.vehicles)) == (1, 3)
    assert few.orders == many.orders
    assert {order.volume_l for order in few.orders if order.release} == {30}


def test_calls_are_drawn_for_the_hours_that_are_set():
    short, long = days_of("day.orders_close=09:00,16:00")

    assert max(order.release or 0 for order in short.orders) <= 540
    assert max(order.release or 0 for order in long.orders) > 720


def test_times_and_null_stand_side_by_side():
    (choices,) = sweeps_of(["fleet.shift.end=16:00,null"])

    assert [setting.value for (setting,) in choices] == ['"16:00"', "null"]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("forecast.per_hour=2,40", "--calls-per-hour"),
        ("fleet.cont=2", "Did you mean count"),
        ("fleet[7].count=2", "nothing there"),
        ("wait_price=" + "9" * 400, "price"),
    ],
)
def test_a_setting_that_makes_no_day_is_refused(setting, words):
    with pytest.raises(InputError, match=words):
        days_of(setting)


def test_the_command_reports_each_value(tmp_path):
    (path := tmp_path / "firm.json").write_text(FIRM.model_dump_json(exclude_none=True))
    flags = ["--set", "fleet.count=1,2", "--policy", "paper", "--days", "2", "--jobs", "1"]

    result = CliRunner().invoke(
        app, ["study", "--scenario", str(path), *flags, "--out", str(tmp_path / "out")]
    )

    assert result.exit_code == 0, result.output
    report = "".join(file.read_text() for file in (tmp_path / "out").glob("*.md"))
    assert "fleet.count" in report and "Unserved" in report


def test_a_scenario_without_orders_or_a_forecast_is_refused():
    with pytest.raises(InputError, match="has no orders and no forecast"):
        own_days(FIRM.model_copy(update={"orders": (), "forecast": None}), "firm.json")
