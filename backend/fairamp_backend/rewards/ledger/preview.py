"""Working a settlement out. It writes in short transactions, and shows only when complete."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from decimal import Decimal

import msgspec
import numpy as np
from sqlalchemy import Connection, select

from fairamp_backend.database.engine import Database
from fairamp_backend.rewards import schema
from fairamp_backend.rewards.ledger.parties import Offers, Party, digest, load_parties
from fairamp_backend.rewards.ledger.pruning import prune
from fairamp_backend.rewards.ledger.results import PERFORMANCE_COLUMNS, each_line
from fairamp_backend.rewards.ledger.settlements import (
    SettlementState,
    load_ledger,
    load_settlement,
    move,
    outdate,
)
from fairamp_backend.rewards.measuring.events import PayableEvent, load_payable_events
from fairamp_backend.rewards.measuring.measurements import Step, ensure_measured
from fairamp_backend.rewards.pricing.lines import Line, summarise
from fairamp_backend.rewards.pricing.performance import Performance, SeasonSums
from fairamp_backend.rewards.pricing.reward import MONEY, ZERO, reward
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
        measured = {
            ensure_measured(database, store, season, event, now_ms, self._step(i, len(over))): event
            for i, event in enumerate(over)
        }
        parties = database.ask(load_parties, season)
        lines = self._write_lines(parties, self._add_up(parties, measured))
        hours = [(event.span.ends_ms - event.span.starts_ms) / HOUR_MS for event in over]
        result = {
            "inputs": digest(parties),
            "measurements": list(measured),
            "summary": msgspec.to_builtins(summarise(lines, hours, season.tariff)),
        }
        with database.write() as db:
            lock_seasons(db)
            self._report(db, 1)
            outdate(db, season.id, "there is a later preview", SettlementState.READY)
            move(db, self._settlement.id, SettlementState.RUNNING, state=SettlementState.READY, **result)
        prune(database, season.id)

    def _add_up(self, parties: Sequence[Party], measured: dict[int, PayableEvent]) -> SeasonSums:
        season_sums, offers = SeasonSums(len(parties)), Offers([party.terms for party in parties])
        places = {party.meter: place for place, party in enumerate(parties)}
        for done, (measurement, event) in enumerate(measured.items()):
            self._database.run(self._report, _MEASURED + (_ADDED_UP - _MEASURED) * done / len(measured))
            query = select(schema.sums.c.meter, *PERFORMANCE_COLUMNS).where(
                schema.sums.c.measurement == measurement
            )
            with self._database.read() as db:
                rows = [row for row in db.execute(query).all() if row[0] in places]
            customers = np.array([places[row[0]] for row in rows], np.intp)
            performance = Performance.from_rows([row[1:] for row in rows])
            season_sums.add(customers, performance, offers.at(event.span.starts_ms)[customers])
        return season_sums

    def _write_lines(self, parties: Sequence[Party], season_sums: SeasonSums) -> list[Line]:
        paid, lines = self._paid(), list[Line]()
        for first in range(0, len(parties), _LINES_PER_WRITE):
            for place, (meter, name, terms) in enumerate(parties[first : first + _LINES_PER_WRITE], first):
                totals = season_sums[place]
                owed = reward(self._season.tariff, terms, totals)
                due = MONEY.subtract(owed.total, paid.get(meter, ZERO))
                lines.append(Line(meter, name, tuple(terms), owed, due, totals))
            rows = [_row(line) for line in lines[first:]]
            with self._database.write() as db:
                self._report(db, _ADDED_UP + (1 - _ADDED_UP) * first / len(parties))
                db.execute(schema.lines.insert().values(settlement=self._settlement.id), rows)
        return lines

    def _paid(self) -> dict[str, Decimal]:
        """The entries of the ledger add up to the totals of its last settlement."""
        ledger = self._database.ask(load_ledger, self._season.id)
        return (
            {line.meter: line.reward.total for line in each_line(self._database, ledger[-1].id)}
            if ledger
            else {}
        )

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


def _row(line: Line) -> dict[str, object]:
    return {
        "meter": line.meter,
        "customer_class": line.customer_class.value,
        "size": float(line.reward.total),
        "changed": line.due != 0,
        "line": msgspec.json.encode(line).decode(),
    }


def _wall_ms() -> int:
    return time.time_ns() // 1_000_000
