"""Histories in, a scenario table and its report out."""

import datetime as dt
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from fairamp_backend import reports as r
from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.model import Inputs, Outcome
from fairamp_backend.markets.options import ScenariosOptions
from fairamp_backend.markets.prices.history import read_history
from fairamp_backend.markets.scenarios.file import COLUMNS
from fairamp_backend.markets.scenarios.reduction import reduce_days
from fairamp_shared.errors import InputError

MAX_DAYS = 4000
_QUANTITIES = (("Price", "per MWh"), ("Wind", "MW"), ("Sun", "MW"))


def run(inputs: Inputs, options: ScenariosOptions) -> Outcome:
    history = read_history(inputs.files["prices"], options.column, inputs.reading)
    history.announce()
    prices = history.between(options.first_day, options.last_day).whole_days()
    wind = _scaled(inputs, options.wind_column, options.wind_mw, prices)
    sun = _scaled(inputs, options.sun_column, options.sun_mw, prices)
    dates = [
        day for day in prices if day in wind and day in sun and not (options.weekdays and day.weekday() > 4)
    ]
    if not 0 < len(dates) <= MAX_DAYS:
        raise InputError(
            f"{len(dates):,} days have all 24 hours in every file; there must be 1 to {MAX_DAYS:,}"
        )
    days = np.array([(prices[day], wind[day], sun[day]) for day in dates])
    kept, probability = reduce_days(days, options.count)
    names = [str(dates[day]) for day in kept]
    rows = [
        (name, round(share, 8), hour, *values)
        for name, share, day in zip(names, probability.tolist(), kept, strict=True)
        for hour, values in enumerate(days[day].T.round(4).tolist(), 1)
    ]
    result = {"days": len(dates), "scenarios": [dict(zip(COLUMNS, row, strict=True)) for row in rows]}
    return Outcome(result, _report(days, kept, names, probability), [COLUMNS, *rows])


def _scaled(
    inputs: Inputs, column: str, highest_mw: float, dates: Iterable[dt.date]
) -> dict[dt.date, Floats]:
    """Each day's hourly output; zero on all `dates` if there is no such plant."""
    if "generation" not in inputs.files or not highest_mw:
        return dict.fromkeys(dates, np.zeros(24))
    # --select and --time-column name what is in the file of prices.
    history = read_history(
        inputs.files["generation"], column, replace(inputs.reading, select=None, time_column=None)
    )
    history.announce()
    days = history.whole_days()
    peak = max((day.max() for day in days.values()), default=0) or 1
    return {date: day.clip(min=0) * highest_mw / peak for date, day in days.items()}


def _report(days: Floats, kept: list[int], names: list[str], probability: Floats) -> r.Report:
    columns = [
        r.Column("Day"),
        r.Column("Probability", decimals=3),
        *(r.Column(*about, 2) for about in _QUANTITIES),
    ]
    rows: list[list[str | float]] = [
        [name, share, *days[day].mean(axis=1).tolist()]
        for name, share, day in zip(names, probability.tolist(), kept, strict=True)
    ]
    rows.append(["Scenarios together", 1, *(probability @ days[kept].mean(axis=2)).tolist()])
    rows.append(["Whole history", 1, *days.mean(axis=(0, 2)).tolist()])
    likeliest = np.argsort(-probability, kind="stable")[:5]
    charts = [
        r.LineChart(
            f"{label}: the likeliest scenarios",
            list(range(1, 25)),
            [r.Line(names[i], days[kept[i], quantity].tolist()) for i in likeliest],
            r.Axis("Hour"),
            r.Axis(label, unit),
            [
                r.Band(
                    "10 to 90 % of the history", *np.quantile(days[:, quantity], (0.1, 0.9), axis=0).tolist()
                )
            ],
        )
        for quantity, (label, unit) in enumerate(_QUANTITIES)
        if days[:, quantity].any()
    ]
    figures = [r.Figure("Days of history", len(days)), r.Figure("Scenarios", len(kept))]
    blocks: list[r.Block] = [r.Table("Daily means", columns, rows), *charts]
    return r.Report(
        "Scenarios",
        "Days of the history that stand for those nearest to them.",
        figures,
        [r.Section("Days kept", blocks)],
    )
