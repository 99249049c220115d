"""What one worker should be running, as the database has it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.database.engine import Database
from fairamp_backend.live.safeguards import Safeguards, read_safeguards
from fairamp_backend.live.shadow_reader import ShadowReader, real_and_shadow_events
from fairamp_backend.live.territory import Territory, TerritoryReader
from fairamp_backend.live.workers.leases import Lease, TreeState, claim
from fairamp_backend.live.workers.shares import DarkReport, ShareExchange, Shares
from fairamp_backend.registry.counters import Counter, read_counters
from fairamp_backend.registry.safeguards.shadow import Shadow
from fairamp_backend.registry.safeguards.shadow_changes import take_in_new_nodes


@dataclass(frozen=True)
class Assignment:
    """The worker that `leads` does what only one should, such as deleting old records."""

    lease: Lease = field(default_factory=Lease)
    territory: Territory = field(default_factory=Territory)
    # Only these are real.
    events: tuple[Event, ...] = ()
    shadow_events: tuple[Event, ...] = ()
    safeguards: Safeguards = field(default_factory=Safeguards)
    shares: Shares = field(default_factory=Shares)
    shadow: Shadow = field(default_factory=Shadow)
    leads: bool = True
    released_ms: int = 0
    paused_until_ms: int = 0
    read_ms: int = 0


class AssignmentReader:
    """Calls block. One that raises changes no assignment."""

    def __init__(self, database: Database, worker: str, lease_s: float) -> None:
        # True while customers are being read, which can take longer than a lease.
        self.loading = False
        self._database = database
        self._worker = worker
        self._lease_s = lease_s
        self._territory = TerritoryReader()
        self._shadow = ShadowReader()
        self._exchange = ShareExchange(lease_s)
        self._lease: Lease | None = None
        self._seen: dict[str, int] = {}

    def is_outdated(self, now_ms: int) -> bool:
        return now_ms >= self._territory.until_ms or self._database.ask(read_counters) != self._seen

    def read(self, now_ms: int, states: Mapping[str, TreeState], dark: DarkReport) -> Assignment:
        """It renews the lease too."""
        with self._database.read() as db:
            counters = read_counters(db)
            roots = self._territory.all_roots(db, counters)
            shadow_before = self._shadow.read(db, counters)
        if self._shadow.spans_missing:
            self._database.run(take_in_new_nodes, now_ms)
        with self._database.write() as db:
            lease = claim(db, self._worker, roots, states, self._lease, self._lease_s)
            events, shadow_events = real_and_shadow_events(db, now_ms)
            safeguards = read_safeguards(db, now_ms)
            shares = self._exchange.renew(db, lease, roots, events, safeguards, dark, now_ms)
        leads = lease.workers[0] == self._worker
        territory, shadow = self._read_territory(lease, leads, now_ms)
        if not shadow_before.nodes <= shadow.nodes:
            # These left a moment ago, and the approvals that were read may be from before that.
            shadow = replace(shadow, nodes=shadow.nodes | shadow_before.nodes)
        self._lease, self._seen = lease, counters
        self._exchange.take_effect(shares, lease)
        rows = territory.network.tree.row if lease.roots else ()
        return Assignment(
            lease=lease,
            territory=territory,
            events=tuple(event for event in events if event.node in rows and event.node not in shadow),
            shadow_events=tuple(event for event in shadow_events if event.node in rows),
            safeguards=safeguards,
            shares=shares,
            shadow=shadow,
            leads=leads,
            released_ms=counters[Counter.RELEASED_MS],
            paused_until_ms=counters[Counter.PAUSED_UNTIL_MS],
            read_ms=now_ms,
        )

    def _read_territory(self, lease: Lease, leads: bool, now_ms: int) -> tuple[Territory, Shadow]:
        """Both of one moment, or a standing limit that was set in shadow could pass for a real one."""
        self.loading = True
        try:
            with self._database.snapshot() as db:
                shadow = self._shadow.read(db, read_counters(db))
                return self._territory.read(db, lease.roots, leads, now_ms), shadow
        finally:
            self.loading = False
