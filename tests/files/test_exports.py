"""Invented values in layouts that people download, through the commands as a user runs them."""

import datetime as dt
import json
from pathlib import Path

import pytest

from fairamp_shared.cli.main import main
from fairamp_simulators.households import ProfileOptions, read_profiles

EXPORTS = Path(__file__).with_name("exports")


@pytest.fixture
def fairamp(capsys):
    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else status, err

    return run


@pytest.mark.parametrize(
    ("name", "unit", "stated", "overload_ah", "said"),
    [
        ("load_cost_columns.csv", "kWh", True, 0, 'not used: "Estimated Cost'),
        ("load_counters.csv", "kWh", True, 0, "8 steps of 15 min from 2025-01-14T00:00"),
        ("load_wh_channels.csv", "Wh", True, 0, '"Imported from Grid (Wh)" less "Exported to Grid (Wh)"'),
        ("load_hours_1_to_24.csv", "kWh", False, 48, "24 steps of 60 min from 2025-01-14T00:00"),
        ("load_status_column.csv", "kWh", True, 8, "from 2025-01-14T00:00+02:00"),
        ("load_time_utc_header.csv", "kW", False, 4, "gives starts in UTC"),
        ("load_registers_long.csv", "kWh", True, 2, '"Volume Offtake Night" less "Volume Injection Night"'),
        ("load_two_headers_w.csv", "W", True, 4, "4 steps of 30 min from 2025-01-14T00:00+01:00"),
        ("load_ha_history.csv", "kW", False, 8, "sensor.home_power"),
        ("load_day_rows.csv", "kWh", False, 48, "a day in each row"),
        ("load_nem12.csv", "kWh", True, 48, "from 2025-01-14T00:00+10:00"),
        ("load_green_button.xml", "Wh", True, 4, "Green Button"),
    ],
)
def test_load(fairamp, name, unit, stated, overload_ah, said):
    profiles = read_profiles(EXPORTS / name, ProfileOptions(None if stated else unit))
    line = profiles.inferred
    assert ": 1 home, " in line and f"in {unit}" in line and said in line and "\n" not in line
    assert (profiles.current_a - 8).clip(min=0).sum() * profiles.step_s / 3600 == pytest.approx(overload_ah)
    if not stated:
        status, message = fairamp("replay", EXPORTS / name, "--limit-a", 8)
        assert status == 2 and "--unit" in message


@pytest.mark.parametrize(
    ("name", "overload_ah"), [("load_registers_long.csv", 2), ("load_two_headers_w.csv", 4)]
)
def test_replay_says_what_it_inferred_beside_its_json(fairamp, name, overload_ah):
    result, said = fairamp("replay", EXPORTS / name, "--limit-a", 8, "--json")
    assert result["uncontrolled_overload_ah"] == pytest.approx(overload_ah)
    assert said.startswith(f"{EXPORTS / name}: 1 home, ")


@pytest.mark.parametrize(
    ("name", "flags", "start", "minutes", "prices"),
    [
        (
            "price_utc_column.csv",
            "--column EUR --timezone Europe/Copenhagen",
            "13T23",
            60,
            [10.5 + h for h in range(24)],
        ),
        ("price_interval_end.csv", "--timezone UTC", "14T00", 60, [1, 2, 3, 4]),
        ("price_aemo.csv", "--column RRP --timezone Australia/Brisbane", "13T14", 5, [50, 51, 52, 53]),
        ("price_aemo.csv", "--timezone Australia/Melbourne", "13T14", 5, [50, 51, 52, 53]),
        ("price_hour_ending.csv", "--timezone UTC", "14T00", 60, list(range(1, 25))),
        ("price_hour_number.csv", "--timezone Europe/Prague", "13T23", 60, list(range(1, 25))),
        ("price_sequences.csv", "", "13T23", 15, [50, 51, 52, 53]),
        ("price_sequences.csv", "--select sequence=Sequence2", "13T23", 15, [100, 101, 102, 103]),
        ("price_several_nodes.csv", "--column lmp --select node=HUB_A", "14T05", 60, [25, 26, 27]),
        ("price_delivery_cet.csv", "", "13T23", 60, [10.5, 11.5, 12.5, 13.5]),
        (
            "price_hours_as_columns.txt",
            "--timezone Europe/Madrid",
            "13T23",
            60,
            [40.5 + h for h in range(24)],
        ),
        ("price_entsoe.xml", "", "13T23", 60, [40, 40, 55]),
    ],
)
def test_prices(fairamp, name, flags, start, minutes, prices):
    result, line = fairamp("market", "prices", EXPORTS / name, *flags.split(), "--json")
    first = dt.datetime.fromisoformat(f"2025-01-{start}:00Z")
    assert result["periods"] == [
        {"start": f"{first + dt.timedelta(minutes=i * minutes):%FT%TZ}", "minutes": minutes, "price": price}
        for i, price in enumerate(prices)
    ]
    assert "values are" in line and line.count("\n") == 1


def test_several_nodes_are_offered_as_a_choice(fairamp):
    status, message = fairamp("market", "prices", EXPORTS / "price_several_nodes.csv", "--column", "lmp")
    assert status == 2
    assert '--select, such as "pnode_name=HUB A", from: "HUB A", "HUB B"' in message


def test_exports_of_different_makers_are_one_fleet(fairamp):
    files = [EXPORTS / name for name in ("load_green_button.xml", "load_cost_columns.csv")]
    result, line = fairamp("replay", *files, "--limit-a", 8, "--json")
    assert result["uncontrolled_overload_ah"] == pytest.approx(2 * (10 + 1000 / 230 - 8))
    assert "2 homes, 4 steps of 30 min" in line
