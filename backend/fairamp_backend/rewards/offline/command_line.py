"""The flags and the output that `rewards compute` and `replay` share."""

import argparse
import hashlib
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path

from msgspec.structs import astuple, replace

from fairamp_backend import reports
from fairamp_backend.files import write_csv
from fairamp_backend.rewards.documents.payout import PAYOUT_HEADER, payout_rows
from fairamp_backend.rewards.documents.statement import Statement, render_statement
from fairamp_backend.rewards.offline.worksheet import Worksheet
from fairamp_backend.rewards.pricing.lines import Summary
from fairamp_backend.rewards.pricing.reward import Reward
from fairamp_backend.rewards.pricing.tariff import MAX_PRICE, MAX_PRICE_DECIMALS, Tariff, TariffKind, is_price
from fairamp_shared.cli.output import Cell, Progress, print_table
from fairamp_shared.errors import InputError
from fairamp_shared.settings import load_settings

_PRICES = {
    "price_per_a": "for each ampere offered, and in the published formula",
    "price_per_kwh": "pay participation by the kWh withheld instead",
    "penalty_per_a": "for each ampere that a volunteer falls short on average",
    "surcharge": "owed by each sensitive customer",
}


def add_reward_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("rewards")
    group.add_argument("--tariff", type=Path, metavar="FILE.toml", help="prices, currency and rules")
    for name, meaning in _PRICES.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=_price, metavar="N", help=meaning)
    group.add_argument("--payout", type=Path, metavar="FILE.csv", help="write each customer's amounts")
    group.add_argument(
        "--statements", type=Path, metavar="DIR", help="write a printable page for each customer"
    )
    return group


def tariff_from(args: argparse.Namespace) -> Tariff | None:
    """None if no flag asks for rewards. A price on the command line overrides that of the file."""
    prices = {name: getattr(args, name) for name in _PRICES if getattr(args, name) is not None}
    if args.tariff is None and not prices.keys() & {"price_per_a", "price_per_kwh"}:
        if prices or args.payout or args.statements:
            raise InputError("rewards need --price-per-a, --price-per-kwh or --tariff")
        return None
    if args.payout and args.payout.resolve() in _input_files(args):
        raise InputError(f"--payout would overwrite {args.payout}; name another file")
    if args.payout and not args.payout.absolute().parent.is_dir():
        raise InputError(f"--payout {args.payout} is not in a folder that exists")
    tariff = load_settings(args.tariff, Tariff) if args.tariff else Tariff()
    return replace(tariff, kind=TariffKind.PER_KWH if "price_per_kwh" in prices else tariff.kind, **prices)


def write_files(args: argparse.Namespace, sheet: Worksheet, title: str, status: str, metered: bool) -> None:
    if args.payout:
        write_csv(args.payout, PAYOUT_HEADER, payout_rows(sheet.lines, title, sheet.tariff))
    if args.statements:
        _write_statements(args.statements, sheet.statements(title, status, metered), len(sheet.lines))


def to_json(sheet: Worksheet) -> dict[str, object]:
    return {
        "rewards": {line.meter: line.reward for line in sheet.lines},
        "total": sheet.summary.amounts.total,
    }


def print_amounts(labels: list[str], rows: Iterable[tuple[Sequence[Cell], Reward]]) -> None:
    # As text, because a float would lose the last digits of a large amount.
    table = [(first, [f"{amount:,f}" for amount in astuple(amounts)]) for first, amounts in rows]
    parts = Reward.__struct_fields__
    widths = [max(len(part), *(len(texts[i]) for _, texts in table)) for i, part in enumerate(parts)]
    cells = [[*first, *map(str.rjust, texts, widths)] for first, texts in table]
    print_table([*labels, *map(str.rjust, parts, widths)], cells)


def print_summary(summary: Summary, tariff: Tariff) -> None:
    rows: list[tuple[Sequence[Cell], Reward]] = [
        (
            [kind.value, group.customers, round(group.withheld_kwh), _share(group.amounts, summary)],
            group.amounts,
        )
        for kind, group in summary.classes.items()
    ]
    rows.append((["all", summary.customers, round(summary.withheld_kwh), ""], summary.amounts))
    print_amounts(["class", "customers", "withheld_kwh", "share"], rows)
    print(f"\n{_sentence(summary, tariff)}")


def summary_section(summary: Summary, tariff: Tariff) -> reports.Section:
    groups, money = summary.classes, tariff.currency
    columns = [reports.Column("Class"), reports.Column("Customers"), reports.Column("Withheld", "kWh", 1)]
    columns += [
        reports.Column(part.capitalize(), money, tariff.decimals) for part in Reward.__struct_fields__
    ]
    rows: list[list[str | float | None]] = [
        [kind.value, g.customers, g.withheld_kwh, *map(float, astuple(g.amounts)), _share(g.amounts, summary)]
        for kind, g in groups.items()
    ]
    series = [
        reports.Series("Participation", [float(g.amounts.participation) for g in groups.values()]),
        reports.Series("Readiness", [float(g.amounts.readiness) for g in groups.values()], "muted"),
    ]
    chart = reports.BarChart("Paid by class", list(groups), series, reports.Axis("Paid", money), stacked=True)
    table = reports.Table("Rewards by class", [*columns, reports.Column("Share")], rows)
    return reports.Section("What it costs", [reports.Text(_sentence(summary, tariff)), table, chart])


def _input_files(args: argparse.Namespace) -> set[Path]:
    """An argument may be a list of files, or a folder of them."""
    found: set[Path] = set()
    for name, value in vars(args).items():
        for path in value if isinstance(value, list) else [value]:
            if isinstance(path, Path) and name not in ("payout", "statements"):
                found.update(file.resolve() for file in (path, *path.glob("*")))
    return found


def _sentence(summary: Summary, tariff: Tariff) -> str:
    total = f"{summary.amounts.total:,f} {tariff.currency}".strip()
    events = f"{summary.events:,} event{'s' * (summary.events != 1)}"
    doubts = {"an estimated baseline": summary.estimated, "no baseline in some event": summary.incomplete}
    remarks = "".join(f" Customers with {doubt}: {count:,}." for doubt, count in doubts.items() if count)
    return f"Total {total}, for {events} over {summary.hours:,.6g} hours.{remarks}"


def _share(amounts: Reward, summary: Summary) -> str:
    """Of what is paid out, before penalties and surcharges."""
    paid = summary.amounts.readiness + summary.amounts.participation
    return f"{100 * (amounts.readiness + amounts.participation) / paid:5.1f} %" if paid else ""


def _write_statements(folder: Path, statements: Iterable[Statement], count: int) -> None:
    progress, taken = Progress("Writing statements"), set[str]()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for done, statement in enumerate(statements, 1):
            meter = statement.line.meter
            name = re.sub(r"[^\w-]", "_", meter)[:48]
            # Some file systems ignore case.
            if name != meter or name.casefold() in taken:
                name += f".{hashlib.sha256(meter.encode()).hexdigest()[:12]}"
            taken.add(name.casefold())
            (folder / f"{name}.html").write_text(render_statement(statement), encoding="utf-8")
            progress(done / count)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written: {error.strerror}") from None


def _price(text: str) -> Decimal:
    try:
        if is_price(value := Decimal(text)):
            return value
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(
        f'"{text}" is not a price from 0 to {MAX_PRICE:,}, like 1500 or 0.25, '
        f"of {MAX_PRICE_DECIMALS} decimals at most"
    )
