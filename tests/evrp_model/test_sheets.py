import io
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from evrp_model.errors import InputError
from evrp_model.io.attach import with_orders, with_stations
from evrp_model.io.sheets.messages import BadRows
from tests.evrp_model.sheets import EARTH, HEADER, HEADINGS, PLACE, PLANE, column, workbook


@pytest.fixture
def notes():
    return []


@pytest.fixture
def load(tmp_path, notes):
    def load(content, scenario=EARTH):
        path = tmp_path / "orders.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return with_orders(scenario, path, notes.append).orders

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(("separator", "end"), [(";", "\r\n"), ("\t", "\r"), ("|", "\n")])
def test_a_sheet_reads_alike_however_it_was_saved(load, encoding, separator, end):
    text = (
        "Tour, Mo\n\nKunde;Gewicht (kg);TYPE;Längengrad;Latitude;Order No.;Straße;PLZ;Ort\n-;-\n"
        "Müller; 12,5 ;Pick-up;9,52;47,14;007;Au 1;9490;Vaduz\n\nTotal;12,5\n"
    )

    (order,) = load(text.replace(";", separator).replace("\n", end).encode(encoding))

    assert (order.id, order.kind, order.weight_kg) == ("007", "pickup", 12.5)
    assert (order.lat, order.lon) == (47.14, 9.52)
    assert (order.name, order.address) == ("Müller", "Au 1, 9490 Vaduz")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Hélène Dupré", "Søren Kjær", "São João", "O\u2019Brien"]),
        ("cp850", ["Bäckerei Müller", "Landstraße"]),
        ("mac-roman", ["Bäckerei Müller", "Landstraße"]),
        ("cp1250", ["Łukasz Wałęsa", "Piekarnia Słoneczna", "Świętokrzyska"]),
        ("cp1251", ["Пекарня на улице Пушкина"]),
        ("cp932", ["さくらパン", "東京都港区"]),
    ],
)
def test_a_code_page_is_found_and_named(load, notes, encoding, names):
    assert [order.name for order in load(column("name", *names).encode(encoding))] == names
    assert f"was read as {encoding}, which gives {names[0].split()[0]!r}" in notes[0]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_one_accent_at_the_end_of_a_long_sheet_is_read_right(load, encoding):
    sheet = column("name", *["Smith " * 150] * 300, "Müller")

    assert load(sheet.encode(encoding))[-1].name == "Müller"


def test_the_end_of_file_mark_of_dos_is_no_row(load):
    assert len(load(column("name", "Al") + "\r\n\x1a")) == 1


def test_all_bad_rows_are_named_at_once(load):
    rows = ["A,47.2,9.5,delivery,heavy", "", "A,47.2,9.5,gift,1", "C,9.5,47.2,pickup,1"]
    rows += ["D,47.2,9.5,pickup,1250", "E,47.2,9.5,pickup,1,5", "x" * 201 + ",47.2,9.5,pickup,-1"]

    with pytest.raises(BadRows) as refusal:
        load("\n".join([HEADER, *rows, "G,47.2,9.5,pickup,1"]))

    wanted = [
        'orders.csv, row 2, column E (weight_kg): "heavy" is no number',
        'row 4, column A (id): "A" is in row 2 too',
        'row 4, column D (kind): "gift" is no kind',
        "row 5: the place in column B and C has lat 9.5 and lon 47.2, which seem to be swapped",
        "the largest van carries 600",
        "row 7: has 6 cells, but the header has 5",
        "the limit is 200",
        'row 8, column E (weight_kg): "-1" is too small',
        "Rows to correct: 6 of 7",
    ]
    for words, line in zip(wanted, refusal.value.lines, strict=True):
        assert words in line


@pytest.mark.parametrize(
    ("heading", "cells", "kg"),
    [
        ("weight", ["12 kg"], 12),
        ("weight", ["0,250"], 0.25),
        ("weight", ["1.234", "2.5"], 1.234),
        ("Weight in g", ["1.234", "2,5"], 1.234),
        ("Weight [g]", ["12 345,5"], 12.3455),
        ("weightLbs", ["100"], 45.359237),
    ],
)
def test_weights(load, heading, cells, kg):
    assert load(column(heading, *cells))[0].weight_kg == pytest.approx(kg)


def test_an_ambiguous_number_is_refused_or_its_reading_is_said(load, notes):
    for cells in (["1.234"], ["1,234"], ["1.234", "2,5", "2.5"]):
        with pytest.raises(BadRows, match="may have decimals, or mean 1234"):
            load(column("weight", *cells))

    assert load(f"{HEADER}\nA,47.2,9.5,pickup,1.234")[0].weight_kg == 1.234
    assert "was read as 1.234 kg" in notes[0]


@pytest.mark.parametrize(
    "typed",
    [
        "14:30",
        "14:30:00",
        "2:30 PM",
        "2.30p.m.",
        "14.30",
        "14h30",
        "14:30 Uhr",
        "870",
        "1/22/27 14:30",
    ],
)
def test_times(load, typed):
    assert load(column("earliest", typed))[0].earliest == 870


def test_times_that_need_their_column(load):
    assert [o.latest for o in load(column("latest", "0930", "1400", "12 am"))] == [570, 840, 0]
    assert load(column("latest (min)", "900"))[0].latest == 900
    (order,) = load(column("Time window", "9am \u2013 2:30 pm"))
    assert (order.earliest, order.latest) == (540, 870)


@pytest.mark.parametrize("typed", ["9", "930", "9.5", "0.375", "13 pm", "9:75", "09:00Z", "soon"])
def test_a_doubtful_time_is_refused(load, typed):
    with pytest.raises(BadRows, match="09:30"):
        load(column("earliest", typed))


@pytest.mark.parametrize("typed", ["47.25, 9.5", "47,25 9,5", "47°15'00\"N 9°30'E"])
def test_a_position_in_one_cell(load, typed):
    (order,) = load(f"id;GPS;kg\nA;{typed};1")

    assert (order.lat, order.lon) == (47.25, 9.5)


def test_what_is_assumed_or_unused_is_said(load, notes):
    orders = load("x,y,weight,release,Colour\n-,-,g,,\n1,2,3000,,555\n4,5,6000,9:00,", PLANE)

    assert [(o.id, o.kind, o.x, o.weight_kg) for o in orders] == [
        ("row-3", "delivery", 1, 3),
        ("row-4", "pickup", 4, 6),
    ]
    assert all(words in " ".join(notes) for words in ("E (Colour)", "no column id", "column kind"))


def test_a_customer_called_total_is_no_total(load):
    orders = load("id,x,y,kg\nA,1,1,1\nB,2,2,2\nTotal,7,7,7\nSum,10,10,10", PLANE)

    assert [order.id for order in orders] == ["A", "B", "Total"]


def test_a_workbook_reads_as_it_is_shown(load):
    def pad(book):
        book.active["A3"].number_format = "000"

    orders = load(
        workbook(
            ["Monday"],
            [*HEADINGS, "latest"],
            [7, *PLACE, 1.234, time(9, 30)],
            ["008", *PLACE, 1, timedelta(hours=25)],
            [9, *PLACE, 1, datetime.fromisoformat("2027-03-01 10:00")],
            edit=pad,
        )
    )

    assert [(o.id, o.latest) for o in orders] == [("007", 570), ("008", 1500), ("9", 600)]
    assert orders[0].weight_kg == 1.234


def test_one_workbook_gives_orders_and_stations(load, tmp_path):
    def add(book):
        sheet = book.create_sheet("Chargers")
        for row in (["Name", "Lat", "Lng", "kW"], ["Yard", 47.1, 9.6, 22]):
            sheet.append(row)

    orders = load(workbook(HEADINGS, ["A", *PLACE, 1], edit=add))
    stations = with_stations(EARTH, tmp_path / "orders.csv", print).stations

    assert [place.id for place in (*orders, *stations)] == ["A", "Yard"]


def swollen():
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(50_000_001))
    return content.getvalue()


REFUSED = {
    "is empty": lambda: " \n",
    "no row of column names": lambda: "A,47.2,9.5,delivery,1",
    "--map to look up addresses": lambda: "id,address,kg\nA,Au 1,5",
    "The depot has lat and lon": lambda: "id,x,y,kg\nA,1,1,5",
    "no column weight_kg": lambda: "id,lat,lon,weight (stone)\nA,47,9,1",
    "could both be lat": lambda: f"{HEADER},Lat\n",
    "row 2: has a quote that is never closed": lambda: column("name", '"Al', "Bo"),
    "swallows the next row": lambda: column("name", '"Al', 'Bo"'),
    "earliest 14:00 after latest": lambda: column("window", "14:00-9:00"),
    "has lost digits": lambda: f"{HEADER}\n1.23457E+12,47,9,pickup,1",
    "limit of 10,000 orders": lambda: column("name", *range(10_001)),
    "unpacks to more than the limit of 50 MB": swollen,
    "is damaged": lambda: workbook(HEADINGS)[:-40],
    "neither text nor an XLSX": lambda: bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16) + b">",
    "stray": lambda: workbook(HEADINGS, edit=lambda book: book.active.cell(10**6, 16_000, "x")),
    '"#N/A" is a formula': lambda: workbook([*HEADINGS, "latest"], ["A", *PLACE, 1, "#N/A"]),
    "without a result": lambda: workbook([*HEADINGS, "service"], ["A", *PLACE, 1, "=2+3"]),
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(load, words):
    with pytest.raises(InputError, match=rf"orders\.csv.*{words}"):
        load(REFUSED[words]())


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (f"{HEADER},notes\nA,47,9,pickup,12,5,\nB,47,9,pickup,3,", "row 2: has 7 cells"),
        (column("window", "1-3"), "at night or in the afternoon"),
        (column("window", "2:30-4"), "at night or in the afternoon"),
        (column("due", "2027-03-01 00:00:00"), "a date without a time of day"),
        (f"{HEADER}\n1E+11,47,9,pickup,1", "has lost digits"),
        (column("latest (hhmm)", "970"), "no time of day"),
        (f"{HEADER}\nA,47.1,9.52 O,pickup,1", "east .Ost. or west"),
    ],
)
def test_what_could_be_misread_is_a_fault(load, content, fault):
    with pytest.raises(BadRows, match=fault):
        load(content)


MARCH_1 = date(2027, 3, 1)


@pytest.mark.parametrize(
    "typed",
    [
        *("2027-03-01", "2027/3/1", "20270301", "2027-03-01T00:00:00", "1.3.2027", "01. 03. 27"),
        *("1 March 2027", "01-Mar-27", "March 1st, 2027", "Mar 1, 2027 9:00 AM", "1. März 2027"),
        *("Mon 2027-03-01", "Monday, March 1, 2027", "Mo., 01.03.2027", "1er mars 2027"),
    ],
)
def test_a_date_is_read_as_people_write_it(load, typed):
    assert load(column("Delivery date", typed))[0].date == MARCH_1


def test_a_workbook_has_dates_of_its_own(load):
    assert load(workbook([*HEADINGS, "date"], ["A", *PLACE, 1, MARCH_1]))[0].date == MARCH_1


@pytest.mark.parametrize("cells", [("01/03/2027", "15/03/2027"), ("3/1/27", "3/15/27")])
def test_slashes_are_read_as_the_column_proves(load, notes, cells):
    assert [o.date for o in load(column("date", *cells))] == [MARCH_1, date(2027, 3, 15)]
    assert "was read as 2027-03-01" in notes[0]


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        (["01/03/2027", "02/03/2027"], "day or the month first. Write 2027-03-01 or 2027-01-03"),
        (["01/03/27", "15/03/27", "03/16/27"], "day or the month first"),
        (["01-03-2027"], "day or the month first"),
        (["27-03-01"], "the year or the day"),
        (["30.2.2027"], "not in the calendar"),
        (["Tue 1.3.2027"], "is a Monday"),
        (["46447"], "count of days"),
        (["1.3."], "is no date"),
        (["1 jui 2027"], "is no date"),
        (["2027-02-28T23:00:00Z"], "is no date"),
    ],
)
def test_a_doubtful_date_is_refused_by_row_and_column(load, cells, fault):
    with pytest.raises(BadRows, match=f"row 2, column F .date.: .*{fault}"):
        load(column("date", *cells))


def test_an_id_is_unique_within_its_date(load):
    two_days = f"{HEADER},date\nA,47,9,pickup,1,2027-03-01\nA,47,9,pickup,1,2.3.2027"

    assert [order.date.day for order in load(two_days)] == [1, 2]
    for again in ("1.3.27", ""):
        with pytest.raises(BadRows, match=r"row 4.* is in row 2 too"):
            load(f"{two_days}\nA,47,9,pickup,1,{again}")


@pytest.mark.parametrize(
    ("heading", "cell"), [("latest", "1 Mar 2027 14:00"), ("window", "2027-03-01 09:00-14:00")]
)
def test_the_one_date_in_a_sheets_times_holds_for_every_row(load, heading, cell):
    orders = load(column(heading, cell, ""))

    assert [(o.date, o.latest) for o in orders] == [(MARCH_1, 840), (MARCH_1, None)]


def test_times_count_from_the_orders_date(load):
    sheet = f"{HEADER},date,release,latest\nA,47,9,pickup,1,1.3.27,26.2.27 16:00,"
    (order,) = load(f"{sheet}2.3.27 01:00")

    assert (order.date, order.release, order.latest) == (MARCH_1, None, 25 * 60)
    with pytest.raises(BadRows, match="is not on the order's date, 2027-03-01"):
        load(f"{sheet}5.3.27 01:00")
    with pytest.raises(BadRows, match="row 4: has no date"):
        load(column("latest", "1.3.27 09:00", "2.3.27 09:00", "09:00"))


def test_a_separator_at_the_end_of_every_row_is_no_decimal_comma(load):
    orders = load(f"{HEADER},service_min\nA,47.1,9.5,pickup,12,5,\nB,47.1,9.5,pickup,3,4,")

    assert [(order.weight_kg, order.service_min) for order in orders] == [(12, 5), (3, 4)]


def test_a_header_that_says_hhmm_makes_bare_numbers_clock_times(load):
    assert [order.latest for order in load(column("latest (hhmm)", 910, 1120))] == [550, 680]


@pytest.mark.parametrize(
    ("value", "shown", "kg"),
    [(0.25, '0.00 "t"', 250), (100, '#,##0\\ "lb"', 45.359237), (1.234, 'General" kg"', 1.234)],
)
def test_a_unit_in_a_number_format_counts(load, value, shown, kg):
    def edit(book):
        book.active["E2"].number_format = shown

    (order,) = load(workbook(HEADINGS, ["A", *PLACE, value], edit=edit))

    assert order.weight_kg == pytest.approx(kg)


def test_hours_of_service_in_a_workbook_are_pointed_out(load, notes):
    (order,) = load(workbook([*HEADINGS, "service"], ["A", *PLACE, 1, time(5)]))

    assert order.service_min == 300
    assert any("05:00:00 in row 2 was read as 300 minutes" in note for note in notes)


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH], ids=["1900", "1904"])
@pytest.mark.parametrize("shown", ["h:mm", "hh:mm:ss", "h:mm AM/PM", "[h]:mm"])
def test_times_read_alike_in_both_date_systems(load, epoch, shown):
    hours = [9.5, 24, 25, 47.5]

    def edit(book):
        book.epoch = epoch
        for row in range(2, 2 + len(hours)):
            book.active.cell(row, 6).number_format = shown

    rows = ([f"A{each}", *PLACE, 1, each / 24, MARCH_1] for each in hours)
    orders = load(workbook([*HEADINGS, "latest", "date"], *rows, edit=edit))

    assert [(order.latest, order.date) for order in orders] == [(60 * h, MARCH_1) for h in hours]


def test_only_the_first_of_many_remarks_are_named(load, notes):
    assert len(load(column("name", "Al") + "\n# remark" * 50)) == 1
    assert sum("is a remark" in note for note in notes) == 20
    assert "further remarks and totals were passed over too: 30." in notes[20]
