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

__all__ = [
    "AnyQuery",
    "ApprovalRequests",
    "DarkMeters",
    "EventPreview",
    "EventProgress",
    "Gateways",
    "Meters",
    "Nodes",
    "OfflineGateways",
    "Query",
    "StandingPreview",
    "Status",
    "metrics",
]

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
