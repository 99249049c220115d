"""SCENARIOS.csv: a row for each scenario and period."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fairamp_backend.files import Table, TableOptions, read_table
from fairamp_backend.foundation.arrays import Floats
from fairamp_shared.errors import InputError

COLUMNS = ("scenario", "probability", "hour", "price_per_mwh", "wind_mw", "pv_mw")
MAX_SCENARIOS = 200
MAX_PERIODS = 700


@dataclass(frozen=True)
class Scenarios:
    """Arrays run by scenario and then by period."""

    names: list[str]
    probability: Floats
    price_per_mwh: Floats
    wind_mw: Floats
    pv_mw: Floats
    period_h: float = 1.0


def read_scenarios(path: Path, options: TableOptions | None = None) -> Scenarios:
    """`hour` numbers the periods in even steps, and the step is a period's length: 1, 1.25, 1.5 and so on."""
    aliases = {"price_per_mwh": ["price"], "pv_mw": ["sun_mw", "solar_mw"]}
    required = ("scenario", "hour", "price_per_mwh")
    table = read_table(path, required, ("probability", "wind_mw", "pv_mw"), aliases=aliases, options=options)
    ids = table.ids("scenario")
    number = {name: index for index, name in enumerate(dict.fromkeys(ids))}
    hours, period = np.unique(table.numbers("hour", least=0, most=10_000), return_inverse=True)
    if len(number) > MAX_SCENARIOS or len(hours) > MAX_PERIODS:
        raise InputError(f"{table.name}: the most is {MAX_SCENARIOS} scenarios of {MAX_PERIODS} periods")
    period_h = _period_h(table, hours)
    row_of = np.full((len(number), len(hours)), -1)
    for row, cell in enumerate(zip(map(number.__getitem__, ids), period.tolist(), strict=True)):
        if row_of[cell] >= 0:
            table.reject(row, f"this scenario and hour are already in row {table.row_number(row_of[cell])}")
        row_of[cell] = row
    for scenario, lacking in np.argwhere(row_of < 0)[:1]:
        raise InputError(
            f'{table.name}: scenario "{list(number)[scenario]}" has no row for hour {hours[lacking]:g}'
        )
    wind_mw = _output_mw(table, "wind_mw")[row_of]
    pv_mw = _output_mw(table, "pv_mw")[row_of]
    price = table.numbers("price_per_mwh", least=-1e9, most=1e9)[row_of]
    return Scenarios(list(number), _probabilities(table, row_of), price, wind_mw, pv_mw, period_h)


def _period_h(table: Table, hours: Floats) -> float:
    steps_h = np.diff(hours)
    # Whole minutes, since a file gives five minutes as 0.083 hours.
    period_h = round(60 * float(np.median(steps_h))) / 60 if len(steps_h) else 1.0
    for uneven in np.flatnonzero(~np.isclose(steps_h, period_h, rtol=0.05))[:1]:
        raise InputError(
            f"{table.name}: hours must step evenly, but {hours[uneven + 1]:g} follows {hours[uneven]:g}"
        )
    return period_h


def _output_mw(table: Table, column: str) -> Floats:
    """An absent column is a plant that the portfolio lacks; an empty cell is a fault."""
    return table.numbers(column, least=0, most=1e6, default=None if column in table else 0)


def _probabilities(table: Table, row_of: np.typing.NDArray[np.int_]) -> Floats:
    if "probability" not in table:
        return np.full(len(row_of), 1 / len(row_of))
    given = table.numbers("probability", least=0, most=1)[row_of]
    for row in row_of[given != given[:, :1]][:1]:
        table.reject(int(row), "the probability differs from that in the scenario's first hour")
    # Three scenarios of 0.333 are thirds.
    if abs((total := given[:, 0].sum()) - 1) > 0.0101:
        raise InputError(f"{table.name}: the scenarios' probabilities add up to {total:g}, not 1")
    probability: Floats = given[:, 0] / total
    return probability
