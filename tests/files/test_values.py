import datetime as dt
import math
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairamp_backend.files import AmbiguousError, Problem, TableOptions, Upload, csv_lines, read_table
from fairamp_shared.errors import InputError
from tests.support.data import public_data


def table(*cells, other="x", collect=False, **options):
    text = "value;other\n" + "".join(f"{cell};{other}\n" for cell in cells)
    return read_table(
        Upload("f.csv", text.encode()), ["value"], options=TableOptions(**options), collect=collect
    )


def instants(*cells, series=None, **options):
    times = table(*cells, **options).times("value", zone=dt.UTC, series=series)
    return np.datetime_as_string(times.utc_ms.astype("datetime64[ms]"), "m").tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "0.5"], [1.234, 0.5]),
        (["1.234", "0,5"], [1234, 0.5]),
        (["1,234", "0,036"], [1.234, 0.036]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1 234,5", "1’234", "+,5", "1,5E3"], [1234.5, 1234, 0.5, 1500]),
        (["12,34,567.5", "(2.5)", "2.5-", "２．５"], [1234567.5, -2.5, -2.5, 2.5]),
    ],
)
def test_numbers(cells, expected):
    assert table(*cells).numbers("value").tolist() == expected


@pytest.mark.parametrize("cell", ["nan", "inf", "1e999", "1_0", "1.2.3", "12,34.5", "1 2", "--1", ".", "5%"])
def test_not_numbers(cell):
    with pytest.raises(InputError, match=r"f\.csv row 2: value"):
        table(cell).numbers("value")


def test_the_decimal_mark_comes_from_the_column_the_file_or_the_flag():
    with pytest.raises(AmbiguousError, match=r'row 3: value "1.234" is 1.234 .* 1234 .* --decimal'):
        table("7", "1.234").numbers("value")
    with pytest.raises(AmbiguousError):
        table("1.234", "0.5", "0,5").numbers("value")
    assert table("1.234", other="2,5").numbers("value") == [1234]
    assert table("1.234", decimal="point").numbers("value") == [1.234]
    assert read_table(Upload("f", b"a,b\n1.234,x\n")).numbers("a") == [1.234]
    with pytest.raises(AmbiguousError):
        read_table(Upload("f", b'a,b\n"1,234",x\n')).numbers("a")


@given(
    st.lists(st.decimals(-(10**9), 10**9, places=2), min_size=1), st.sampled_from([",.", ".,", " ,", "'."])
)
def test_money_is_exact_in_any_notation(amounts, marks):
    cells = [f"{amount:,}".translate(str.maketrans(",.", marks)) for amount in amounts]
    assert table(*cells).decimals("value") == amounts


def test_defaults_cover_empty_cells_and_absent_columns():
    read = table("3", "", "n/a")
    assert read.integers("value", default=7).tolist() == [3, 7, 7]
    assert np.isnan(read.numbers("absent", default=math.nan)).all()
    assert read.decimals("value", default=Decimal("0.1"))[1] == Decimal("0.1")
    assert read.ids("absent", default=None) == [None] * 3
    assert read.choices("value", {"3": "three"}, default=None) == ["three", None, None]
    assert not read.times("absent", optional=True).present.any()


def test_a_dash_is_no_id_but_a_word_is():
    table = read_table(Upload("f", b"node,parent\na,-\nb,N/A\nc,NA\nd,\n"))
    assert table.ids("parent", default=None) == [None, None, "NA", None]


def test_faults_are_collected_by_row():
    read = table("1", "x", "-1", "1", "2.5", collect=True)
    read.ids("value", unique=True)
    read.integers("value", least=0)
    assert read.problems == [
        Problem(3, 'value "x" is not a number'),
        Problem(4, 'value "-1" is below 0'),
        Problem(5, 'value "1" is already in row 2'),
        Problem(6, 'value "2.5" is not a whole number'),
    ]
    with pytest.raises(InputError, match=r"row 3: .* \(and 3 more\)"):
        read.check()


@pytest.mark.parametrize(("cell", "why"), [("1.23457E+11", "rounded"), ("#REF!", "error"), ("x" * 65, "64")])
def test_damaged_ids(cell, why):
    with pytest.raises(InputError, match=why):
        table(cell).ids("value")


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-15T18:30Z",
        "2024-01-15T22:00:00.000+03:30",
        "2024-01-15 13:30-0500",
        "2024/1/15 18:30:00 UTC",
        "15.01.2024 19:30 (CET)",
        "15.01.24 18.30",
        "15/01/2024 18:30",
        "1/15/2024 6:30 PM",
        "15-Jan-24 18:30",
        "Monday, January 15th, 2024 at 6:30 p.m.",
        "Mon, 15 Jan 2024 18:30:00 GMT",
        "20240115T183000Z",
        "202401151830",
        "1705343400",
        "1705343400000",
        "45306.7708333",
        "۱۴۰۲/۱۰/۲۵ ۱۸:۳۰",
    ],
)
def test_time_spellings(cell):
    assert instants(cell) == ["2024-01-15T18:30"]


def test_midnights_and_persian_leap_days():
    cells = [
        "2024-01-15",
        "2024-01-14 24:00",
        "2024-01-15 12:00 AM",
        "1403/12/30",
        "1404/01/01",
        "1399/12/30",
    ]
    days = ["2024-01-15"] * 3 + ["2025-03-20", "2025-03-21", "2021-03-20"]
    assert instants(*cells) == [f"{day}T00:00" for day in days]


@pytest.mark.parametrize(
    "cell", ["2024-02-30", "2024-01-15 25:00", "2024-01-15 10:00 IST", "18:30", "1402/12/30"]
)
def test_not_times(cell):
    with pytest.raises(InputError, match="is not a date"):
        instants(cell)


def test_day_or_month_first():
    with pytest.raises(AmbiguousError, match="--date-order dmy or mdy"):
        instants("01/02/2024 10:00", "01/03/2024 10:00")
    assert instants("01/02/2024", date_order="mdy") == ["2024-01-02T00:00"]
    assert instants("01/02/2024", "13/02/2024")[0] == "2024-02-01T00:00"
    assert instants("01/02/2024 22:00", "01/02/2024 23:00", "02/02/2024 00:00")[0] == "2024-02-01T22:00"


def test_local_times():
    zurich = {"timezone": "Europe/Zurich"}
    with pytest.raises(AmbiguousError, match="--timezone"):
        table("2024-01-15 10:00").times("value")
    with pytest.raises(InputError, match="does not exist in Europe/Zurich"):
        instants("2024-03-31 02:30", **zurich)
    with pytest.raises(AmbiguousError, match="--repeated-hour"):
        instants("2024-10-27 02:30", **zurich)
    assert instants("2024-10-27 02:30", repeated_hour="second", **zurich) == ["2024-10-27T01:30"]
    night = [f"2024-10-27 0{hour}:00" for hour in (1, 2, 2, 3)]
    expected = ["2024-10-26T23:00", "2024-10-27T00:00", "2024-10-27T01:00", "2024-10-27T02:00"]
    assert instants(*night, series="aaaa", **zurich) == expected
    assert instants(*night[::-1], series="aaaa", **zurich) == expected[::-1]


def test_two_publishers_agree_on_a_year_of_prices():
    smard = read_table(public_data("prices/smard_prices_2024.csv"))
    entsoe = read_table(public_data("prices/entsoe_de_2024.csv"))
    entsoe = entsoe.select(entsoe.filled(1))
    starts = entsoe.with_column("start", (text.split(" - ")[0] for text in entsoe.text(0)))
    ours, theirs = (t.times(0, zone=ZoneInfo("Europe/Berlin"), series=[0] * len(t)) for t in (smard, starts))
    assert set(np.diff(ours.utc_ms)) == {3_600_000}
    assert len(entsoe) > 6000
    assert (ours.utc_ms[: len(entsoe)] == theirs.utc_ms).all()
    assert (smard.numbers(2)[: len(entsoe)] == entsoe.numbers(1)).all()


def test_written_text_is_inert_and_reads_back():
    texts = ["=1+1", "+1", "-1", "@x", "a;=1", 'say "a", b', "007", "خانه", "two\nlines"]
    written = "".join(csv_lines(["name", "value"], [[text, -1.5] for text in [*texts, "\t=2"]]))
    assert written.startswith('\ufeff"name","value"\r\n"\'=1+1",-1.5\r\n')
    assert all(line[1] not in "=+-@\t" for line in written.split("\r\n")[:-1])
    assert read_table(Upload("f", written.encode())).text("name") == [*texts, "=2"]
