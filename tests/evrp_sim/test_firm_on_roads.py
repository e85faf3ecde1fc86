"""A firm's whole day on real roads."""

import subprocess
import sys
from importlib.util import find_spec

import pytest

import evrp
from evrp_cli.road_server import serving
from evrp_model.io.files import scenario_of
from evrp_model.roads.attach import on_roads
from evrp_sim.day import VirtualDay, morning_plan, settings_for
from evrpd.policies import policy_named


@pytest.mark.slow
def test_a_van_with_no_range_to_spare_is_not_turned_back_to_charge_again_and_again(data, needs):
    needs(find_spec("osrm"), "osrm-bindings, on Python 3.12 or later")
    tool = [sys.executable, data / "tools" / "firm_day.py", "1"]
    scenario = scenario_of(subprocess.run(tool, capture_output=True, check=True).stdout, "firm")

    with serving(data / "roads" / "liechtenstein-2020.osm.pbf", tracks=True) as (url, _):
        scenario, policy = on_roads(scenario, url), policy_named("adaptive", wait_price=0.06)
        day = VirtualDay(settings_for(scenario, policy, morning_plan(scenario)), 1.0)
        day.begin()
        day.run_until(20 * 60)

        assert day.state.report and evrp.check(scenario, day.state.report) == []
