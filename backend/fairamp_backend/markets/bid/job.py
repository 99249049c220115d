"""A unit's bids as a result and a report, with a Monte Carlo evaluation and, given a history, a back-test."""

import datetime as dt
import math

import numpy as np
from msgspec.structs import replace

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.bid.day import best_bids, two_step_bids
from fairamp_backend.markets.bid.report import back_test_blocks, bid_blocks, profit_blocks, step_rows
from fairamp_backend.markets.bid.unit import Unit
from fairamp_backend.markets.model import Inputs, Outcome
from fairamp_backend.markets.options import BidOptions
from fairamp_backend.markets.prices import Distribution, fit_hours, read_history
from fairamp_backend.reports import Figure, Report, Section
from fairamp_shared.errors import InputError
from fairamp_shared.settings import load_settings


def run(inputs: Inputs, options: BidOptions) -> Outcome:
    unit = load_settings(inputs.files["unit"], Unit)
    unit = replace(unit, steps=options.steps or unit.steps)
    prices, unseen = _prices(unit, inputs, options)
    best = best_bids(unit, prices)
    two_step = two_step_bids(unit, prices)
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
        Figure("Expected profit", best.expected_profit, decimals=2),
        Figure("Two-step method", two_step.expected_profit, decimals=2),
        Figure(
            "Monte Carlo mean",
            float(simulated.mean()),
            decimals=2,
            note=f"± {error:,.2f} over {len(simulated):,} days",
        ),
    ]
    sections = [
        Section("Bids", bid_blocks(best)),
        Section("Profit", profit_blocks(best, two_step, simulated)),
    ]
    if unseen:
        earned, compared = (schedule.earned(np.array(list(unseen.values()))) for schedule in (best, two_step))
        result["back_test"] = {
            "days": len(unseen),
            "mean_profit": float(earned.mean()),
            "two_step_mean_profit": float(compared.mean()),
        }
        note = f"a day, over {len(unseen)} unseen days; the two-step method: {compared.mean():,.2f}"
        figures.append(Figure("Back-test", float(earned.mean()), decimals=2, note=note))
        sections.append(Section("Back-test", back_test_blocks(list(map(str, unseen)), earned, compared)))
    report = Report(
        "Stepwise bids",
        f"{inputs.files['unit'].name}, at most {unit.steps} steps an hour.",
        figures,
        sections,
    )
    return Outcome(
        result, report, [("hour", "step", "price", "cumulative_mw", "acceptance"), *step_rows(best)]
    )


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
    history.announce()
    days = list(history.between(options.first_day, options.last_day).whole_days().items())
    seen = max(len(days) - options.test_days, 0)
    try:
        fitted = fit_hours(np.array([prices for _, prices in days[:seen]]), options.distribution)
    except InputError as error:
        raise InputError(
            f"{inputs.files['history']}: {error} (after keeping {len(days) - seen} for the test)"
        ) from None
    return fitted, dict(days[seen:])
