"""Vans with one fault each, and some without, all checked side by side in one run."""

import asyncio
from contextlib import ExitStack

import pytest

from evrp_conformance.rules import RULES
from evrp_conformance.run import Setup, run
from evrp_model.geo.projection import PLANE, Earth
from tests.support.faulty_vans import FAULTY, RIGHT, GoodVan, Misreports
from tests.support.processes import kept_address

VADUZ = Earth(47.1669, 9.5082)


class SwapsXAndY(Misreports):
    def spoil(self, report):
        point = report.position.planar
        point.x_km, point.y_km = point.y_km, point.x_km


async def checked(van_class, ground, address, delay_s):
    await asyncio.sleep(delay_s)
    driving = asyncio.create_task(van_class().run(address))
    try:
        return await run(Setup(address, 100, ground, 30), asyncio.Event(), lambda text: None)
    finally:
        if driving.done():
            driving.result()
        driving.cancel()


@pytest.fixture(scope="module")
def results():
    runs = [(van, VADUZ) for van in (*RIGHT, *(van for van, _, _ in FAULTY.values()))]
    runs += [(GoodVan, PLANE), (SwapsXAndY, PLANE)]

    async def all_at_once(addresses):
        jobs = (checked(*own, next(addresses), n / 20) for n, own in enumerate(runs))
        return await asyncio.gather(*jobs)

    with ExitStack() as stack:
        addresses = [stack.enter_context(kept_address()) for _ in runs]
        return dict(zip(runs, asyncio.run(all_at_once(iter(addresses))), strict=True))


def test_every_check_has_a_van_that_is_to_fail_it():
    assert {check for _, check, _ in FAULTY.values()} == set(RULES)


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTY)
def test_a_planted_fault_is_the_first_failure(results, name):
    van_class, check, words = FAULTY[name]

    first, *_ = results[van_class, VADUZ].failures

    assert (first.id, words in first.cause) == (check, True), first.detail
    assert first.sent and first.received


@pytest.mark.slow
@pytest.mark.parametrize("own", [*((van, VADUZ) for van in RIGHT), (GoodVan, PLANE)])
def test_a_van_that_is_right_passes(results, own):
    assert [check.detail for check in results[own].checks if not check.has_passed] == []


@pytest.mark.slow
def test_swapped_axes_are_named_on_a_plane_too(results):
    assert results[SwapsXAndY, PLANE].failures[0].cause == "x and y seem to be swapped."
