"""A price file as a result and a report."""

import datetime as dt
import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from fairamp_backend import reports as r
from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.model import Inputs, Outcome
from fairamp_backend.markets.options import PricesOptions
from fairamp_backend.markets.prices.distributions import fit_log_normal
from fairamp_backend.markets.prices.history import History, read_history


class _Period(NamedTuple):
    start: str
    minutes: float
    price: float | None


def run(inputs: Inputs, options: PricesOptions) -> Outcome:
    path = inputs.files["prices"]
    history = read_history(path, options.column, inputs.reading).between(options.first_day, options.last_day)
    history.announce()
    periods = [
        _Period(
            f"{dt.datetime.fromtimestamp(start_ms / 1000, dt.UTC):%Y-%m-%dT%H:%M:%SZ}",
            int(minutes) if minutes.is_integer() else minutes,
            None if math.isnan(value) else value,
        )
        for start_ms, minutes, value in zip(
            history.start_ms.tolist(), history.minutes.tolist(), history.value.tolist(), strict=True
        )
    ]
    days = np.array(list(history.whole_days().values())).reshape(-1, 24)
    hours = [_hour(number, prices) for number, prices in enumerate(days.T, 1)] if len(days) else []
    result = {
        "column": history.column,
        "periods": [period._asdict() for period in periods],
        "hours": hours,
    }
    report = _report(path.name, history, periods, hours, len(days))
    if history.inferred:
        reading = r.Section("How the file was read", [r.Text(history.inferred)])
        report = replace(report, sections=[*report.sections, reading])
    return Outcome(result, report, [_Period._fields, *periods])


def _hour(number: int, prices: Floats) -> dict[str, float | None]:
    fit = fit_log_normal(prices)
    low, median, high = np.quantile(prices, (0.1, 0.5, 0.9)).tolist()
    return {
        "hour": number,
        "mean": float(prices.mean()),
        "p10": low,
        "median": median,
        "p90": high,
        "not_positive_percent": float(100 * (prices <= 0).mean()),
        "mu": fit.mu if fit else None,
        "sigma": fit.sigma if fit else None,
    }


def _report(
    name: str,
    history: History,
    periods: list[_Period],
    hours: list[dict[str, float | None]],
    days: int,
) -> r.Report:
    known = np.isfinite(history.value)
    values = history.value[known]
    figures = [
        r.Figure("Periods", len(periods), note=f"{periods[0].start} to {periods[-1].start}"),
        r.Figure("Without a value", int((~known).sum())),
        r.Figure("Negative", int((values < 0).sum())),
        r.Figure(
            "Mean",
            float(np.average(values, weights=history.minutes[known])) if known.any() else None,
            decimals=2,
        ),
    ]
    listing = r.Table(
        "Periods", [r.Column("Start"), r.Column("Minutes"), r.Column("Value", decimals=2)], periods
    )
    over_time = r.LineChart(
        history.column,
        history.start_ms.tolist(),
        [r.Line("Value", history.value.tolist(), steps=True)],
        r.TimeAxis(),
    )
    if not hours:
        return r.Report(history.column, name, figures, [r.Section("Periods", [over_time, listing])])
    column = {key: [hour[key] for hour in hours] for key in hours[0]}
    shape = r.LineChart(
        "By hour of the file's own day",
        list(range(1, 25)),
        [r.Line("Median", column["median"]), r.Line("Mean", column["mean"], "muted")],
        r.Axis("Hour"),
        bands=[r.Band("10 to 90 %", column["p10"], column["p90"])],
    )
    columns = [
        r.Column("Hour"),
        *(r.Column(label, decimals=2) for label in ("Mean", "10 %", "Median", "90 %")),
    ]
    columns += [r.Column("Not positive", "%", 1), r.Column("mu", decimals=3), r.Column("sigma", decimals=3)]
    fits = r.Table(
        f"Each hour, over {days:,} whole days; mu and sigma fit the positive values",
        columns,
        [list(hour.values()) for hour in hours],
    )
    return r.Report(history.column, name, figures, [r.Section("History", [over_time, shape, fits])])
