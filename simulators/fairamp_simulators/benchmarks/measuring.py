"""`fairamp bench measuring`: how soon after its last reading an event is measured, and what a late one costs.

The readings are stored first. The event then runs on a clock that goes as the real one does while there is
work, and skips the waits. With --stored-minutes, only the event's last minutes and the meters with a gap go
through the store. The other readings are added up all the same, but come from memory.
"""

import argparse
import asyncio
import contextlib
import resource
import tempfile
import time
from itertools import chain
from pathlib import Path

from sqlalchemy import text

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.database.engine import open_database
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.events import add_event
from fairamp_backend.registry.network import NamedCustomer
from fairamp_backend.rewards.jobs.follower import LEAST_METERS, Follower
from fairamp_backend.rewards.late_data.review import review_late_readings
from fairamp_backend.rewards.measuring.events import load_payable_events
from fairamp_backend.rewards.measuring.measurements import load_sums
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.rewards.measuring.updating import Updater
from fairamp_backend.rewards.pricing.performance import Performance
from fairamp_backend.rewards.pricing.tariff import BaselineRules, Tariff
from fairamp_backend.rewards.seasons import Season, add_season, load_seasons
from fairamp_backend.telemetry.opening import open_store
from fairamp_backend.telemetry.settings import InfluxSettings
from fairamp_backend.telemetry.store import SLOT_MS, Keeping, StoreError
from fairamp_shared.cli.arguments import add_json, whole_number
from fairamp_shared.cli.output import Progress, print_json, print_table
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.wire import Reading
from fairamp_simulators.benchmarks.fleet import servers
from fairamp_simulators.settling.fed_sources import fed_sources
from fairamp_simulators.settling.metered_event import MeteredEvent

_STARTS_MS = 20_000 * DAY_MS + 18 * HOUR_MS
_NOTICE_MS = HOUR_MS
_GAPPED_SHARE = 0.01
_WRITE_RETRIES = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--meters", type=whole_number(LEAST_METERS, 1_000_000), default=100_000, metavar="N")
    parser.add_argument(
        "--minutes", type=whole_number(5, 720), default=120, metavar="N", help="of the event (120)"
    )
    parser.add_argument("--report-s", type=whole_number(1, 900), default=10, metavar="S", help="(10)")
    parser.add_argument(
        "--history-days", type=whole_number(0, 7), default=0, metavar="N", help="for like days (0)"
    )
    parser.add_argument(
        "--stored-minutes",
        type=whole_number(5, 720),
        metavar="N",
        help="store only the event's last minutes, and feed the earlier readings from memory (all)",
    )
    parser.add_argument("--embedded", action="store_true", help="SQLite, not InfluxDB and PostgreSQL")
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as name:
        result = asyncio.run(_with_servers(args, Path(name)))
    if args.json:
        print_json(result)
    else:
        print_table(("measure", "value"), result.items())


async def _with_servers(args: argparse.Namespace, folder: Path) -> dict[str, float]:
    async with contextlib.AsyncExitStack() as stack:
        url = influx = influx_pid = None
        if not args.embedded:
            port = servers.free_port()
            url = await stack.enter_async_context(
                servers.postgresql(folder / "postgres.log", servers.free_port())
            )
            influx_pid = await stack.enter_async_context(servers.influxd(folder, port))
            influx = InfluxSettings(f"http://127.0.0.1:{port}", timeout_s=600)
        database = stack.enter_context(contextlib.closing(open_database(url, folder)))
        store = stack.enter_context(contextlib.closing(open_store(influx, folder)))
        return _Trial(args, Sources(database, store), influx_pid).run()


class _Trial:
    def __init__(self, args: argparse.Namespace, sources: Sources, influx_pid: int | None) -> None:
        self._sources = sources
        self._influx_pid = influx_pid
        self._period_ms: int = args.report_s * 1000
        self._history_days: int = args.history_days
        meters = [f"m{number:07}" for number in range(args.meters)]
        ends_ms = _STARTS_MS + args.minutes * 60_000
        self._event = MeteredEvent("event", meters, _STARTS_MS, ends_ms, round(len(meters) * _GAPPED_SHARE))
        # The first reading that is not before the end.
        self._last_reading_ms = ends_ms + -(ends_ms - _STARTS_MS) % self._period_ms
        first_ms = _STARTS_MS - self._period_ms
        fed_ms = max(ends_ms - args.stored_minutes * 60_000 - first_ms, 0) if args.stored_minutes else 0
        self._fed_ms = range(first_ms, first_ms + fed_ms - fed_ms % self._period_ms, self._period_ms)

    def run(self) -> dict[str, float]:
        self._register()
        readings = self._store_readings()
        fed = len(self._fed_ms) * (len(self._event.meters) - self._event.gapped)
        result = {
            "meters": len(self._event.meters),
            "readings": readings + fed,
            "stored_readings": readings,
            **self._follow(),
        }
        result["withheld_kwh"] = self._late_reading(result)
        result["true_withheld_kwh"] = self._event.withheld_kwh()
        return result

    def _register(self) -> None:
        event, database = self._event, self._sources.database
        tariff = Tariff(baseline=BaselineRules(weekend=()))
        customers = [
            NamedCustomer(Customer(meter, f"g{i // 250}", "feeder")) for i, meter in enumerate(event.meters)
        ]
        database.run(apply_changes, Changes([Node("feeder")], customers), _STARTS_MS - 30 * DAY_MS)
        database.run(add_season, Season("bench", _STARTS_MS - DAY_MS, _STARTS_MS + DAY_MS, tariff))
        planned = Event(event.event, 0, event.starts_ms, event.ends_ms, notice_ms=_NOTICE_MS)
        database.run(add_event, planned, "", "bench", _STARTS_MS - DAY_MS)
        database.run(event.record_caps)
        with database.write() as db:
            # As a running database would have done by itself.
            db.execute(text("ANALYZE"))

    def _store_readings(self) -> int:
        """Returns how many there are from the event."""
        event, store, progress = self._event, self._sources.store, Progress("Storing readings")
        store.now_ms = lambda: 0
        announced_ms = _STARTS_MS - _NOTICE_MS
        history_ms = (self._history_days + 1) * DAY_MS + 2 * HOUR_MS if self._history_days else SLOT_MS
        for piece in event.readings(announced_ms - history_ms, announced_ms, SLOT_MS):
            self._write(piece)
        while store.maintain(time.time_ns() // 1_000_000 + HOUR_MS, Keeping(0)):
            pass
        first_ms, count = self._fed_ms.start, 0
        for piece in chain(
            event.readings(first_ms, self._fed_ms.stop, self._period_ms, only_gapped=True),
            event.readings(self._fed_ms.stop, self._last_reading_ms + 1, self._period_ms),
        ):
            self._write(piece)
            count += len(piece)
            progress((piece[0].time_ms - first_ms) / (self._last_reading_ms - first_ms))
        return count

    def _write(self, readings: list[Reading]) -> None:
        """InfluxDB gives a write up after 10 s, as when it makes many series. Ingest tries again too."""
        for _ in range(_WRITE_RETRIES):
            with contextlib.suppress(StoreError):
                return self._sources.store.write(readings)
        return self._sources.store.write(readings)

    def _follow(self) -> dict[str, float]:
        follower = Follower(fed_sources(self._sources, self._event, self._fed_ms))
        now_ms = _STARTS_MS - _NOTICE_MS + 60_000
        began, closing = self._costs(), None
        while True:
            if closing is None and now_ms >= self._last_reading_ms:
                closing = self._costs()
            pause_ms = 500 if now_ms >= self._event.ends_ms else 20_000
            started_s = time.monotonic()
            worked = follower.work(now_ms)
            spent_ms = round((time.monotonic() - started_s) * 1000)
            now_ms += spent_ms
            now_ms += follower.rest_ms(now_ms, spent_ms) if worked else pause_ms
            if not follower.events:
                break
        ended = self._costs()
        return {
            "measured_after_s": (now_ms - self._last_reading_ms) / 1000,
            **{f"closing_{name}": ended[name] - (closing or ended)[name] for name in ended},
            **{name: ended[name] - began[name] for name in ended},
            "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6,
        }

    def _late_reading(self, result: dict[str, float]) -> float:
        """One that falls into a gap. Returns the energy withheld, as it is measured in the end."""
        database, store = self._sources
        (season,) = database.ask(load_seasons)
        (event,) = database.ask(load_payable_events, season.starts_ms, season.ends_ms)
        now_ms = self._event.ends_ms + HOUR_MS
        store.now_ms = lambda: now_ms
        updater = Updater(self._sources, season, event, now_ms, lambda _: database.write())
        updater.bring_up_to_date()
        started_s = time.monotonic()
        store.write(self._event.readings_at((self._event.starts_ms + self._event.ends_ms) // 2, slice(1)))
        review_late_readings(self._sources, now_ms)
        parts = updater.bring_up_to_date()
        result["late_reading_s"] = time.monotonic() - started_s
        return float(Performance.from_rows(list(database.ask(load_sums, parts).values())).withheld_kwh.sum())

    def _costs(self) -> dict[str, float]:
        store_cpu_s = 0.0 if self._influx_pid is None else servers.cpu_s(self._influx_pid)
        return {"cpu_s": time.process_time(), "store_cpu_s": store_cpu_s}
