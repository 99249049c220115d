"""What a limit would do, as each worker sees it for its own trees."""

from collections.abc import Sequence

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.results import Preview
from fairamp_backend.curtailment.topology.model import Limit
from fairamp_backend.live import totals
from fairamp_backend.live.queries.query import Query
from fairamp_backend.live.worker import Worker
from fairamp_backend.live.workers.system_events import previewed_part


class _Previewing(Query[Preview | None], frozen=True):
    """None from a worker that holds none of the nodes."""

    answer_type = Preview | None
    answer_within_s = 15
    is_heavy = True

    def combine(self, answers: Sequence[Preview | None]) -> Preview | None:
        parts = [answer for answer in answers if answer is not None]
        return totals.whole_preview(parts) if parts else None


class EventPreview(_Previewing, frozen=True):
    event: Event

    def answer(self, worker: Worker) -> Preview | None:
        views, shares, now_ms = worker.control.views, worker.control.assignment.shares, worker.clock.now_ms()
        if self.event.node not in views.network.tree.row:
            return None
        if self.event.node is not None or shares.situation is None:
            return views.preview(self.event, now_ms)
        part = previewed_part(
            self.event, shares.situation, shares.grants.get(self.event.id), max(now_ms, self.event.starts_ms)
        )
        return views.preview(self.event, now_ms, {self.event.id: part})


class StandingPreview(_Previewing, frozen=True):
    limits: dict[str, tuple[Limit, ...]]

    def answer(self, worker: Worker) -> Preview | None:
        views = worker.control.views
        own = {node: limits for node, limits in self.limits.items() if node in views.network.nodes}
        return views.preview_standing(own) if own else None
