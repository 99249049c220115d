"""What `fairamp replay` needs in order to settle what it simulates."""

import argparse
from pathlib import Path

from msgspec.structs import replace

from fairamp_backend.reports import Report
from fairamp_backend.rewards.offline import command_line
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_shared.errors import InputError
from fairamp_simulators.settling.recorder import Recorder

_STATUS = "Simulated: not for payment."


def add_settling_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--shortages", type=Path, metavar="FILE.csv", help="start, end, limit_a: limit only at these times"
    )
    command_line.add_reward_arguments(parser).add_argument(
        "--settle-on",
        choices=("demand", "baseline"),
        help="count reductions from the true demand (default), or from the tariff's baseline",
    )


def settling_tariff(args: argparse.Namespace) -> Tariff | None:
    tariff = command_line.tariff_from(args)
    if tariff is None and args.settle_on:
        raise InputError("--settle-on needs --price-per-a, --price-per-kwh or --tariff")
    return tariff


class Settled:
    """The outputs of a replay that has been recorded. Making it writes the files that were asked for."""

    def __init__(self, args: argparse.Namespace, recorder: Recorder) -> None:
        self._sheet = recorder.worksheet()
        first, *others = args.profiles
        title = f"{first.name} and {len(others):,} more" if others else first.name
        command_line.write_files(args, self._sheet, title, _STATUS, recorder.metered)

    def added_to(self, report: Report) -> Report:
        section = command_line.summary_section(self._sheet.summary, self._sheet.tariff)
        return replace(report, sections=[*report.sections[:-1], section, *report.sections[-1:]])

    def to_json(self) -> dict[str, object]:
        summary = self._sheet.summary
        return {
            **command_line.to_json(self._sheet),
            "events": summary.events,
            "withheld_kwh": summary.withheld_kwh,
            "classes": {kind.value: group.amounts for kind, group in summary.classes.items()},
        }

    def print(self) -> None:
        print("\nWhat it costs")
        command_line.print_summary(self._sheet.summary, self._sheet.tariff)
