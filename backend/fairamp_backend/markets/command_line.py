"""Any model as a command: its files and options as arguments, and its outcome as text, JSON or files."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fairamp_backend import reports
from fairamp_backend.files import add_series_arguments, add_table_arguments, table_options, write_csv
from fairamp_backend.markets.fields import Option, checked_options, options_of
from fairamp_backend.markets.model import EXAMPLES, Inputs, Model
from fairamp_shared.cli.arguments import add_json, add_report, number, whole_number, writable
from fairamp_shared.cli.output import Cell, Progress, print_json, print_table
from fairamp_shared.errors import InputError

_ROWS_PRINTED = 60


def command_for(
    model: Model,
) -> tuple[Callable[[argparse.ArgumentParser], None], Callable[[argparse.Namespace], None]]:
    """A command module's `add_arguments` and `run`."""
    return lambda parser: _add_arguments(model, parser), lambda args: _run(model, args)


def _add_arguments(model: Model, parser: argparse.ArgumentParser) -> None:
    for file in model.files:
        if file.required:
            parser.add_argument(file.name, type=Path, nargs="?", metavar=file.name.upper(), help=file.title)
        else:
            parser.add_argument(f"--{file.name}", type=Path, metavar="FILE", help=file.title)
    parser.add_argument("--example", action="store_true", help="run on the example files")
    for option in options_of(model.options):
        flag = f"--{option.name.replace('_', '-')}"
        parser.add_argument(flag, help=_help(option), **_parsing(option))
    add_json(parser)
    add_report(parser)
    parser.add_argument("--export", type=writable, metavar="FILE.csv", help=f"write {model.export}")
    add_table_arguments(parser)
    if model.reads_time_series:
        add_series_arguments(parser)
    parser.epilog = f"The example files are in {EXAMPLES}."


def _help(option: Option) -> str:
    if option.default in (None, "") or option.kind == "boolean":
        return option.help
    return f"{option.help} (default: {option.default})"


def _parsing(option: Option) -> dict[str, Any]:
    if option.least is not None and option.most is not None:
        if option.kind == "integer":
            return {"type": whole_number(int(option.least), int(option.most)), "metavar": "N"}
        return {"type": number(option.least, option.most), "metavar": "X"}
    by_kind: dict[str, dict[str, Any]] = {
        "boolean": {"action": "store_true"},
        "choice": {"choices": option.choices},
        "list": {"action": "append", "metavar": "TEXT"},
    }
    return by_kind.get(option.kind, {"metavar": option.kind.upper()})


def _run(model: Model, args: argparse.Namespace) -> None:
    files = model.example() if args.example else {}
    files |= {file.name: path for file in model.files if (path := getattr(args, file.name)) is not None}
    if missing := [file for file in model.files if file.required and file.name not in files]:
        raise InputError(f"{missing[0].name.upper()} is missing: {missing[0].title}. Or try --example")
    given = {
        option.name: value
        for option in options_of(model.options)
        if (value := getattr(args, option.name)) is not None
    }
    progress = Progress(model.title)
    outcome = model.run(Inputs(files, table_options(args), progress), checked_options(model.options, given))
    progress(1)
    if args.report is not None:
        reports.write_report(args.report, outcome.report)
    if args.export is not None:
        write_csv(args.export, list(map(str, outcome.export[0])), outcome.export[1:])
    if args.json:
        print_json(outcome.result)
    else:
        _print(outcome.report)


def _print(report: reports.Report) -> None:
    print(f"{report.title}. {report.subtitle}\n")
    figures = [
        (figure.label, _shown(figure.value, figure.decimals), f"{figure.unit} {figure.note}".strip())
        for figure in report.figures
    ]
    print_table(("", "", ""), figures)
    for block in report.sections[0].blocks:
        if isinstance(block, reports.Text):
            print(f"\n{block.text}")
        elif isinstance(block, reports.Table):
            print(f"\n{block.title}")
            header = [f"{column.label} {column.unit}".strip() for column in block.columns]
            print_table(header, block.rows[:_ROWS_PRINTED], [column.decimals for column in block.columns])
            if len(block.rows) > _ROWS_PRINTED:
                print(f"and {len(block.rows) - _ROWS_PRINTED:,} more; --json and --export give them all")


def _shown(value: Cell, decimals: int) -> Cell:
    return f"{value:z,.{decimals}f}" if isinstance(value, int | float) else value
