"""Each way of writing the days of 23 and 25 hours gives the same unbroken periods."""

import datetime as dt
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from fairamp_backend.files import TableOptions
from fairamp_backend.markets.prices import read_history
from fairamp_shared.errors import InputError

ZONE = ZoneInfo("Europe/Prague")
CHANGES = [dt.date(2024, 3, 31), dt.date(2024, 10, 27)]


def periods(change, minutes):
    """(start, end, number in its day) from the day before the change to the day after."""
    step = dt.timedelta(minutes=minutes)
    days = [
        dt.datetime.combine(change + dt.timedelta(n), dt.time(), ZONE).astimezone(dt.UTC)
        for n in range(-1, 3)
    ]
    return [
        ((first + n * step).astimezone(ZONE), (first + (n + 1) * step).astimezone(ZONE), n + 1)
        for first, last in pairwise(days)
        for n in range((last - first) // step)
    ]


def clock_after(start, minutes):
    return "{:02}:{:02}".format(*divmod(start.hour * 60 + start.minute + minutes, 60))


FORMS = {
    "starts": ("time", lambda s, e, n, m: f"{s:%F %H:%M}"),
    "ends as the clock shows them": ("end", lambda s, e, n, m: f"{e:%F %H:%M}"),
    "ends a step after the start": ("date,hour ending", lambda s, e, n, m: f"{s:%F},{clock_after(s, m)}"),
    "a midnight that ends its date": ("date,time", lambda s, e, n, m: f"{s:%F},{e:%H:%M}"),
    "numbers that count on": ("date,period", lambda s, e, n, m: f"{s:%F},{n}"),
    "numbers that follow the clock": (
        "date,period",
        lambda s, e, n, m: f"{s:%F},{(s.hour * 60 + s.minute) // m + 1}",
    ),
    "ends that count on to 25:00": (
        "date,time",
        lambda s, e, n, m: f"{s:%F},{n * m // 60:02}:{n * m % 60:02}",
    ),
    "starts and ends": ("from,to", lambda s, e, n, m: f"{s:%F %H:%M},{e:%F %H:%M}"),
}


def check(path, expected, minutes):
    history = read_history(path, options=TableOptions(timezone=ZONE.key))
    assert history.start_ms.tolist() == [start.timestamp() * 1000 for start, *_ in expected]
    assert history.value.tolist() == list(range(len(expected)))
    assert set(history.minutes) == {minutes}


@pytest.mark.parametrize("change", CHANGES, ids=str)
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("form", FORMS)
def test_a_row_for_each_period(tmp_path, form, minutes, change):
    header, time = FORMS[form]
    expected = periods(change, minutes)
    rows = [f"{time(*period, minutes)},{value}" for value, period in enumerate(expected)]
    (path := tmp_path / "a.csv").write_text("\n".join([f"{header},price", *rows]))
    check(path, expected, minutes)


@pytest.mark.parametrize("change", CHANGES, ids=str)
def test_a_row_for_each_day(tmp_path, change):
    expected = periods(change, 60)
    days = {}
    for value, (start, *_) in enumerate(expected):
        days.setdefault(start.date(), []).append(str(value))
    rows = [",".join([str(day), *values]) for day, values in days.items()]
    (path := tmp_path / "a.csv").write_text(
        "\n".join(["date," + ",".join(f"H{n}" for n in range(1, 26)), *rows])
    )
    check(path, expected, 60)


@pytest.mark.parametrize(
    ("day", "hours", "zone", "message"),
    [
        ("2024-10-27", 25, "UTC", "beyond the 24 hours of its day"),
        ("2024-03-31", 24, ZONE.key, "beyond the 23 hours"),
    ],
)
def test_a_day_that_its_zone_does_not_have_is_refused(tmp_path, day, hours, zone, message):
    (path := tmp_path / "a.csv").write_text(
        "date,hour,price\n" + "".join(f"{day},{n + 1},5\n" for n in range(hours))
    )
    with pytest.raises(InputError, match=message):
        read_history(path, options=TableOptions(timezone=zone))


@pytest.mark.parametrize(
    ("text", "utc_hour"),
    [
        ("All times are Eastern Standard Time (EST)\ntime,price\n2024-07-01 00:00,1", 5),
        ("Made at 09:30 UTC, local time\ntime,price\n2024-07-01 00:00,1", 4),
        ("time (EST),price\n2024-07-01 00:00,1", 4),
        ("time (UTC-2),price\n2024-07-01 00:00,1", 2),
        ("time,time zone,price\n2024-07-01 00:00,PDT,1", 7),
        ("time,tz,price\n2024-07-01 00:00,America/Denver,1", 6),
    ],
)
def test_the_zone_that_a_file_states_outranks_the_flag(tmp_path, text, utc_hour):
    (path := tmp_path / "a.csv").write_text(text)
    history = read_history(path, options=TableOptions(timezone="America/New_York"))
    assert history.start_ms.tolist() == [dt.datetime(2024, 7, 1, utc_hour, tzinfo=dt.UTC).timestamp() * 1000]
