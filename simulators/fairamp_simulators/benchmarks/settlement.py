"""`fairamp bench settlement`: time and memory of settling a large season from its stored sums."""

import argparse
import contextlib
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.curtailment.topology.network import CLASSES
from fairamp_backend.database.engine import Database, open_database
from fairamp_backend.files import write_csv
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.events import add_event
from fairamp_backend.registry.network import NamedCustomer
from fairamp_backend.rewards.documents.payout import PAYOUT_HEADER, payout_rows
from fairamp_backend.rewards.ledger import posting, settlements
from fairamp_backend.rewards.ledger.preview import work_out
from fairamp_backend.rewards.ledger.results import each_line
from fairamp_backend.rewards.measuring.events import load_payable_events
from fairamp_backend.rewards.measuring.measurements import (
    Checkpoint,
    begin_measurement,
    complete_measurement,
    store_sums,
)
from fairamp_backend.rewards.measuring.rules.reduction import Counted, to_performance
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_backend.rewards.seasons import Season, add_season
from fairamp_backend.telemetry.late_bookmark import Bookmark
from fairamp_backend.telemetry.opening import open_store
from fairamp_shared.cli.arguments import add_json, whole_number
from fairamp_shared.cli.output import Progress, print_json, print_table
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.errors import FairampError

_START_MS, _DAYS = 20_000 * DAY_MS, 365
_END_MS = _START_MS + _DAYS * DAY_MS
_TARIFF = Tariff(price_per_a=Decimal(1500), penalty_per_a=Decimal(500), surcharge=Decimal(20_000))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--customers", type=whole_number(1, 1_000_000), default=100_000, metavar="N")
    parser.add_argument("--events", type=whole_number(1, _DAYS), default=50, metavar="N")
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        # In a fresh process, begun while this one is still small, so that its memory is the settlement's own.
        pool.submit(int).result()
        with contextlib.closing(open_database(None, Path(name))) as database:
            season = _prepare(database, args.customers, args.events)
        result = pool.submit(_settle, Path(name), season).result()
    if args.json:
        print_json(result)
    else:
        print_table(("measure", "value"), result.items())


def _prepare(database: Database, customers: int, events: int) -> int:
    """Every customer has a part in every event, and its sums are stored."""
    random, progress = np.random.default_rng(1), Progress("Storing the sums of each event")
    meters = [f"m{i:07}" for i in range(customers)]
    kinds = random.choice(len(CLASSES), customers, p=(0.3, 0.59, 0.1, 0.01)).tolist()
    named = [
        NamedCustomer(
            Customer(meter, f"g{i // 100}", "feeder", ("L1",), CLASSES[kinds[i]], 5.0 + 5 * (i % 3))
        )
        for i, meter in enumerate(meters)
    ]
    database.run(apply_changes, Changes([Node("feeder")], named), _START_MS)
    season = database.run(add_season, Season("bench", _START_MS, _END_MS, _TARIFF))
    for day in range(events):
        hours, starts_ms = np.full(customers, random.integers(1, 11) / 2), _START_MS + day * DAY_MS
        event = Event(f"e{day}", 0, starts_ms, starts_ms + round(hours[0] * HOUR_MS))
        baseline_ah = random.uniform(5, 25, customers) * hours
        reduced_ah = baseline_ah * random.uniform(-0.3, 0.7, customers)
        counted = Counted.zeros(customers)._replace(
            reduced_ah=reduced_ah, withheld_kwh=reduced_ah * 0.23, used_kwh=(baseline_ah - reduced_ah) * 0.23
        )
        performance = to_performance(hours, baseline_ah, counted, np.zeros(customers, np.intp))
        with database.write() as db:
            add_event(db, event, "", "bench", starts_ms)
            (payable,) = load_payable_events(db, starts_ms, starts_ms + 1)
            measurement = begin_measurement(db, season, payable)
            store_sums(db, measurement, meters, performance)
            complete_measurement(db, measurement, payable, _TARIFF, Checkpoint(Bookmark(0), backdating=0))
        progress((day + 1) / events)
    return season


def _settle(folder: Path, season: int) -> dict[str, float]:
    """Preview, close and export, as the backend does."""
    database, started_s, started_cpu_s = open_database(None, folder), time.monotonic(), time.process_time()
    settlement = database.run(settlements.ask_for_preview, season, _END_MS)
    work_out(database, open_store(None, folder), settlement)
    preview_s = time.monotonic() - started_s
    database.ask(posting.check_postable, season, settlement, settlements.SettlementKind.CLOSING)
    database.run(posting.post, settlement, "bench", _END_MS)
    write_csv(folder / "payout.csv", PAYOUT_HEADER, payout_rows(each_line(database, settlement), "", _TARIFF))
    if (summary := database.ask(settlements.load_settlement, settlement).summary) is None:
        raise FairampError("the settlement has no result")
    return {
        "customers": summary.customers,
        "events": summary.events,
        "withheld_kwh": summary.withheld_kwh,
        "preview_s": preview_s,
        "settle_s": time.monotonic() - started_s,
        "settle_cpu_s": time.process_time() - started_cpu_s,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6,
    }
