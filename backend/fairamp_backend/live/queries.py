"""What can be asked of the workers. Each answers for its own trees, and the answers are combined.

A query changes nothing. Queries and answers are plain data, so they can cross threads and the broker.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from fairamp_backend.curtailment.limits.budget import ApprovalRequest
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.results import CapProgress, MeterView, NodeView, Preview
from fairamp_backend.curtailment.topology.model import Limit
from fairamp_backend.live import totals
from fairamp_backend.live.control import ControlLoop
from fairamp_backend.live.gateways.uplink import Uplink
from fairamp_backend.live.views import GatewayView, SystemStatus

A = TypeVar("A")
V = TypeVar("V")


class Respondent(Protocol):
    control: ControlLoop
    uplink: Uplink

    def problems(self) -> dict[str, str]: ...


class Query(Struct, Generic[A], frozen=True, tag=True):
    answer_type: ClassVar[Any]

    def answer(self, worker: Respondent) -> A:
        raise NotImplementedError

    def combine(self, answers: Sequence[A]) -> A:
        raise NotImplementedError


class _ByIds(Query[dict[str, V]], frozen=True):
    """Whatever no answering worker holds is left out."""

    ids: Sequence[str]

    def combine(self, answers: Sequence[dict[str, V]]) -> dict[str, V]:
        return {key: view for answer in answers for key, view in answer.items()}


class _Listing(Query[list[str]], frozen=True):
    most: int
    answer_type = list[str]

    def combine(self, answers: Sequence[list[str]]) -> list[str]:
        return [each for answer in answers for each in answer][: self.most]


class _Previewing(Query[Preview | None], frozen=True):
    """None from a worker that holds none of the nodes."""

    answer_type = Preview | None

    def combine(self, answers: Sequence[Preview | None]) -> Preview | None:
        parts = [answer for answer in answers if answer is not None]
        return totals.whole_preview(parts) if parts else None


class Status(Query[SystemStatus], frozen=True):
    worst_nodes: int
    answer_type = SystemStatus

    def answer(self, worker: Respondent) -> SystemStatus:
        control = worker.control
        return SystemStatus(
            system=control.dispatcher.node_view(None),
            caps=control.dispatcher.progress(),
            worst_nodes=totals.worst_first(control.node_views(), self.worst_nodes)
            if self.worst_nodes
            else [],
            gateways=len(control.assignment.trusted),
            gateways_online=len(worker.uplink.online()),
            limits_paused_until_ms=control.assignment.paused_until_ms,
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

    def answer(self, worker: Respondent) -> dict[str, NodeView]:
        dispatcher = worker.control.dispatcher
        return {node: dispatcher.node_view(node) for node in self.ids if node in dispatcher.network.nodes}


class Meters(_ByIds[MeterView], frozen=True):
    answer_type = dict[str, MeterView]

    def answer(self, worker: Respondent) -> dict[str, MeterView]:
        dispatcher = worker.control.dispatcher
        return {
            meter: dispatcher.meter_view(meter) for meter in self.ids if meter in dispatcher.network.index
        }


class Gateways(_ByIds[GatewayView], frozen=True):
    answer_type = dict[str, GatewayView]

    def answer(self, worker: Respondent) -> dict[str, GatewayView]:
        uplink = worker.uplink
        return {gateway: uplink.view(gateway) for gateway in self.ids if gateway in uplink.gateways}


class DarkMeters(_Listing, frozen=True):
    def answer(self, worker: Respondent) -> list[str]:
        return worker.control.dispatcher.dark_meters(self.most)


class OfflineGateways(_Listing, frozen=True):
    def answer(self, worker: Respondent) -> list[str]:
        return sorted(worker.uplink.gateways.keys() - worker.uplink.online())[: self.most]


class EventProgress(Query[CapProgress], frozen=True):
    event: str
    answer_type = CapProgress

    def answer(self, worker: Respondent) -> CapProgress:
        return worker.control.dispatcher.progress(self.event)

    def combine(self, answers: Sequence[CapProgress]) -> CapProgress:
        return totals.added(answers)


class EventPreview(_Previewing, frozen=True):
    event: Event

    def answer(self, worker: Respondent) -> Preview | None:
        return worker.control.preview(self.event)


class StandingPreview(_Previewing, frozen=True):
    limits: dict[str, tuple[Limit, ...]]

    def answer(self, worker: Respondent) -> Preview | None:
        return worker.control.preview_standing(self.limits)


class ApprovalRequests(Query[list[ApprovalRequest]], frozen=True):
    answer_type = list[ApprovalRequest]

    def answer(self, worker: Respondent) -> list[ApprovalRequest]:
        return worker.control.approval_requests

    def combine(self, answers: Sequence[list[ApprovalRequest]]) -> list[ApprovalRequest]:
        return [request for answer in answers for request in answer]


AnyQuery = (
    Status
    | Nodes
    | Meters
    | Gateways
    | DarkMeters
    | OfflineGateways
    | EventProgress
    | EventPreview
    | StandingPreview
    | ApprovalRequests
)
