"""Long line charts made small enough for a page, with their peaks and gaps kept."""

import math

import numpy as np
from msgspec.structs import replace

from fairamp_backend.reports.document import LineChart, Values

MAX_POINTS = 20_000


def thinned(chart: LineChart) -> LineChart:
    """Of each stretch, keep its first point and every series' lowest, highest and first missing one."""
    count = len(chart.x)
    if count <= MAX_POINTS:
        return chart
    columns = chart.columns()
    kept_per_stretch = 3 * len(columns) + 1
    # Room is left for the last point, and for a last stretch that is cut short.
    room = MAX_POINTS - 1 - kept_per_stretch
    stretch = math.ceil(count * kept_per_stretch / room)
    starts = np.arange(0, count, stretch)
    keep = [starts, np.array([count - 1])]
    for column in columns:
        values = np.pad(np.array(column, np.float64), (0, -count % stretch), "edge").reshape(-1, stretch)
        gaps = np.isnan(values)
        keep += [
            starts + np.where(gaps, np.inf, values).argmin(axis=1),
            starts + np.where(gaps, -np.inf, values).argmax(axis=1),
            starts + gaps.argmax(axis=1),
        ]
    kept: list[int] = np.unique(np.concatenate(keep)).tolist()

    def pick(values: Values) -> Values:
        return [values[index] for index in kept]

    return replace(
        chart,
        x=pick(chart.x),
        lines=[replace(line, values=pick(line.values)) for line in chart.lines],
        bands=[replace(band, low=pick(band.low), high=pick(band.high)) for band in chart.bands],
    )
