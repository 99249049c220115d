"""A comparison in rows and words, for the terminal and the report alike."""

import datetime as dt
from collections.abc import Callable, Sequence

import numpy as np

from fairamp_backend.curtailment.topology.network import CLASSES
from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.reports import Column, Table
from fairamp_simulators.replay.comparison import Comparison, NonCompliance
from fairamp_simulators.replay.engine import Outcome
from fairamp_simulators.replay.scenario import STEP_S, Scenario


def period(scenario: Scenario) -> str:
    zone = dt.timezone(dt.timedelta(minutes=scenario.profiles.utc_offset_minutes))
    start = dt.datetime.fromtimestamp(scenario.profiles.start_ms / 1000, zone)
    end = start + dt.timedelta(seconds=scenario.steps * STEP_S)
    return f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} {zone}"


def measures(comparison: Comparison) -> dict[str, float]:
    """The keys of `--json`."""
    fairamp = comparison.fairamp
    return {
        "uncontrolled_overload_ah": comparison.uncontrolled_overload_ah,
        "overload_ah": fairamp.overload_ah,
        "curtailed_ah": fairamp.curtailed_ah,
        "dark_minutes": fairamp.dark_minutes,
        "homes_darkened": fairamp.homes_darkened,
        "worst_home_dark_minutes": fairamp.worst_home_dark_minutes,
        "cap_changes_per_hour": fairamp.cap_changes_per_hour,
        "relay_operations": fairamp.relay_operations,
        "rota_dark_minutes": comparison.rota.dark_minutes,
        "rota_curtailed_ah": comparison.rota.curtailed_ah,
        "fixed_cap_dark_minutes": comparison.fixed_cap.dark_minutes,
        "fixed_cap_curtailed_ah": comparison.fixed_cap.curtailed_ah,
        "snapshot_overload_ah": comparison.quarter_hourly.overload_ah,
    }


def by_strategy(comparisons: Sequence[Comparison], kwh_per_ah: float) -> Table:
    """With several seeds, each strategy has a row for the least and one for the most of each measure."""
    first = comparisons[0]
    columns: dict[Column, Callable[[Outcome], float | None]] = {
        Column("Overload left", "Ah", 1): lambda outcome: outcome.overload_ah,
        Column("Overload left", "%", 1): lambda outcome: first.share(100 * outcome.overload_ah),
        Column("Withheld", "kWh", 1): lambda outcome: outcome.curtailed_ah * kwh_per_ah,
        Column("Withheld", "x least", 2): lambda outcome: first.share(outcome.curtailed_ah),
        Column("Dark", "home-min"): lambda outcome: round(outcome.dark_minutes),
        Column("Homes darkened"): lambda outcome: outcome.homes_darkened,
        Column("Worst home", "min", 1): lambda outcome: outcome.worst_home_dark_minutes,
        Column("Cap changes", "an hour", 1): lambda outcome: outcome.cap_changes_per_hour,
        Column("Relay operations"): lambda outcome: outcome.relay_operations,
    }
    extremes = {"": max} if len(comparisons) == 1 else {", most": max, ", least": min}
    rows: list[list[str | float | None]] = []
    for name in first.named():
        outcomes = [comparison.named()[name] for comparison in comparisons]
        known = [[v for v in map(measure, outcomes) if v is not None] for measure in columns.values()]
        for label, extreme in extremes.items():
            rows.append([name + label, *(extreme(values) if values else None for values in known)])
    over_seeds = "" if len(comparisons) == 1 else f", over {len(comparisons)} seeds"
    return Table(f"Four ways to meet the same shortage{over_seeds}", [Column("Strategy"), *columns], rows)


def cost_of_ignoring(comparison: Comparison, non_compliance: NonCompliance, kwh_per_ah: float) -> Table:
    as_it_is, otherwise = comparison.fairamp, non_compliance.if_all_complied
    columns = [
        Column("Households"),
        Column("Homes"),
        Column("Withheld", "kWh", 1),
        Column("If all complied", "kWh", 1),
        Column("Difference", "kWh", 1),
        Column("Dark", "home-min", 1),
        Column("If all complied", "home-min", 1),
    ]
    groups = {"That comply": ~non_compliance.ignoring, "That ignore warnings": non_compliance.ignoring}
    rows: list[list[str | float | None]] = []
    for name, homes in groups.items():
        withheld_kwh = float(as_it_is.withheld_ah[homes].sum() * kwh_per_ah)
        otherwise_kwh = float(otherwise.withheld_ah[homes].sum() * kwh_per_ah)
        dark_minutes = [float(outcome.minutes_dark[homes].sum()) for outcome in (as_it_is, otherwise)]
        rows.append(
            [name, int(homes.sum()), withheld_kwh, otherwise_kwh, withheld_kwh - otherwise_kwh, *dark_minutes]
        )
    return Table("What those who ignore caps cost those who comply", columns, rows)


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
