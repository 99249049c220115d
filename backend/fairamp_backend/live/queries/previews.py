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
        control, now_ms = worker.control, worker.clock.now_ms()
        views, shares = control.views_for(self.event.node), control.assignment.shares
        if views is None or self.event.node not in views.network.tree.row:
            return None
        situation = control.shadow_situation if None in control.assignment.shadow else shares.situation
        if self.event.node is not None or situation is None:
            return views.preview(self.event, now_ms)
        part = previewed_part(
            self.event, situation, shares.grants.get(self.event.id), max(now_ms, self.event.starts_ms)
        )
        return views.preview(self.event, now_ms, {self.event.id: part})


class StandingPreview(_Previewing, frozen=True):
    limits: dict[str, tuple[Limit, ...]]

    def answer(self, worker: Worker) -> Preview | None:
        """If any of the limits is real, those in shadow are left out."""
        control = worker.control
        real = {node: each for node, each in self.limits.items() if node not in control.assignment.shadow}
        views = control.views if real else control.shadow_views
        if views is None:
            return None
        own = {node: each for node, each in (real or self.limits).items() if node in views.network.nodes}
        return views.preview_standing(own) if own else None
