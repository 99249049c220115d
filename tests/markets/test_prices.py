import datetime as dt
import json
import math

import numpy as np
import pytest

from fairamp_backend.files import TableOptions
from fairamp_backend.markets.prices import fit_hours, read_history
from fairamp_backend.markets.scenarios import read_scenarios, reduce_days
from fairamp_shared.errors import InputError
from tests.support.data import public_data
from tests.support.processes import run_fairamp


def plain(tmp_path, text, column=None, **options):
    (tmp_path / "a.csv").write_text(text)
    return read_history(tmp_path / "a.csv", column, TableOptions(**options))


@pytest.mark.parametrize(
    ("name", "column", "periods", "minutes", "first", "missing"),
    [
        ("entsoe_de_2024.csv", None, 8784, 60, 0.10, 2137),
        ("entsoe_fr_2022.csv", None, 8760, 60, 89.06, 0),
        ("entsoe_fi_2025_spring.csv", None, 3 * 96 - 4, 15, 0.0, 0),
        ("smard_prices_2024.csv", None, 8784, 60, 0.10, 0),
        ("smard_prices_2024.csv", "dänemark 2", 8784, 60, 29.13, 0),
        ("smard_generation_2024.csv", "wind onshore", 4 * 8784, 15, 7445.0, 0),
    ],
)
def test_downloads_are_read_without_a_gap_across_clock_changes(
    name, column, periods, minutes, first, missing
):
    history = read_history(public_data(f"prices/{name}"), column)
    assert (len(history.value), history.value[0], np.isnan(history.value).sum()) == (periods, first, missing)
    assert set(np.diff(history.start_ms) / 60_000) == set(history.minutes) == {minutes}


def test_the_two_german_sources_agree_and_odd_days_are_not_fitted():
    smard, entsoe = (read_history(public_data(f"prices/{n}_2024.csv")) for n in ("smard_prices", "entsoe_de"))
    known = np.isfinite(entsoe.value)
    assert (smard.start_ms == entsoe.start_ms).all() and (smard.value[known] == entsoe.value[known]).all()
    days = smard.whole_days()
    assert len(days) == 364 and not {dt.date(2024, 3, 31), dt.date(2024, 10, 27)} & days.keys()


def test_the_command_gives_utc_and_null(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Zeit;Preis\n27.10.2024 02:00;-1,5\n27.10.2024 02:00;-\n27.10.2024 03:00;1.234,5\n"
    )
    assert "--timezone" in run_fairamp("market", "prices", tmp_path / "a.csv").stderr
    result = run_fairamp("market", "prices", tmp_path / "a.csv", "--timezone", "Europe/Berlin", "--json")
    assert json.loads(result.stdout)["periods"] == [
        {"start": f"2024-10-27T0{hour}:00:00Z", "minutes": 60, "price": price}
        for hour, price in enumerate([-1.5, None, 1234.5])
    ]


def test_absent_rows_and_a_change_to_quarter_hours_keep_their_lengths(tmp_path):
    times = ["00:00", "01:00", "04:00", "05:00", "06:00", "06:15", "06:30"]
    history = plain(tmp_path, "time,value\n" + "".join(f"2025-10-01T{time}Z,1\n" for time in times))
    assert history.minutes.tolist() == [60, 60, 60, 60, 15, 15, 15]


@pytest.mark.parametrize(
    "text",
    [
        "Datum bis;Datum von;Preis\n1.7.2025 03:00;1.7.2025 02:00;-1,5 €\n"
        "1.7.2025 04:00;1.7.2025 03:00;2 €\n",
        "time_end,time_start,price\n2025-07-01T01:00Z,2025-07-01T00:00Z,-$1.50\n"
        "2025-07-01T02:00Z,2025-07-01T01:00Z,$2\n",
        "price,Time (UTC),Date\n-1.5,00:00,2025-07-01\n2,01:00,2025-07-01\n",
        "date,start,end,EUR\n2025-07-01,2025-07-01T00:00Z,x,-1.5\n2025-07-01,2025-07-01T01:00Z,x,2\n",
        "Datum;Zeit (CET/CEST);Preis\n01.07.2025;02:00 – 03:00;-1,5\n01.07.2025;03:00 – 04:00;2\n",
    ],
)
def test_a_period_is_dated_by_its_start_however_the_columns_lie(tmp_path, text):
    history = plain(tmp_path, text)
    assert history.start_ms.tolist() == [1_751_328_000_000, 1_751_331_600_000]
    assert history.value.tolist() == [-1.5, 2]


def test_what_is_ambiguous_is_refused(tmp_path):
    with pytest.raises(InputError, match='"Period end" is its end'):
        plain(tmp_path, "Period end,price\n2025-10-01T01:00Z,1\n")
    with pytest.raises(InputError, match='choose with --column from: "north", "south"'):
        plain(tmp_path, "time,north,south\n2025-10-01T00:00Z,1,2\n")
    with pytest.raises(InputError, match="row 3: its time is already in row 2"):
        plain(tmp_path, "time,price\n2025-10-01T01:00Z,1\n2025-10-01T02:00+01:00,2\n")


def test_fits():
    days = np.array([[-5.0], [math.e], [math.e**3], [0], [math.e**2]])
    [normal], [empirical] = fit_hours(days, "lognormal"), fit_hours(days, "empirical")
    assert (normal.mu, normal.sigma) == pytest.approx((2, 1))
    assert empirical.at_least(np.array([-5, -4.9, 0, 21])) == pytest.approx([1, 0.8, 0.8, 0])


def test_reduction_keeps_the_middle_of_each_cluster_with_its_share():
    levels = np.array([9, 10, 11, 10, 10, 10, 49, 50, 51, 50.0])
    kept, probability = reduce_days(levels[:, None, None] * np.ones((1, 1, 24)), 2)
    assert (levels[kept[1]], probability.tolist()) == (50, [0.6, 0.4])


def test_scenarios_made_from_downloads_are_read_back(tmp_path):
    prices, generation = (public_data(f"prices/smard_{name}_2024.csv") for name in ("prices", "generation"))
    options = (
        "--from",
        "2024-05-01",
        "--to",
        "2024-05-31",
        "--weekdays",
        "--count",
        7,
        "--export",
        tmp_path / "s.csv",
    )
    assert run_fairamp("market", "scenarios", prices, "--generation", generation, *options).returncode == 0
    scenarios = read_scenarios(tmp_path / "s.csv")
    assert scenarios.price_per_mwh.shape == (7, 24)
    assert (scenarios.probability * 23).round(5) % 1 == pytest.approx(0)
    assert scenarios.pv_mw[:, 0].max() < 0.01 < scenarios.pv_mw[:, 12].min() <= 2


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,.5,1,9\na,.5,2,9\nb,.5,1,9\n", 'scenario "b" has no row for hour 2'),
        ("a,1,1,9\na,1,1,9\n", "row 3: this scenario and hour are already in row 2"),
        ("a,.5,1,9\nb,.4,1,9\n", "add up to 0.9"),
        ("a,1,1,9\na,1,2,9\na,1,3,9\na,1,5,9\n", "5 follows 3"),
    ],
)
def test_bad_scenarios_are_refused(tmp_path, rows, words):
    (tmp_path / "s.csv").write_text("scenario,probability,hour,price_per_mwh\n" + rows)
    with pytest.raises(InputError, match=words):
        read_scenarios(tmp_path / "s.csv")
