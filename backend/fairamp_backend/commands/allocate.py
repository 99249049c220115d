"""`fairamp allocate`: share one shortage among the meters of a file."""

import argparse
import math
from pathlib import Path

import numpy as np

from fairamp_backend import reports
from fairamp_backend.curtailment.allocate.allocation import Allocation, allocate
from fairamp_backend.curtailment.results import STAGES
from fairamp_backend.curtailment.topology.model import MAX_LIMIT, Customer, CustomerClass
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.files import add_table_arguments, table_options
from fairamp_backend.registry.customer_file import flat_network, read_customers
from fairamp_shared.cli.arguments import add_json, add_report, number
from fairamp_shared.cli.output import Cell, print_json, print_table
from fairamp_shared.wire import MAX_CURRENT_A

_MOST_BARS = 300
_METER_COLUMNS = ("meter", "class", "current_a", "cap_a", "reduced_a", "stage")
_CLASS_COLUMNS = ("class", "meters", "reduced", "dark", "current_a", "reduced_a")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "meters", type=Path, metavar="METERS.csv", help="meter, class, current_a, offer_a, ..."
    )
    parser.add_argument(
        "--supply-a", type=number(0, MAX_LIMIT), required=True, metavar="N", help="amperes on each phase"
    )
    parser.add_argument(
        "--volunteers-under-ceiling",
        action="store_true",
        help="hold volunteers to the normal customers' ceiling as well as to their offer",
    )
    add_table_arguments(parser)
    add_json(parser)
    add_report(parser)


def run(args: argparse.Namespace) -> None:
    table, customers = read_customers(args.meters, table_options(args), required=["current_a"])
    listed_a = table.numbers("current_a", least=-MAX_CURRENT_A, most=MAX_CURRENT_A)
    network = flat_network(customers)
    tree = network.tree
    legs = network.legs
    order = [network.index[customer.meter] for customer in customers]
    current_a = listed_a[np.argsort(order)][legs.customer]
    limit_a = tree.no_limits()
    limit_a[0, :TOTAL] = args.supply_a
    result = allocate(tree, legs, current_a, limit_a, volunteers_under_ceiling=args.volunteers_under_ceiling)

    load_a = tree.sum_below(legs.slot, np.maximum(current_a, 0))
    shortage_a = _rounded(np.maximum(load_a - limit_a, 0).sum())
    unresolved_a = _rounded(result.unresolved_a.sum())
    # A three-phase customer gets one figure: the cap of their tightest phase.
    tightest_first = np.lexsort((result.cap_a, legs.customer))
    tightest = tightest_first[network.first_leg[:-1]][order]
    shares = [
        _Share(*row, result) for row in zip(customers, listed_a.tolist(), tightest.tolist(), strict=True)
    ]
    summary = f"Shortage {shortage_a:,.2f} A at a supply of {args.supply_a:,.2f} A."
    if unresolved_a:
        summary += f" UNRESOLVED: protected customers alone draw {unresolved_a:,.2f} A more than the supply."
    if args.report:
        reports.write_report(
            args.report, _report(args.meters.name, summary, shares, shortage_a, unresolved_a)
        )
    if args.json:
        caps = {share.customer.meter: share.cap_a for share in shares}
        print_json({"shortage_a": shortage_a, "caps": caps, "unresolved_a": unresolved_a})
    else:
        print_table(_METER_COLUMNS, [share.row() for share in shares])
        print()
        print_table(_CLASS_COLUMNS, _class_rows(shares))
        print(f"\n{summary}")


class _Share:
    """What the allocation means for one customer."""

    def __init__(self, customer: Customer, current_a: float, leg: int, result: Allocation) -> None:
        self.customer = customer
        self.current_a = current_a
        capped = math.isfinite(result.cap_a[leg])
        self.cap_a = _rounded(result.cap_a[leg]) if capped else None
        self.stage = STAGES[result.stage[result.cause[leg]]].value if capped else None
        self.reduced_a = 0.0 if self.cap_a is None else max(current_a - self.cap_a, 0.0)

    def row(self) -> list[Cell]:
        kind = self.customer.customer_class.value
        return [self.customer.meter, kind, self.current_a, self.cap_a, self.reduced_a, self.stage]


def _rounded(amperes: float) -> float:
    """Without the last bits of arithmetic."""
    return round(float(amperes), 9)


def _class_rows(shares: list[_Share]) -> list[list[Cell]]:
    groups = {kind: [s for s in shares if s.customer.customer_class is kind] for kind in CustomerClass}
    return [
        [
            kind.value,
            len(group),
            sum(share.reduced_a > 0 for share in group),
            sum(share.cap_a == 0 for share in group),
            math.fsum(max(share.current_a, 0) * len(share.customer.phases) for share in group),
            math.fsum(share.reduced_a * len(share.customer.phases) for share in group),
        ]
        for kind, group in groups.items()
        if group
    ]


def _report(
    name: str, summary: str, shares: list[_Share], shortage_a: float, unresolved_a: float
) -> reports.Report:
    column = reports.Column
    kinds = list(CustomerClass)
    shown = sorted(shares, key=lambda s: (kinds.index(s.customer.customer_class), -s.current_a))
    shown = shown[:: len(shown) // _MOST_BARS + 1]
    chart = reports.BarChart(
        "Current by meter, class by class" + (" (a sample)" if len(shown) < len(shares) else ""),
        [share.customer.meter for share in shown],
        [
            reports.Series("Kept", [share.current_a - share.reduced_a for share in shown]),
            reports.Series("Given up", [share.reduced_a for share in shown], "muted"),
        ],
        reports.Axis("Current", "A"),
        stacked=True,
    )
    counts = [column(label) for label in ("Class", "Meters", "Reduced", "Dark")]
    current, cap, given_up = (column(label, "A", 2) for label in ("Current", "Cap", "Given up"))
    by_class = reports.Table("By class", [*counts, current, given_up], _class_rows(shares))
    meter_columns = [column("Meter"), column("Class"), current, cap, given_up, column("Stage")]
    by_meter = reports.Table("By meter", meter_columns, [share.row() for share in shares])
    dark = sum(share.cap_a == 0 for share in shares)
    figures = [
        reports.Figure("Shortage", shortage_a, "A", 1),
        reports.Figure("Homes dark", dark, status="warning" if dark else "normal"),
        reports.Figure("Unresolved", unresolved_a, "A", 1, status="alarm" if unresolved_a else "normal"),
    ]
    sections = [reports.Section("Who gives what", [chart, by_class, by_meter])]
    return reports.Report(f"Allocation: {name}", summary, figures, sections)
