"""Working a settlement out. It writes in short transactions, and shows only when complete."""

import contextlib
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence

import msgspec
from msgspec.structs import replace
from sqlalchemy import Connection

from fairamp_backend.database.engine import Database
from fairamp_backend.registry.accounts.occupancy import with_successors
from fairamp_backend.registry.accounts.store import present_ids
from fairamp_backend.registry.backdating import backdated_by
from fairamp_backend.rewards import schema
from fairamp_backend.rewards.late_data.review import review_late_readings
from fairamp_backend.rewards.ledger.parties import digest, load_parties
from fairamp_backend.rewards.ledger.pruning import prune
from fairamp_backend.rewards.ledger.results import each_line
from fairamp_backend.rewards.ledger.season_lines import SeasonLines
from fairamp_backend.rewards.ledger.settlements import (
    SettlementState,
    load_ledger,
    load_settlement,
    move,
    outdate,
)
from fairamp_backend.rewards.measuring.amendments import amended_by, last_amendment
from fairamp_backend.rewards.measuring.events import PayableEvent, load_payable_events
from fairamp_backend.rewards.measuring.measurements import load_sums
from fairamp_backend.rewards.measuring.rules.baselines import LOOKBACK_MS
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.rewards.measuring.updating import Step, Updater
from fairamp_backend.rewards.pricing.lines import Line, Outlier, summarise
from fairamp_backend.rewards.seasons import Season, load_season, lock_seasons
from fairamp_backend.telemetry.store import TelemetryStore
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.errors import FairampError

_LINES_PER_WRITE = 2000
# Of the progress shown.
_MEASURED, _ADDED_UP = 0.8, 0.9


class _OutdatedError(Exception):
    """Nobody wants this settlement any more."""


def work_out(database: Database, store: TelemetryStore, settlement_id: int) -> None:
    """Take a waiting settlement to ready, or to failed with the cause. Only one caller gets to do it."""
    running = {"state": SettlementState.RUNNING, "updated_ms": _wall_ms()}
    if not database.run(move, settlement_id, SettlementState.WAITING, **running):
        return
    try:
        _Work(database, settlement_id).run(store)
    except _OutdatedError:
        return
    except FairampError as error:
        database.run(
            move, settlement_id, SettlementState.RUNNING, state=SettlementState.FAILED, problem=str(error)
        )


class _Work:
    def __init__(self, database: Database, settlement_id: int) -> None:
        self._database = database
        self._settlement = database.ask(load_settlement, settlement_id)
        self._season: Season = database.ask(load_season, self._settlement.season)

    def run(self, store: TelemetryStore) -> None:
        database, season, now_ms = self._database, self._season, self._settlement.started_ms
        payable = database.ask(load_payable_events, season.starts_ms, season.ends_ms)
        over = [event for event in payable if event.span.ends_ms <= now_ms]
        measured = self._measure(Sources(database, store), over)
        parties = database.ask(load_parties, season)
        season_lines = SeasonLines(season.tariff, parties)
        for done, (event, parts) in enumerate(zip(over, measured, strict=True)):
            database.run(self._report, _MEASURED + (_ADDED_UP - _MEASURED) * done / len(over))
            season_lines.add_event(event.span.starts_ms, database.ask(load_sums, parts))
        posted, backdated = self._ledger_so_far(over)
        lines = season_lines.lines(posted, backdated)
        self._write_lines(lines)
        hours = [(event.span.ends_ms - event.span.starts_ms) / HOUR_MS for event in over]
        summary = replace(summarise(lines, hours, season.tariff), backdated_by=_backdaters(lines, backdated))
        result = {
            "inputs": digest(parties),
            "measurements": [part for parts in measured for part in parts],
            "summary": msgspec.to_builtins(summary),
        }
        with database.write() as db:
            lock_seasons(db)
            self._report(db, 1)
            outdate(db, season.id, "there is a later preview", SettlementState.READY)
            move(db, self._settlement.id, SettlementState.RUNNING, state=SettlementState.READY, **result)
        prune(database, season.id)

    def _measure(self, sources: Sources, over: Sequence[PayableEvent]) -> list[list[int]]:
        """A backlog that arrives meanwhile may be measured before it is judged. Then its meters go again."""
        database, season, now_ms = self._database, self._season, self._settlement.started_ms

        def reviewed(progress: float) -> int:
            review_late_readings(sources, now_ms, lambda: database.run(self._report, progress))
            return database.ask(last_amendment)

        def measured() -> list[list[int]]:
            return [
                Updater(sources, season, event, now_ms, self._step(done, len(over))).bring_up_to_date()
                for done, event in enumerate(over)
            ]

        amendment, parts = reviewed(0), measured()
        return parts if reviewed(_MEASURED) == amendment else measured()

    def _ledger_so_far(self, over: Sequence[PayableEvent]) -> tuple[Iterable[Line], dict[str, set[str]]]:
        """The last posted lines, whose totals the ledger adds up to, and who has changed their past since."""
        database = self._database
        if not (ledger := database.ask(load_ledger, self._season.id)):
            return (), {}
        last, ids = ledger[-1], database.ask(present_ids)
        posted = (
            replace(line, account=ids.get(line.account, line.account))
            for line in each_line(database, last.id)
        )
        backdated = database.ask(backdated_by, last.started_ms, self._season.ends_ms)
        if over:
            from_ms = min(event.window.announced_ms for event in over) - LOOKBACK_MS
            until_ms = max(event.span.ends_ms for event in over)
            for actor, meters in database.ask(amended_by, last.started_ms, from_ms, until_ms).items():
                # An exchanged meter's baseline rests on the data of the one before it.
                for meter in database.ask(with_successors, meters):
                    backdated.setdefault(meter, set()).add(actor)
        return posted, backdated

    def _write_lines(self, lines: Sequence[Line]) -> None:
        for first in range(0, len(lines), _LINES_PER_WRITE):
            rows = [_row(line) for line in lines[first : first + _LINES_PER_WRITE]]
            with self._database.write() as db:
                self._report(db, _ADDED_UP + (1 - _ADDED_UP) * first / len(lines))
                db.execute(schema.lines.insert().values(settlement=self._settlement.id), rows)

    def _step(self, event: int, events: int) -> Step:
        @contextlib.contextmanager
        def step(share: float) -> Iterator[Connection]:
            with self._database.write() as db:
                self._report(db, _MEASURED * (event + share) / events)
                yield db

        return step

    def _report(self, db: Connection, progress: float) -> None:
        if not move(
            db, self._settlement.id, SettlementState.RUNNING, progress=progress, updated_ms=_wall_ms()
        ):
            raise _OutdatedError


def _backdaters(lines: Iterable[Line], backdated: Mapping[str, set[str]]) -> tuple[str, ...]:
    meters = (meter for line in lines if Outlier.BACKDATED in line.outliers for meter in line.all_meters)
    return tuple(sorted({actor for meter in meters for actor in backdated.get(meter, ())}))


def _row(line: Line) -> dict[str, object]:
    return {
        "account": line.account,
        "meter": line.meter,
        "customer_class": line.customer_class.value,
        "size": float(line.reward.total),
        "changed": line.due != 0,
        "outlier": bool(line.outliers),
        "line": msgspec.json.encode(line).decode(),
    }


def _wall_ms() -> int:
    return time.time_ns() // 1_000_000
