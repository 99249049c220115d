"""Importing a file: checking all of it, and then applying it at once or in parts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum

from sqlalchemy import Connection

from fairamp_backend.database.engine import Database
from fairamp_backend.files import Table
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.registry.counters import Counter, read_counters
from fairamp_backend.registry.customer_file import CustomerFile
from fairamp_backend.registry.customer_import import draft_customers
from fairamp_backend.registry.customer_parts import parts_of
from fairamp_backend.registry.drafts import Difference, Draft
from fairamp_backend.service.network_changes import NetworkChange, commit_change
from fairamp_shared.clock import SteadyClock
from fairamp_shared.errors import FairampError, InputError

SHOWN = 200
_TRIES_A_PART = 5

Drafter = Callable[[Connection], Draft]


class Stage(StrEnum):
    READING = "reading"
    CHECKING = "checking"
    APPLYING = "applying"


@dataclass
class Progress:
    """`rows_done` counts within the stage."""

    file_name: str
    by: str
    stage: Stage = Stage.READING
    rows: int = 0
    rows_done: int = 0
    abandoned: bool = False


@dataclass
class Summary:
    """What a file changes, in counts and in its first few differences, the most serious first."""

    table: Table
    added: int = 0
    changed: int = 0
    life_support_ended: int = 0
    shown: list[Difference] = field(default_factory=list)
    fault: str | None = None

    @classmethod
    def of(cls, table: Table, drafts: Iterable[Draft]) -> "Summary":
        summary = cls(table)
        for draft in drafts:
            # A faulty cell was read as a stand-in, which is no change to show.
            faulty = {problem.row for problem in table.problems}
            differences = [each for each in draft.differences if each.row not in faulty]
            summary.added += sum(each.before is None for each in differences)
            summary.changed += sum(each.before is not None for each in differences)
            summary.life_support_ended += sum(each.ends_life_support for each in differences)
            summary.shown = sorted([*summary.shown, *differences], key=_most_serious_first)[:SHOWN]
            summary.fault = summary.fault or draft.fault
        return summary

    def check(self) -> None:
        self.table.check()
        if self.fault is not None:
            raise InputError(self.fault)


def network_change(draft: Draft, action: str, by: str, drafted_at: int | None) -> NetworkChange:
    summary = Summary.of(draft.table, [draft])
    detail = f"{summary.added} added, {summary.changed} changed"
    if summary.life_support_ended:
        detail += f"; life support ended for {summary.life_support_ended}"
    return NetworkChange(
        replace(draft.changes, by=by), action, draft.table.name, detail, drafted_at=drafted_at
    )


def drafted(database: Database, draft: Drafter) -> tuple[Draft, int]:
    """With the network's counter. It is read outside a writing transaction, so as to hold up no event."""
    with database.read() as db:
        drafted_at = read_counters(db)[Counter.NETWORK]
        return draft(db), drafted_at


class ImportInParts:
    """Calls block. Only one part is in memory at a time, and each is a transaction of its own."""

    def __init__(
        self,
        file: CustomerFile,
        effective_ms: int | None,
        database: Database,
        clock: SteadyClock,
        progress: Progress,
        locale: LocaleSettings,
    ) -> None:
        self._locale = locale
        self._file = file
        self._effective_ms = effective_ms
        self._database = database
        self._clock = clock
        self._progress = progress
        progress.rows = len(file.table)

    def check(self) -> Summary:
        return Summary.of(self._file.table, (self._draft(part)[0] for part in self._parts(Stage.CHECKING)))

    def apply(self) -> None:
        progress = self._progress
        try:
            for part in self._parts(Stage.APPLYING):
                self._apply(part, _TRIES_A_PART)
        except FairampError as error:
            error.args = (
                f"{error}. {progress.rows_done:,} of {progress.rows:,} rows are imported; "
                "sending the same file again imports the rest",
            )
            raise

    def _apply(self, part: CustomerFile, tries: int) -> None:
        draft, drafted_at = self._draft(part)
        draft.check()
        if not draft.differences:
            return
        change = network_change(draft, "customers.import", self._progress.by, drafted_at)
        try:
            self._database.run(commit_change, change, self._clock.now_ms())
        except ConflictError:
            # An import takes minutes, in which somebody may well edit a customer.
            if tries == 1:
                raise
            self._apply(part, tries - 1)

    def _parts(self, stage: Stage) -> Iterable[CustomerFile]:
        self._progress.stage, self._progress.rows_done = stage, 0
        for part in parts_of(self._file):
            if self._progress.abandoned:
                raise FairampError("the import was abandoned")
            yield part
            self._progress.rows_done += len(part.table)

    def _draft(self, part: CustomerFile) -> tuple[Draft, int]:
        now_ms = self._clock.now_ms()
        return drafted(
            self._database, lambda db: draft_customers(db, part, self._effective_ms, now_ms, self._locale)
        )


def _most_serious_first(difference: Difference) -> tuple[bool | int, ...]:
    return (
        not difference.ends_life_support,
        difference.warning is None,
        difference.before is None,
        difference.row,
    )
