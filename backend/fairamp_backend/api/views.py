"""How the running system's figures look to a client."""

from pydantic import Field

from fairamp_backend.api.fields import Computed, View
from fairamp_backend.curtailment.results import Doubt, Stage
from fairamp_backend.curtailment.topology.model import Phase, Unit
from fairamp_shared.wire import SupplyState


class NodeState(View):
    """Lists run L1, L2, L3. Load includes what silent meters are assumed to draw."""

    node: str | None = Field(description="Null is the whole system.")
    load_a: list[float] | None
    limit_a: list[float | None]
    headroom_a: list[float | None]
    load_kw: float | None
    limit_kw: float | None
    headroom_kw: float | None
    utilisation: float | None = Field(description="Load over limit, where that is highest.")
    events: list[str]
    meters: int
    reporting: int
    capped: int
    dark: int
    last_known_dark: int = Field(description="Of the dark homes, those whose meter has since fallen silent.")
    suspect: int = Field(description="Meters whose readings are not believed.")
    age_s: float | None = Field(description="Of the newest reading.")


class CapReason(View):
    """The limit that demanded a cap. No node is the whole system, and no event is a standing limit."""

    node: str | None
    phase: Phase | None
    limit: float
    unit: Unit
    event: str | None
    stage: Stage


class MeterState(View):
    """Lists follow the meter's terminals; a cap of one value applies to every phase, and 0 disconnects."""

    current_a: list[Computed] | None
    age_s: float | None
    silent: bool
    state: SupplyState
    cap_a: list[float | None] | None
    reasons: list[CapReason]
    acknowledged: bool | None
    met: bool | None
    rotation_dark_s: float
    doubt: Doubt | None = Field(description="Why its readings are not believed.")
    may_trip: bool = Field(description="Its relay may open: it is over its cap while a limit is exceeded.")


class CapCounts(View):
    """Meters whose cap is sent, acknowledged by the gateway, and kept to; and meters with no supply."""

    sent: int
    acknowledged: int
    met: int
    dark: int
