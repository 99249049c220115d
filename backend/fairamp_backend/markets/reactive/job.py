"""A cleared reactive market as a result and a report, beside the least-cost clearing."""

from typing import Any

import numpy as np

from fairamp_backend.markets.grid import Case, read_case
from fairamp_backend.markets.model import Inputs, Outcome
from fairamp_backend.markets.options import ReactiveOptions
from fairamp_backend.markets.reactive.offers import Offers, read_offers
from fairamp_backend.markets.reactive.report import KNOWN_SHARES, charts, figures, tables
from fairamp_backend.markets.reactive.search import Cleared, clear_market
from fairamp_backend.markets.reactive.settlement import INDICES, hhi_bounds, shares
from fairamp_backend.markets.reactive.weights import WEIGHTINGS, parse_weights
from fairamp_backend.reports import Report, Section, Text

_REGIONS = ("out", "absorbing", "producing", "lost opportunity")


def run(inputs: Inputs, options: ReactiveOptions) -> Outcome:
    name = options.weights.strip().lower()
    weights = parse_weights(options.weights)
    case = read_case(inputs.files["case"])
    offers = read_offers(inputs.files["offers"], case, inputs.reading)
    cleared = clear_market(case, offers, {name: weights}, options.seed, inputs.progress)
    compared = {
        key: _summary(case, cleared[key]) for key in (name, *(WEIGHTINGS if options.compare else ["cost"]))
    }
    result = {**compared[name], "least_cost": compared["cost"]}
    result["notes"] = list(case.notes)
    if case.idle_dc_lines:
        result["notes"].append("The case's DC lines carry nothing in this market.")
    if options.compare:
        result["weightings"] = compared
    rows = _units(case, offers, cleared[name])
    report = Report(
        "Reactive market",
        f'{case.name}, cleared under the weighting "{name}".',
        figures(result),
        [
            Section(
                "The clearing",
                [*(Text(note, "warning") for note in result["notes"]), *tables(compared, rows)],
            ),
            Section("Beside least cost", charts(compared, name)),
        ],
    )
    return Outcome(
        result, report, [("unit", "bus", "region", "q_mvar", "payment", "surplus", "share_percent"), *rows]
    )


def _summary(case: Case, cleared: Cleared) -> dict[str, Any]:
    settled = cleared.settlement
    units = case.units.number.astype(str).tolist()
    share = shares(abs(settled.mvar))
    varying = {"surplus": settled.surpluses, "q": abs(settled.mvar), "payment": settled.payments}
    return {
        "q_mvar": dict(zip(units, settled.mvar.tolist(), strict=True)),
        "payment": float(settled.payments.sum()),
        "surplus": float(settled.surpluses.sum()),
        "prices": {f"pi{number}": price for number, price in enumerate(settled.prices.tolist())},
        "indices": dict(zip(INDICES, settled.indices.tolist(), strict=True)),
        "objective": cleared.objective,
        "hhi": float(share @ share),
        "hhi_bounds": hhi_bounds(np.sort(share)[-KNOWN_SHARES:], len(units)),
        "largest_share": float(share.max()),
        "variation": {
            key: float(values.std(ddof=1) / values.mean()) if len(values) > 1 and values.any() else None
            for key, values in varying.items()
        },
        "voltage_pu": dict(
            zip(case.buses.number.astype(str).tolist(), cleared.voltage_pu.tolist(), strict=True)
        ),
    }


def _units(case: Case, offers: Offers, cleared: Cleared) -> list[tuple[str | float, ...]]:
    settled = cleared.settlement
    regions = [_REGIONS[region] for region in offers.region(settled.mvar)]
    columns = (
        case.units.number.astype(str).tolist(),
        case.buses.number[case.units.bus].astype(str).tolist(),
        regions,
        settled.mvar.tolist(),
        settled.payments.tolist(),
        settled.surpluses.tolist(),
        (100 * shares(abs(settled.mvar))).tolist(),
    )
    return list(zip(*columns, strict=True))
