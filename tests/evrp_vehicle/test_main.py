import asyncio

import pytest

from evrp_proto.console import Failure
from evrp_vehicle.link import Link
from evrp_vehicle.van import Van
from tests.live.processes import assert_one_line, dead_address, run


@pytest.mark.parametrize(
    "flags",
    [("--count", 0), ("--count", 2, "--van", "van-1"), ("--consumption", "nan"), ("--van", "")],
)
def test_a_bad_flag_gets_one_line_that_names_it(flags):
    with dead_address() as address:
        assert_one_line(run("evrp-vehicle", "sim", "--server", address, *flags), 2, flags[0])


def test_a_van_that_never_finds_its_centre_says_where_it_looked():
    with dead_address() as address, pytest.raises(Failure, match=f"no centre answers at {address}"):
        asyncio.run(Link(address, Van(), print).run(first_contact_s=0))
