"""What the running system tells of itself."""

from msgspec import Struct

from fairamp_backend.curtailment.results import CapProgress, NodeView
from fairamp_backend.live.gateways.presence import Presence


class SystemStatus(Struct, frozen=True):
    """`problems` are the backend's own, by kind. A pause that is over, or none, ends in the past."""

    system: NodeView
    caps: CapProgress
    worst_nodes: list[NodeView]
    gateways: int
    gateways_online: int
    limits_paused_until_ms: int
    problems: dict[str, str]


class GatewayView(Struct, frozen=True):
    online: bool
    presence: Presence


class WorkerMetrics(Struct, frozen=True):
    """One worker's own figures. `errors` are counts by kind."""

    system: NodeView
    caps: CapProgress
    trees: int
    readings_received: int
    readings_written: int
    readings_waiting: int
    cap_sets_published: int
    stepped_ms: int
    errors: dict[str, int]


class ReleaseOutcome(Struct, frozen=True):
    """Whether the broker has the lifted caps, and whether the database has the release, as yet."""

    sent: bool
    recorded: bool
