"""What a market model is to the command line and the job runner, and the list of them."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fairamp_backend.files import TableOptions
from fairamp_backend.markets import options
from fairamp_backend.reports import Report
from fairamp_shared.settings import Settings

EXAMPLES = Path(__file__).with_name("examples")

Progress = Callable[[float], None]


def no_progress(_: float) -> None:
    """For callers that do not watch."""


@dataclass(frozen=True)
class Inputs:
    """The files given, by their names in the model, and the choices that settle how tables are read."""

    files: Mapping[str, Path]
    reading: TableOptions = field(default_factory=TableOptions)
    progress: Progress = no_progress


@dataclass(frozen=True)
class Outcome:
    """`result` is what --json prints. `export` is a table, header first. The report's first section is
    what the command prints, so it holds the answer."""

    result: dict[str, Any]
    report: Report
    export: Sequence[Sequence[str | float | None]]


@dataclass(frozen=True)
class InputFile:
    name: str
    title: str
    example: str | None
    required: bool = True


@dataclass(frozen=True)
class Model:
    """Its package has `job.run(inputs, options) -> Outcome`, imported only where it is to be run."""

    id: str
    title: str
    description: str
    files: tuple[InputFile, ...]
    options: type[Settings]
    export: str
    reads_time_series: bool = False

    def run(self, inputs: Inputs, chosen: Settings) -> Outcome:
        outcome: Outcome = importlib.import_module(f"{__package__}.{self.id}.job").run(inputs, chosen)
        return outcome

    def example(self) -> dict[str, Path]:
        return {file.name: EXAMPLES / file.example for file in self.files if file.example is not None}


_CASE = InputFile("case", "the network, as a MATPOWER case file", "town.m")

MODELS = {
    model.id: model
    for model in (
        Model(
            "prices",
            "Prices",
            "Read a file of prices or generation as it was downloaded, and fit each hour's distribution.",
            (InputFile("prices", "from ENTSO-E or SMARD, or a table of times and values", "history.csv"),),
            options.PricesOptions,
            "the periods",
            reads_time_series=True,
        ),
        Model(
            "scenarios",
            "Scenarios",
            "Reduce a history of prices, wind and sun to a few days that stand for it.",
            (
                InputFile("prices", "the history of prices", "history.csv"),
                InputFile("generation", "the history of wind and sun", "history.csv", required=False),
            ),
            options.ScenariosOptions,
            "the scenarios, for the coalition",
            reads_time_series=True,
        ),
        Model(
            "bid",
            "Stepwise bids",
            "Commit a unit and find its best stepwise bids in a pay-as-bid market.",
            (
                InputFile("unit", "the unit and its prices, in TOML", "unit.toml"),
                InputFile(
                    "history", "past prices to fit and test on, in place of the unit's", None, required=False
                ),
            ),
            options.BidOptions,
            "the bid table",
            reads_time_series=True,
        ),
        Model(
            "vpp",
            "Coalition",
            "Plan a day for a virtual power plant and a load aggregator, alone or in coalition.",
            (
                InputFile("portfolio", "the members, in TOML", "portfolio.toml"),
                InputFile("scenarios", "prices, wind and sun by scenario and hour", "scenarios.csv"),
                InputFile("contracts", "more contracts, such as the fleet's, in TOML", None, required=False),
            ),
            options.VppOptions,
            "the plan",
        ),
        Model(
            "lmp",
            "Nodal prices",
            "Find each bus's price, what it is made of, and how EV aggregators and curtailment move it.",
            (
                _CASE,
                InputFile(
                    "feeders", "a table of node and bus, to rank curtailment", "feeders.csv", required=False
                ),
            ),
            options.LmpOptions,
            "prices and their parts",
        ),
        Model(
            "reactive",
            "Reactive market",
            "Clear a reactive power market on quality indices, beside the least-cost clearing.",
            (_CASE, InputFile("offers", "each unit's regions and prices", "offers.csv")),
            options.ReactiveOptions,
            "each unit's output and payment",
        ),
    )
}
