"""A comparison in rows and words, for the terminal and the report alike."""

import datetime as dt

import numpy as np

from fairamp_backend.curtailment.topology.network import CLASSES
from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.reports import Column, Table
from fairamp_simulators.replay.comparison import Comparison
from fairamp_simulators.replay.scenario import STEP_S, Scenario


def period(scenario: Scenario) -> str:
    zone = dt.timezone(dt.timedelta(minutes=scenario.profiles.utc_offset_minutes))
    start = dt.datetime.fromtimestamp(scenario.profiles.start_ms / 1000, zone)
    end = start + dt.timedelta(seconds=scenario.steps * STEP_S)
    return f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} {zone}"


def by_strategy(comparison: Comparison, kwh_per_ah: float) -> Table:
    columns = [
        Column("Strategy"),
        Column("Overload left", "Ah", 1),
        Column("Overload left", "%", 1),
        Column("Withheld", "kWh", 1),
        Column("Withheld", "x least", 2),
        Column("Dark", "home-min"),
        Column("Homes darkened"),
        Column("Relay operations"),
    ]
    rows: list[list[str | float | None]] = [
        [
            name,
            outcome.overload_ah,
            comparison.share(100 * outcome.overload_ah),
            outcome.curtailed_ah * kwh_per_ah,
            comparison.share(outcome.curtailed_ah),
            round(outcome.dark_minutes),
            int(np.count_nonzero(outcome.minutes_dark)),
            outcome.relay_operations,
        ]
        for name, outcome in comparison.named().items()
    ]
    return Table("Three ways to meet the same shortage", columns, rows)


def by_class(comparison: Comparison, kwh_per_ah: float) -> Table:
    fairamp, kinds = comparison.fairamp, class_of_homes(comparison.scenario)
    columns = [
        Column("Class"),
        Column("Homes"),
        Column("Withheld", "kWh", 1),
        Column("Withheld", "% of demand", 1),
        Column("Held back", "min a home"),
        Column("Dark", "min a home", 1),
        Column("Dark in the rota", "min a home", 1),
    ]
    rows: list[list[str | float | None]] = [
        [
            name.value,
            int(members.sum()),
            float(fairamp.withheld_ah[members].sum() * kwh_per_ah),
            float(percent(fairamp.withheld_ah[members].sum(), comparison.demand_ah[members].sum())),
            round(float(fairamp.minutes_held_back[members].mean())),
            float(fairamp.minutes_dark[members].mean()),
            float(comparison.rota.minutes_dark[members].mean()),
        ]
        for kind, name in enumerate(CLASSES)
        if (members := kinds == kind).any()
    ]
    return Table("By class, under Fairamp", columns, rows)


def class_of_homes(scenario: Scenario) -> Ints:
    return scenario.network.legs.customer_class[scenario.network.first_leg[:-1]]


def percent(part: Floats, whole: Floats) -> Floats:
    return 100 * part / np.maximum(whole, 1e-9)
