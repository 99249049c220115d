"""Where things stand, as of each worker's last step."""

from collections.abc import Sequence
from typing import TypeVar

from msgspec.structs import replace

from fairamp_backend.curtailment.limits.budget import ApprovalRequest
from fairamp_backend.curtailment.results import CapProgress, MeterView, NodeView
from fairamp_backend.live import totals
from fairamp_backend.live.queries.query import Query
from fairamp_backend.live.views import GatewayView, SystemStatus, WorkerMetrics
from fairamp_backend.live.worker import Worker

V = TypeVar("V")

_A_PAGE = 100


class _ByIds(Query[dict[str, V]], frozen=True):
    """Whatever no answering worker holds is left out."""

    ids: Sequence[str]

    def combine(self, answers: Sequence[dict[str, V]]) -> dict[str, V]:
        return {key: view for answer in answers for key, view in answer.items()}


class _WithoutSums(_ByIds[V], frozen=True):
    """Each id is answered by itself, with no sum over the network."""

    @property
    def is_instant(self) -> bool:
        return len(self.ids) <= _A_PAGE


class _Listing(Query[list[str]], frozen=True):
    most: int
    answer_type = list[str]

    def combine(self, answers: Sequence[list[str]]) -> list[str]:
        return [each for answer in answers for each in answer][: self.most]


class Status(Query[SystemStatus], frozen=True):
    worst_nodes: int
    answer_type = SystemStatus

    def answer(self, worker: Worker) -> SystemStatus:
        views, assignment = worker.control.views, worker.control.assignment
        return SystemStatus(
            system=views.node_view(None),
            caps=views.progress(),
            worst_nodes=views.worst_nodes(self.worst_nodes),
            gateways=len(assignment.territory.gateways.trusted),
            gateways_online=len(worker.uplink.online()),
            limits_paused_until_ms=worker.control.paused_until_ms,
            problems=worker.problems(),
        )

    def combine(self, answers: Sequence[SystemStatus]) -> SystemStatus:
        with_meters = [answer.system for answer in answers if answer.system.meters]
        nodes = [view for answer in answers for view in answer.worst_nodes]
        return replace(
            answers[0],
            system=totals.whole_system(with_meters or [answers[0].system]),
            caps=totals.added([answer.caps for answer in answers]),
            worst_nodes=totals.worst_first(nodes, self.worst_nodes),
            gateways_online=sum(answer.gateways_online for answer in answers),
            problems={kind: detail for answer in answers for kind, detail in answer.problems.items()},
        )


class Nodes(_ByIds[NodeView], frozen=True):
    answer_type = dict[str, NodeView]

    def answer(self, worker: Worker) -> dict[str, NodeView]:
        views = worker.control.views
        held = [node for node in self.ids if node in views.network.nodes]
        return dict(zip(held, views.views_of(held), strict=True))


class Meters(_WithoutSums[MeterView], frozen=True):
    answer_type = dict[str, MeterView]

    def answer(self, worker: Worker) -> dict[str, MeterView]:
        views = worker.control.views
        return {meter: views.meter_view(meter) for meter in self.ids if meter in views.network.index}


class Gateways(_WithoutSums[GatewayView], frozen=True):
    answer_type = dict[str, GatewayView]

    def answer(self, worker: Worker) -> dict[str, GatewayView]:
        return {gateway: view for gateway in self.ids if (view := worker.uplink.view(gateway))}


class DarkMeters(_Listing, frozen=True):
    def answer(self, worker: Worker) -> list[str]:
        return worker.control.views.dark_meters(self.most)


class OfflineGateways(_Listing, frozen=True):
    def answer(self, worker: Worker) -> list[str]:
        return sorted(worker.uplink.gateways.keys() - worker.uplink.online())[: self.most]


class EventProgress(Query[CapProgress], frozen=True):
    event: str
    answer_type = CapProgress

    def answer(self, worker: Worker) -> CapProgress:
        return worker.control.views.progress(self.event)

    def combine(self, answers: Sequence[CapProgress]) -> CapProgress:
        return totals.added(answers)


class ApprovalRequests(Query[list[ApprovalRequest]], frozen=True):
    answer_type = list[ApprovalRequest]

    def answer(self, worker: Worker) -> list[ApprovalRequest]:
        return worker.control.approval_requests

    def combine(self, answers: Sequence[list[ApprovalRequest]]) -> list[ApprovalRequest]:
        """Every worker tells of a system-wide event's request, each as of its own last renewal."""
        by_size = sorted((request for answer in answers for request in answer), key=lambda each: each.homes)
        return list({(request.node, request.event): request for request in by_size}.values())


def metrics(worker: Worker) -> WorkerMetrics:
    control = worker.control
    return WorkerMetrics(
        system=control.views.node_view(None),
        caps=control.views.progress(),
        trees=len(control.assignment.lease.roots),
        readings_received=worker.uplink.received_readings,
        readings_written=worker.ingest.stored_readings,
        readings_waiting=worker.ingest.waiting_readings,
        cap_sets_published=control.published_sets,
        stepped_ms=control.stepped_ms,
        errors=dict(worker.errors.counts),
    )
