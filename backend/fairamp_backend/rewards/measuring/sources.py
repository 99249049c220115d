"""All that measuring an event reads, from the telemetry store and the database."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from fairamp_backend.database.engine import Database
from fairamp_backend.records.suspects import suspect_spans
from fairamp_backend.registry.accounts.occupancy import occupancies
from fairamp_backend.rewards.measuring.cap_origins import load_cap_origins
from fairamp_backend.rewards.measuring.events import PayableEvent
from fairamp_backend.rewards.measuring.history import history_of, interval_levels, measured_levels
from fairamp_backend.rewards.measuring.members import members
from fairamp_backend.rewards.measuring.rules.attribution import Attribution, attribute
from fairamp_backend.rewards.measuring.rules.baselines import Baseline, find_baseline, history_span
from fairamp_backend.rewards.measuring.rules.metering import Suspects
from fairamp_backend.rewards.measuring.rules.window import Window
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_backend.telemetry.store import TelemetryStore
from fairamp_shared.wire import Reading


class Sources(NamedTuple):
    """Every answer is by meter, in the order asked."""

    database: Database
    store: TelemetryStore

    def readings(self, meters: Sequence[str], start_ms: int, end_ms: int) -> list[list[Reading]]:
        found = self.store.read(meters, start_ms, end_ms)
        return [found.get(meter, []) for meter in meters]

    def suspects(self, meters: Sequence[str], start_ms: int, end_ms: int) -> list[Suspects]:
        found: dict[str, list[tuple[int, int]]] = {}
        for span in self.database.ask(suspect_spans, meters, start_ms, end_ms):
            found.setdefault(span.meter, []).append((span.from_ms, span.to_ms))
        return [found.get(meter, []) for meter in meters]

    def baseline(
        self, meters: Sequence[str], window: Window, tariff: Tariff, from_intervals: bool = False
    ) -> Baseline:
        with self.database.read() as db:
            occupied = occupancies(db, meters, window.starts_ms)
            all_meters = list({part.meter: None for parts in occupied for part in parts})
            suspects = suspect_spans(db, all_meters, *history_span(window, tariff))
        levels = partial(interval_levels, *self) if from_intervals else partial(measured_levels, self.store)
        return find_baseline(history_of(levels, occupied, suspects), len(meters), window, tariff)

    def attribution(self, meters: Sequence[str], event: PayableEvent, from_ms: int) -> Attribution:
        """It is right from `from_ms` on."""
        span = event.span
        unshared_from_ms = dict.fromkeys(meters, span.starts_ms)
        with self.database.read() as db:
            origins = load_cap_origins(db, meters, max(from_ms, span.starts_ms), span.ends_ms)
            for other in event.earlier:
                for meter in members(db, other, meters):
                    unshared_from_ms[meter] = max(unshared_from_ms[meter], other.ends_ms)
        ends_ms = {each.id: each.ends_ms for each in (span, *event.earlier, *event.later)}
        return attribute(span.id, span.starts_ms, ends_ms, origins, list(unshared_from_ms.values()))
