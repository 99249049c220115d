"""What is inferred from a table of load, what is refused, and the flag that settles it."""

import argparse
import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairamp_backend.files.load.counters import energy_between
from fairamp_shared.errors import InputError
from fairamp_simulators.households import add_profile_arguments, profile_options, read_profiles

MIDNIGHT = dt.datetime(2024, 1, 15, tzinfo=dt.UTC)


def hourly(header, *rows, first=0):
    lines = [f"{MIDNIGHT + dt.timedelta(hours=hour):%F %H:%M},{row}" for hour, row in enumerate(rows, first)]
    return "\n".join([header, *lines])


@pytest.fixture
def read(tmp_path):
    """Each home's kW, from one file or from a folder of several."""

    def read(texts, flags=""):
        for name, text in ({"a": texts} if isinstance(texts, str) else texts).items():
            (tmp_path / f"{name}.csv").write_text(text)
        add_profile_arguments(parser := argparse.ArgumentParser())
        options = profile_options(parser.parse_args(flags.split()))
        profiles = read_profiles(tmp_path / "a.csv" if isinstance(texts, str) else tmp_path, options)
        read.line = profiles.inferred
        return dict(zip(profiles.meters, (profiles.current_a.T * 0.23).round(6).tolist(), strict=True))

    return read


@pytest.mark.parametrize(
    "names",
    [
        "Anna,Max",
        "flat A,flat W",
        "B1,B2",
        "L1,L2",
        "load_1,load_2",
        "h1 (kW),h2 (kW)",
        "45001,45002",
        "solar home 1,heat pump home 2",
        "house_5kW,house_9kW",
        "meter 1,meter 2",
        "home,shop",
        "T1,T2",
    ],
)
def test_the_manuals_columns_are_homes_whatever_they_are_called(read, names):
    homes = read(hourly(f"time,{names}", "1,2", "3,2", "1,2", "3,2"), "--unit kW")
    assert homes == dict(zip(names.split(","), ([1, 3, 1, 3], [2] * 4), strict=True))


def test_the_manuals_layouts_need_no_remark(read):
    assert read(hourly("time,a,b", "1,2", "3,4"), "--unit kW") and read.line == ""
    text = "time,meter,type,value\n" + "".join(
        f"2024-01-15 0{h}:00,{m},2\n" for h in (0, 1) for m in ("a,solar", "b,plain")
    )
    assert read(text, "--unit kW") == {"a": [2, 2], "b": [2, 2]} and read.line == ""


def test_what_is_no_load_is_left_out_and_named(read):
    assert read(hourly("time,a,b,Temperature,price", "1,2,5,9", "3,4,6,9"), "--unit kW") == {
        "a": [1, 3],
        "b": [2, 4],
    }
    assert read.line.endswith('not used: "Temperature", "price"')


def test_a_column_of_text_is_not_left_out_in_silence(read):
    with pytest.raises(InputError, match='row 2: h2 "2 units" is not a number'):
        read(hourly("time,h1,h2", "1,2 units", "3,4 units"), "--unit kW")
    assert read(hourly("time,h1,weather", "1,fine", "3,wet"), "--unit kW") == {"h1": [1, 3]}
    assert read.line.endswith('not used: "weather"')


@pytest.mark.parametrize(
    "text",
    [
        hourly("Time,Power", "850 W", "1.2 kW"),
        hourly("time,Import (kW h)", 0.85, 1.2),
        hourly("time,Import k Wh", 0.85, 1.2),
        hourly("time,a\n,[W]", 850, 1200),
        hourly("Load in W\ntime,a", 850, 1200),
        "time,kWh\n45306,0.85\n45306.0416666667,1.2",
    ],
)
def test_wherever_the_unit_is_stated(read, text):
    assert list(read(text).values()) == [[0.85, 1.2]]


def test_a_first_row_with_a_faulty_time_is_not_taken_for_the_header(read):
    with pytest.raises(InputError, match='row 2: time "soon" is not a date'):
        read(hourly("time,a\nsoon,1", 2, 3, 4), "--unit kW")


def test_tariffs_take_over_from_each_other_even_at_zero(read):
    rows = [f"Import {tariff},{kwh}" for tariff, kwh in [("night", 0)] * 3 + [("day", 2)] * 3]
    assert read(hourly("time,register,kWh", *rows)) == {"a": [0, 0, 0, 2, 2, 2]}


def test_homes_may_each_have_channels(read):
    text = hourly("time,h1 import,h1 export,h2 import,h2 export", "3,1,2,0", "0,2,5,0")
    assert read(text, "--unit kWh") == {"h1": [2, -2], "h2": [2, 5]}


def test_the_files_unit_outranks_the_flag_and_says_so(read):
    assert read(hourly("time,Power (W)", 500, 700), "--unit kW") == {"Power (W)": [0.5, 0.7]}
    assert "in W as the file states, not kW" in read.line


@pytest.mark.parametrize(
    ("text", "message", "flags", "expected"),
    [
        (
            hourly("Idő,Alma,Körte", "1,2", "3,4"),
            "--columns-are homes",
            "--columns-are homes",
            [[1, 3], [2, 4]],
        ),
        (
            hourly("Idő,Alma,Körte", "1,2", "3,4"),
            "--export-column",
            "--column alma --export-column körte",
            [[-1, -1]],
        ),
        (hourly("time,power,solar", "1,2", "3,4"), "not clear which", "--column power", [[1, 3]]),
        (
            hourly("time,h1,h2,grid", "1,2,3", "3,4,7"),
            "not clear which",
            "--column h1 --column h2",
            [[1, 3], [2, 4]],
        ),
        (
            hourly("time,Power A,Power B,Power C", "1,2,3", "3,4,7"),
            "not clear which",
            "--columns-are channels",
            [[6, 14]],
        ),
        (hourly("time,P,Q", "1,2", "3,4"), "not clear which", "--column P", [[1, 3]]),
        (hourly("time,Export", 1, 2), "only export", "--column export", [[1, 2]]),
        (hourly("time,Cost", 1, 2), "is active power", "--column cost", [[1, 2]]),
        (hourly("time,a", 500, 600, 500), "would draw 2,609 A", "--max-home-a 3000", [[500, 600, 500]]),
        (hourly("time,Energy", *range(30)), "may be a counter", "--values counters", [[1] * 29]),
        (hourly("time,Energy", *range(30)), "may be a counter", "--values intervals", [list(range(30))]),
        ("date,hour,a\n2024-01-15,7,1\n2024-01-15,8,2", "starts or ends", "--stamps end", [[1, 2]]),
        ("date,period,a\n2024-01-15,1,1\n2024-01-15,2,2", "how long a period", "--step 30min", [[2, 4]]),
        (
            "time,flat,kWh\n" + "".join(f"2024-01-15 0{h}:00,{m}\n" for h in (0, 1) for m in ("x,1", "y,2")),
            "--meter-column",
            "--meter-column flat",
            [[1, 1], [2, 2]],
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_refused_is_settled_by_a_flag(read, text, message, flags, expected):
    with pytest.raises(InputError, match=message):
        read(text, "--unit kWh")
    assert list(read(text, f"--unit kWh {flags}").values()) == expected


def test_stamps_and_their_column_can_be_chosen(read):
    text = "time,logged,a\n2024-01-15 01:00,2024-01-20 01:00,1\n2024-01-15 02:00,2024-01-20 02:00,2"
    read(text, "--unit kW --time-column logged --stamps end")
    assert "from 2024-01-20T00:00" in read.line


def test_a_file_with_no_header_is_refused(read):
    with pytest.raises(InputError, match="holds a date where a column's name belongs"):
        read(hourly("2024-01-14 23:00,1", 2, 3), "--unit kW")


def test_a_counter_survives_a_dropout_a_missing_reading_and_an_exchange(read):
    readings = [*range(9000, 9030, 2), 0, 9032, "", 9036, 9038, 3, 5, 7, *range(9, 40, 2)]
    assert list(read(hourly("time,Import (kWh)", *readings)).values()) == [[2] * (len(readings) - 1)]
    assert "differences of counters" in read.line and "missing values were filled in" in read.line


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    st.lists(st.tuples(st.integers(1, 5000), st.integers(0, 900)), min_size=1, max_size=30), st.integers(1, 9)
)
def test_resampling_a_counter_keeps_its_energy(readings, parts):
    time_ms, counts = np.cumsum([(0, 10_000), *readings], axis=0).T
    edges_ms = np.arange(parts + 1) * time_ms[-1]
    energy = energy_between(edges_ms, time_ms * parts, counts.astype(float))
    assert energy.sum() == pytest.approx(counts[-1] - counts[0], abs=1e-6) and energy.min() >= -1e-9


def test_states_hold_until_they_change(read):
    states = [
        ("00:00", 1000),
        ("01:00", 2000),
        ("01:30", 4000),
        ("02:30", "unavailable"),
        ("02:31", 0),
        ("03:31", 600),
        ("04:01", 0),
    ]
    text = "entity_id,state,last_changed\n" + "".join(
        f"sensor.power,{w},2024-01-15T{t}:00.000Z\n" for t, w in states
    )
    assert read(text, "--unit W") == {"a": [1, 1, 2, 4, 4, 0, 0, 0.58]}


def test_a_stated_change_of_step_keeps_the_energy(read):
    rows = ["00:00,PT1H,2", "01:00,PT1H,1", "02:00,PT30M,2", "02:30,PT30M,3"]
    text = "start,resolution,kWh\n" + "".join(f"2024-01-15 {row}\n" for row in rows)
    assert list(read(text).values()) == [[2, 2, 1, 1, 4, 6]]


def test_hours_before_the_first_reading_are_left_out(read):
    assert read(hourly("time,a", "", "", "", 1, 2), "--unit kW") == {"a": [1, 2]}
    assert "3 empty steps at the ends are left out" in read.line


def test_a_folder_is_a_fleet_whose_homes_go_by_id_or_else_by_file(read):
    files = {
        "anna": hourly("time,Usage (kWh)", 1, 2, 3),
        "ben": hourly("time,Power (W)", 500, 600, 700),
        "first": hourly("time,meter,Import kWh", "m,4", "m,5"),
        "second": hourly("time,meter,Import kWh", "m,5", "m,6", first=1),
        "solar": hourly("time,meter,Export kWh", "m,1", "m,0", "m,2"),
        "README": "Not data.",
    }
    assert read(files) == {"anna": [1, 2, 3], "ben": [0.5, 0.6, 0.7], "m": [3, 5, 4]}
    with pytest.raises(InputError, match='"m" has another value for 2024-01-15T01:00'):
        read({"second": hourly("time,meter,Import kWh", "m,9", "m,6", first=1)})


def test_the_months_of_one_home_are_not_taken_for_homes(read):
    files = {"jan": hourly("time,kWh", 1, 2), "feb": hourly("time,kWh", 3, 4, first=2)}
    with pytest.raises(InputError, match="--one-home"):
        read(files)
    assert read(files, "--one-home") == {"home": [1, 2, 3, 4]}


def test_a_file_on_its_own_clock_is_not_mixed_with_one_in_utc(read):
    files = {"a": hourly("time,kWh", 1, 2, first=1), "b": hourly("time (UTC),kWh", 3, 4)}
    with pytest.raises(InputError, match=r"a\.csv: does not name its time zone"):
        read(files)
    assert read(files, "--timezone Europe/Berlin") == {"a": [1, 2], "b": [3, 4]}
