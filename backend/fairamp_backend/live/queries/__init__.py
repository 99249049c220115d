"""What can be asked of the workers. Each answers for its own trees, and the answers are combined."""

from fairamp_backend.live.queries.lookups import (
    ApprovalRequests,
    DarkMeters,
    EventProgress,
    Gateways,
    Meters,
    Nodes,
    OfflineGateways,
    Status,
    metrics,
)
from fairamp_backend.live.queries.previews import EventPreview, StandingPreview
from fairamp_backend.live.queries.query import Query
from fairamp_backend.live.queries.relief import EventSamples, NodeRelief, ReliefBelow, ReliefQuery

__all__ = [
    "AnyQuery",
    "ApprovalRequests",
    "DarkMeters",
    "EventPreview",
    "EventProgress",
    "EventSamples",
    "Gateways",
    "Meters",
    "NodeRelief",
    "Nodes",
    "OfflineGateways",
    "Query",
    "ReliefBelow",
    "ReliefQuery",
    "StandingPreview",
    "Status",
    "metrics",
]

AnyQuery = (
    Status
    | Nodes
    | NodeRelief
    | ReliefBelow
    | EventSamples
    | Meters
    | Gateways
    | DarkMeters
    | OfflineGateways
    | EventProgress
    | EventPreview
    | StandingPreview
    | ApprovalRequests
)
