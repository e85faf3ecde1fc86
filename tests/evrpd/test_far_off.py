"""What was acknowledged opens again: far-off fixes, and journals that they have spoilt."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from evrp_cli.commands.backup import backup
from evrp_model.errors import InputError
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2
from evrp_proto.v1.common_pb2 import Geographic, Position
from evrp_vehicle.sim import van as model
from evrpd.core.model.events import OrderCalled
from evrpd.journal.days import last_state, report_of
from evrpd.journal.sqlite_store import FILE_NAME, FileJournal, FileReader
from evrpd.journal.store import Commit
from evrpd.policies import policy_named
from tests.support.processes import assert_one_line, logged, run, started
from tests.support.towns import village
from tests.support.virtual_day import alert_texts
from tests.support.week_harness import WEEKDAYS, Firm, served

# Written by the release 5a355ce, which then refused it. Monday has ended. On Tuesday van-1 reported
# 0, 0 with A and B on board, broke down, and van-2 was sent to it. W is booked for Wednesday.
SPOILT = Path(__file__).with_name("journals") / "format-2-far-off.sqlite"
WHERE = {
    "depot": {"id": "depot", "lat": 47.14, "lon": 9.52},
    "stations": [{"id": "S", "lat": 47.2, "lon": 9.5}],
    "day": WEEKDAYS,
}


def at(lat, lon):
    return Position(geographic=Geographic(lat=lat, lon=lon))


def rescue(firm):
    firm.act(wire.HandOverParcelsRequest(vehicle_id="van-1", to_vehicle_id="van-2"))


@pytest.mark.parametrize(
    ("place", "range_km"),
    [((0, 0), 100), ((9.52, 47.14), 100), ((52.5, 13.4), 100), ((0, 0), 9999)],
)
def test_a_far_off_fix_is_never_believed_and_the_rescue_goes_to_the_van(tmp_path, place, range_km):
    fleet = [{"id": "van", "count": 2, "capacity_kg": 100, "range_km": range_km}]
    firm = Firm(tmp_path, village(**WHERE, fleet=fleet), "2027-03-01 07:00")
    parcel = order_pb2.Order(id="A", kind="ORDER_KIND_DELIVERY", position=at(47.3, 9.55))
    parcel.weight_kg = 10
    firm.feed(OrderCalled(parcel))
    firm.switch_on().until("08:05")
    report = model.telemetry(firm.vans["van-1"], firm.now_min + firm.epoch_min)
    report.telemetry.position.CopyFrom(at(*place))

    for _ in range(45):
        firm.say("van-1", report)
    rescue(firm.act(wire.ReportBreakdownRequest(vehicle_id="van-1")))

    assert 47.14 < firm.restart().state.orders["fetch-van-1"].order.lat < 47.2
    assert sum("where it cannot be" in text for text in alert_texts(firm.state)) == 1
    assert served(firm.until("2027-03-01 23:00").reports()["2027-03-01"]) == {"A": "van-2"}


def test_a_journal_that_was_spoilt_opens_whole_and_its_parcels_can_be_rescued(tmp_path):
    """Never replace this fixture: it is also the one of format 2."""
    shutil.copy(SPOILT, tmp_path / FILE_NAME)

    firm = Firm(tmp_path, None, "2027-03-02 08:10")

    assert firm.order("fetch-van-1") == ("cancelled", "")
    assert "The journal had fetch-van-1 at" in firm.state.alerts[-1].text
    told = len(firm.state.alerts)
    assert len(firm.restart().state.alerts) == told
    rescue(firm.switch_on())
    reports = firm.until("2027-03-03 23:00").reports()
    assert [sorted(served(report)) for report in reports.values()] == [["M"], ["A", "B"], ["W"]]


def test_the_commands_open_a_journal_that_was_spoilt(tmp_path):
    shutil.copy(SPOILT, tmp_path / FILE_NAME)

    report = json.loads(run("evrp", "report", "--state", tmp_path, "--day", "2027-03-02").stdout)
    with started("evrpd", "--listen", "127.0.0.1:0", "--state", tmp_path, "--new-day") as daemon:
        told = logged(daemon, "record set aside")
        logged(daemon, "listening")

    assert "had van-1 at" in told["text"] and "had fetch-van-1 at" in report["alerts"][-1]


def changed(folder, kind, old, new):
    """Copy the spoilt journal and edit its records, as a daemon might have written them."""
    shutil.copy(SPOILT, folder / FILE_NAME)
    with closing(FileReader(folder)) as reader:
        found = [r for r in reader.records() if r.kind == kind and old in r.body]
    assert found
    with closing(FileJournal(folder)) as journal:
        journal.write(Commit([r._replace(body=r.body.replace(old, new)) for r in found]))


def test_the_loader_applies_no_rule_for_input(tmp_path):
    changed(tmp_path, "order", '"weight_kg":10.0', '"weight_kg":1e30')

    with closing(FileReader(tmp_path)) as reader:
        assert last_state(reader, policy_named("paper")).orders["A"].order.weight_kg == 1e30
        assert report_of(reader, reader.days()[0]).routes


def test_a_backup_that_would_not_open_is_not_made(tmp_path):
    changed(tmp_path, "vehicle", '"gauge"', '"gage"')

    with pytest.raises(InputError, match="is damaged"):
        backup(out=str(tmp_path / "copy"), state=str(tmp_path))

    assert not (tmp_path / "copy").exists()


@pytest.mark.parametrize("harm", ["empty", "missing"])
def test_a_log_without_its_journal_is_refused_and_neither_is_touched(tmp_path, harm):
    firm = Firm(tmp_path / "live", village(**WHERE), "2027-03-01 07:00")
    folder = Path(shutil.copytree(tmp_path / "live", tmp_path / "state"))
    firm.journal.close()
    (folder / FILE_NAME).write_bytes(b"") if harm == "empty" else (folder / FILE_NAME).unlink()
    before = {path.name: path.read_bytes() for path in folder.glob("journal*")}
    assert before[f"{FILE_NAME}-wal"]

    with (
        closing(FileJournal(folder)) as journal,
        pytest.raises(InputError, match=f"is {harm}, but"),
    ):
        journal.reader()
    with pytest.raises(InputError, match=f"is {harm}, but"):
        backup(out=str(tmp_path / "copy"), state=str(folder))
    assert_one_line(run("evrp", "report", "--state", folder), 2, "-wal is there", "left as it is")

    assert {path.name: path.read_bytes() for path in folder.glob("journal*")} == before
