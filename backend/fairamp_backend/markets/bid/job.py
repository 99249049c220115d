"""A unit's bids as a result and a report, with a Monte Carlo evaluation and, given a history, a back-test."""

import datetime as dt
import math

import numpy as np
from msgspec.structs import replace

from fairamp_backend import reports as r
from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.bid.day import Schedule, best_bids, two_step_bids
from fairamp_backend.markets.bid.unit import Unit
from fairamp_backend.markets.model import Inputs, Outcome
from fairamp_backend.markets.options import BidOptions
from fairamp_backend.markets.prices import Distribution, fit_hours, read_history
from fairamp_shared.errors import InputError
from fairamp_shared.settings import load_settings


def run(inputs: Inputs, options: BidOptions) -> Outcome:
    unit = load_settings(inputs.files["unit"], Unit)
    unit = replace(unit, steps=options.steps or unit.steps)
    prices, unseen = _prices(unit, inputs, options)
    best, two_step = best_bids(unit, prices), two_step_bids(unit, prices)
    simulated = best.simulate(options.draws, options.seed)
    error = float(simulated.std() / math.sqrt(len(simulated)))
    result = {
        "expected_profit": best.expected_profit,
        "hours": [
            {"prices": bid.prices.tolist(), "mw": bid.mw.tolist(), "expected_profit": profit}
            for bid, profit in zip(best.bids, best.hourly_profits, strict=True)
        ],
        "two_step_expected_profit": two_step.expected_profit,
        "monte_carlo": {"mean": float(simulated.mean()), "standard_error": error},
        "back_test": None,
    }
    figures = [
        r.Figure("Expected profit", best.expected_profit, decimals=2),
        r.Figure("Two-step method", two_step.expected_profit, decimals=2),
        r.Figure(
            "Monte Carlo mean",
            float(simulated.mean()),
            decimals=2,
            note=f"± {error:,.2f} over {len(simulated):,} days",
        ),
    ]
    sections = [r.Section("Bids", _bids(best)), r.Section("Profit", _profits(best, two_step, simulated))]
    if unseen:
        earned, compared = (schedule.earned(np.array(list(unseen.values()))) for schedule in (best, two_step))
        result["back_test"] = {
            "days": len(unseen),
            "mean_profit": float(earned.mean()),
            "two_step_mean_profit": float(compared.mean()),
        }
        note = f"a day, over {len(unseen)} unseen days; the two-step method: {compared.mean():,.2f}"
        figures.append(r.Figure("Back-test", float(earned.mean()), decimals=2, note=note))
        series = [
            r.Series("These bids", earned.tolist()),
            r.Series("Two-step method", compared.tolist(), "muted"),
        ]
        sections.append(
            r.Section(
                "Back-test",
                [r.BarChart("Profit on days that the fit did not see", list(map(str, unseen)), series)],
            )
        )
    report = r.Report(
        "Stepwise bids",
        f"{inputs.files['unit'].name}, at most {unit.steps} steps an hour.",
        figures,
        sections,
    )
    return Outcome(result, report, [("hour", "step", "price", "cumulative_mw", "acceptance"), *_steps(best)])


def _prices(
    unit: Unit, inputs: Inputs, options: BidOptions
) -> tuple[list[Distribution], dict[dt.date, Floats]]:
    if "history" not in inputs.files:
        if unit.price is None:
            raise InputError(
                f"{inputs.files['unit']}: has no [price] table; add one, or give a history of prices"
            )
        return unit.price.distributions(), {}
    history = read_history(inputs.files["history"], options.column, inputs.reading)
    days = list(history.between(options.first_day, options.last_day).whole_days().items())
    seen = max(len(days) - options.test_days, 0)
    try:
        return fit_hours(np.array([prices for _, prices in days[:seen]]), options.distribution), dict(
            days[seen:]
        )
    except InputError as error:
        raise InputError(
            f"{inputs.files['history']}: {error} (after keeping {len(days) - seen} for the test)"
        ) from None


def _steps(best: Schedule) -> list[tuple[float, ...]]:
    return [
        (hour, step, *values)
        for hour, (bid, price) in enumerate(zip(best.bids, best.prices, strict=True), 1)
        for step, values in enumerate(
            np.array([bid.prices, bid.mw, price.at_least(bid.prices)]).T.tolist(), 1
        )
    ]


def _bids(best: Schedule) -> list[r.Block]:
    hours = list(range(1, len(best.bids) + 1))
    low, high = np.array([price.quantile(np.array([0.1, 0.9])) for price in best.prices]).T.tolist()

    def ends(part: str) -> list[r.Line]:
        values = [getattr(bid, part).tolist() or [None] for bid in best.bids]
        return [r.Line("First step", [v[0] for v in values]), r.Line("Last step", [v[-1] for v in values])]

    columns = [
        r.Column("Hour"),
        r.Column("Step"),
        r.Column("Price", decimals=2),
        r.Column("Up to", "MW", 2),
        r.Column("Accepted", decimals=3),
    ]
    band = r.Band("Clearing price, 10 to 90 %", low, high, "muted")
    return [
        r.LineChart("Bid prices", hours, ends("prices"), r.Axis("Hour"), r.Axis("Price", "per MWh"), [band]),
        r.LineChart(
            "Power offered", hours, ends("mw"), r.Axis("Hour"), r.Axis("Power", "MW", from_zero=True)
        ),
        r.Table("Bid table", columns, _steps(best)),
    ]


def _profits(best: Schedule, two_step: Schedule, simulated: Floats) -> list[r.Block]:
    series = [
        r.Series("These bids", best.hourly_profits),
        r.Series("Two-step method", two_step.hourly_profits, "muted"),
    ]
    counts, edges = np.histogram(simulated, 30)
    middles = [f"{middle:,.0f}" for middle in (edges[1:] + edges[:-1]) / 2]
    shares = r.Series("Days", (100 * counts / counts.sum()).tolist())
    return [
        r.BarChart(
            "Expected profit by hour",
            [str(hour + 1) for hour in range(len(best.bids))],
            series,
            category_label="Hour",
        ),
        r.BarChart("A day's profit, simulated", middles, [shares], r.Axis("Days", "%"), "Profit"),
    ]
