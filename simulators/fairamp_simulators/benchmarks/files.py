"""`fairamp bench files`: what commands cost on a file, and on one ten times as long."""

import argparse
import datetime as dt
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import openpyxl

from fairamp_backend.files import write_csv
from fairamp_shared.cli.arguments import add_json, whole_number
from fairamp_shared.cli.output import Cell
from fairamp_shared.errors import FairampError
from fairamp_simulators.benchmarks.figures import print_rows

_EVENTS, _STEPS = 10, 96


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rows", type=whole_number(1000, 400_000), default=30_000, help="of the shorter file"
    )
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    table: dict[str, dict[str, Cell]] = {}
    with tempfile.TemporaryDirectory(prefix="fairamp-bench-") as folder:
        for rows, suffix in ((args.rows, ""), (10 * args.rows, "_tenfold")):
            for name, command in _commands(Path(folder), rows):
                cpu_s, peak_mb = _cost([*command.split(), "--json"], folder)
                table.setdefault(name, {}).update({f"cpu_s{suffix}": cpu_s, f"peak_mb{suffix}": peak_mb})
    print_rows(table, args.json)


def _commands(folder: Path, rows: int) -> Iterator[tuple[str, str]]:
    """Each is given once its files are written."""
    chance = random.Random(0)

    def amount() -> float:
        return round(chance.uniform(1, 20), 2)

    def meters(count: int) -> Iterator[tuple[str, str, float]]:
        return ((f"m{number}", "normal", amount()) for number in range(count))

    header = ("meter", "class", "current_a")
    write_csv(folder / "meters.csv", header, meters(rows))
    yield "allocate, CSV", f"allocate meters.csv --supply-a {8 * rows}"
    _write_workbook(folder / "meters.xlsx", header, meters(rows))
    yield "allocate, xlsx", f"allocate meters.xlsx --supply-a {8 * rows}"

    write_csv(folder / "meters.csv", header, meters(rows // _EVENTS))
    events = ((f"e{e}", 2, f"m{m}", 20, amount()) for e in range(_EVENTS) for m in range(rows // _EVENTS))
    write_csv(folder / "events.csv", ("event", "hours", "meter", "baseline_a", "reduced_a"), events)
    yield "rewards compute", "rewards compute events.csv --meters meters.csv --price-per-a 2"

    loads = ((_time(step), f"m{m}", amount()) for step in range(_STEPS) for m in range(rows // _STEPS))
    write_csv(folder / "profiles.csv", ("time", "meter", "value"), loads)
    yield "replay of a day", f"replay profiles.csv --unit A --limit-a {9 * rows // _STEPS}"

    write_csv(folder / "prices.csv", ("time", "price"), ((_time(step), amount()) for step in range(rows)))
    yield "market prices", "market prices prices.csv"


def _time(quarter_hours: int) -> str:
    return (dt.datetime(2000, 1, 1, tzinfo=dt.UTC) + dt.timedelta(minutes=15 * quarter_hours)).isoformat()


def _write_workbook(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(header)
    for row in rows:
        sheet.append(row)
    book.save(path)


def _cost(arguments: list[str], folder: str) -> tuple[float, float]:
    command = [sys.executable, "-m", "fairamp_shared.cli", *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise FairampError(f"fairamp {' '.join(arguments)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
