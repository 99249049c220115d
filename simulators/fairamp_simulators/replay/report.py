"""The replay as a page: what the shortage would have cost, and who would have borne it."""

from collections.abc import Sequence

import numpy as np

from fairamp_backend import reports
from fairamp_backend.curtailment.topology.model import PHASES
from fairamp_backend.foundation.arrays import Floats
from fairamp_simulators.replay import summary
from fairamp_simulators.replay.comparison import Comparison, NonCompliance
from fairamp_simulators.replay.engine import Outcome
from fairamp_simulators.replay.scenario import STEP_S
from fairamp_simulators.replay.strategies import FIXED_CAP_A, ROTA_GROUPS

_HOUSEHOLDS = {
    "ideal": "Households are ideal: each draws the lesser of its demand and its cap, from 20 s after the "
    "cap is sent. That is the best that capping can do; real people are slower.",
    "realistic": "Households are modelled, not measured. They act only on a warning: half soon, a third "
    "late, the rest never. They cut more than they must, and make up half of the energy later. Their "
    "gateways run the real enforcement, which can open the relay of a home that stays over its cap.",
}
_SLOW_METERS = (
    "Under Fairamp the meters are slow: each reports every 15 minutes, below a head meter that reports every "
    "10 s. A command lands 30 to 180 s late, one in 20 is lost, and each meter trips by itself. Cap changes "
    "count the commands sent, repeats and renewals included. The other three ways command at once."
)
_METHOD = (
    "Overload is the ampere-hours drawn above the limit. With no control it is also the least that could be "
    'withheld. "Every 15 minutes" is the same allocation from a snapshot of the true demand, with no '
    f"feedback. The rota has {ROTA_GROUPS} groups; whenever load is over the limit the next go dark for "
    "15 minutes, whatever their class; realistic households make up energy afterwards, as they do after "
    f"caps. The fixed cap is {FIXED_CAP_A} A for all while demand is over the limit. It and the snapshots "
    "are enforced strictly: a home that stays over its cap is tripped, whatever the feeder's load."
)


def replay_report(
    comparisons: Sequence[Comparison], non_compliance: NonCompliance | None, source: str, voltage_v: float
) -> reports.Report:
    """All but the table of strategies shows the first comparison."""
    comparison = comparisons[0]
    scenario, kwh_per_ah = comparison.scenario, voltage_v / 1000
    homes = len(scenario.network.customers)
    notes = [_HOUSEHOLDS[comparison.households], _METHOD, f"Energy is counted at {voltage_v:g} V."]
    if comparison.slow_meters:
        notes.append(_SLOW_METERS)
    if filled := scenario.profiles.filled_values:
        notes.append(f"{filled:,} values were missing from the profiles and have been filled in.")
    if len(comparisons) > 1:
        notes.append(f"All but the table of strategies shows the worst seed, {comparison.seed}.")
    burden = [summary.by_class(comparison, kwh_per_ah)]
    if non_compliance is not None:
        burden.append(summary.cost_of_ignoring(comparison, non_compliance, kwh_per_ah))
    outcome = [reports.Text(_verdict(comparison)), *_load_charts(comparison, "Fairamp")]
    alternatives = [summary.by_strategy(comparisons, kwh_per_ah), _dark_chart(comparison)]
    alternatives += [
        chart for name in list(comparison.named())[1:] for chart in _load_charts(comparison, name)
    ]
    return reports.Report(
        f"A shortage replayed on {homes:,} homes",
        f"{source}, {summary.period(scenario)}, {comparison.households} households",
        _figures(comparison, kwh_per_ah),
        [
            reports.Section("The outcome", outcome),
            reports.Section("The alternatives", alternatives),
            reports.Section("Who bears it", [*burden, *_by_home(comparison, kwh_per_ah)]),
            reports.Section("What is assumed", [reports.Text(note) for note in notes]),
        ],
        simulated=True,
    )


def _verdict(comparison: Comparison) -> str:
    fairamp, rota = comparison.fairamp, comparison.rota
    if (left := comparison.share(fairamp.overload_ah)) is None:
        return "Demand never exceeds the limit, so there is no shortage to share."
    over_h = (comparison.demand_a > comparison.scenario.limit_a).any(axis=1).sum() * STEP_S / 3600
    return (
        f"Demand exceeds the limit for {over_h:,.1f} hours, and Fairamp removes {1 - left:.1%} of that "
        f"overload. Under Fairamp {_darkness(fairamp)}. Under rotating blackouts {_darkness(rota)}."
    )


def _darkness(outcome: Outcome) -> str:
    minutes = outcome.minutes_dark[outcome.minutes_dark > 0]
    if not len(minutes):
        return "every home stays lit"
    if len(minutes) == 1:
        return f"one home goes dark, for {minutes[0]:,.1f} min in all"
    spans = f"typically for {np.median(minutes):,.1f} min in all and at worst for {minutes.max():,.1f}"
    return f"{len(minutes):,} homes go dark, {spans}"


def _figures(comparison: Comparison, kwh_per_ah: float) -> list[reports.Figure]:
    fairamp, rota, least_ah = comparison.fairamp, comparison.rota, comparison.uncontrolled_overload_ah
    return [
        reports.Figure(
            "Time in the dark", fairamp.dark_minutes, "home-min", note=f"Blackouts: {rota.dark_minutes:,.0f}"
        ),
        reports.Figure(
            "Overload left",
            comparison.share(100 * fairamp.overload_ah),
            "%",
            1,
            f"Of {least_ah:,.0f} Ah with no control",
        ),
        reports.Figure(
            "Energy withheld",
            fairamp.curtailed_ah * kwh_per_ah,
            "kWh",
            note=f"Least possible: {least_ah * kwh_per_ah:,.0f} kWh",
        ),
        reports.Figure(
            "Relay operations",
            fairamp.relay_operations,
            note=f"Blackouts: {rota.relay_operations:,}, by home",
        ),
    ]


def _load_charts(comparison: Comparison, strategy: str) -> list[reports.Block]:
    scenario, load_a = comparison.scenario, comparison.named()[strategy].load_a
    phases = np.unique(scenario.phase).tolist()
    limit_a = np.where(scenario.limit_a < np.inf, scenario.limit_a, np.nan)
    return [
        _over_time(
            comparison,
            f"{strategy}: load against the limit" + (f" on {PHASES[phase]}" if len(phases) > 1 else ""),
            reports.Axis("Current", "A", from_zero=True),
            [
                reports.Line("Demand", _listed(comparison.demand_a[:, phase]), "muted"),
                reports.Line("Load", _listed(load_a[:, phase])),
                reports.Line("Limit", _listed(limit_a[:, phase]), "limit", steps=True),
            ],
        )
        for phase in phases
    ]


def _dark_chart(comparison: Comparison) -> reports.Block:
    lines = [
        reports.Line("Rotating blackouts", _listed(comparison.rota.dark_homes), "muted", steps=True),
        reports.Line("Fairamp", _listed(comparison.fairamp.dark_homes), steps=True),
    ]
    return _over_time(comparison, "Homes in the dark", reports.Axis("Homes", from_zero=True), lines)


def _over_time(
    comparison: Comparison, title: str, axis: reports.Axis, lines: list[reports.Line]
) -> reports.Block:
    scenario = comparison.scenario
    return reports.LineChart(
        title, scenario.times_ms.tolist(), lines, reports.TimeAxis(scenario.profiles.utc_offset_minutes), axis
    )


def _by_home(comparison: Comparison, kwh_per_ah: float) -> list[reports.Block]:
    fairamp, customers = comparison.fairamp, comparison.scenario.network.customers
    meters, demand_kwh = (
        [customer.meter for customer in customers],
        _listed(comparison.demand_ah * kwh_per_ah),
    )
    shares = _listed(summary.percent(fairamp.withheld_ah, comparison.demand_ah))
    rota_shares = _listed(summary.percent(comparison.rota.withheld_ah, comparison.demand_ah))
    chart = reports.ScatterChart(
        "What each home gives up, against what it wanted",
        [
            reports.Points("Rotating blackouts", demand_kwh, rota_shares, meters, "muted"),
            reports.Points("Fairamp", demand_kwh, shares, meters),
        ],
        reports.Axis("Demand", "kWh", from_zero=True),
        reports.Axis("Withheld", "%", from_zero=True),
    )
    columns = {
        reports.Column("Meter"): meters,
        reports.Column("Class"): [customer.customer_class.value for customer in customers],
        reports.Column("Demand", "kWh", 1): demand_kwh,
        reports.Column("Withheld", "kWh", 2): _listed(fairamp.withheld_ah * kwh_per_ah),
        reports.Column("Withheld", "%", 1): shares,
        reports.Column("Held back", "min"): _listed(fairamp.minutes_held_back),
        reports.Column("Dark", "min", 1): _listed(fairamp.minutes_dark),
        reports.Column("Relay operations"): _listed(fairamp.operations),
    }
    rows = list(zip(*columns.values(), strict=True))
    most_first = np.argsort(-fairamp.withheld_ah, kind="stable").tolist()
    return [
        chart,
        reports.Table(
            "By home, under Fairamp, most withheld first", list(columns), [rows[i] for i in most_first]
        ),
    ]


def _listed(values: Floats) -> list[float]:
    listed: list[float] = values.round(3).tolist()
    return listed
