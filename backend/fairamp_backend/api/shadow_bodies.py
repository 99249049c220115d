"""How shadow mode looks in requests and answers."""

from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, Field

from fairamp_backend.api.event_bodies import EventPreview
from fairamp_backend.api.fields import Body, Computed, Id, Label, View
from fairamp_backend.registry.safeguards.shadow_plans import Change

_MOST_LISTED = 200


class ShadowPresent(View):
    homes: int
    dark: int = Field(description="Really without supply, in a shortage that was entered.")
    still_limited: int = Field(description="Their newest reading shows a real cap, or an open relay.")
    capped: int = Field(description="They would have a cap.")
    cut: int = Field(description="They would be without supply.")
    demand_kw: Computed
    estimated_kw: Computed = Field(description="The part of the demand that is an estimate for dark homes.")
    withheld_kw: Computed


class ShadowState(BaseModel):
    system: bool
    held: bool = Field(description="The settings file keeps everything in shadow.")
    nodes: list[str] = Field(description="In shadow under a live parent.")
    live_nodes: list[str] = Field(description="Live under a parent in shadow.")
    present: ShadowPresent | None = Field(description="Null while no worker runs the model.")


class ShadowSubject(BaseModel):
    in_shadow: bool
    mixed: bool = Field(
        description="Some nodes below it are on the other side, and beyond its limits' reach."
    )


class ShadowEntry(Body):
    node: Id | None = Field(description="With all below it. Null is the whole system.")


class ShadowExit(ShadowEntry):
    preview: Id = Field(description="The `id` of the preview. It holds for as long as what it showed does.")
    reason: Annotated[Label, Field(min_length=1)]


class ShadowChange(BaseModel):
    nodes: int
    homes: int
    events: list[str] = Field(description="These are stopped or cancelled.")
    limited_nodes: list[str] = Field(description="Their standing limits change sides with them.")
    events_above: list[str] = Field(description="Real events above, running or scheduled.")
    limited_nodes_above: list[str] = Field(description="Live nodes above that have standing limits.")

    @classmethod
    def of(cls, change: Change) -> "ShadowChange":
        return cls(
            nodes=len(change.nodes - {None}),
            homes=change.homes,
            events=[event.id for event in change.events],
            limited_nodes=sorted(change.limits)[:_MOST_LISTED],
            events_above=[event.id for event in change.events_above],
            limited_nodes_above=sorted(change.limits_above)[:_MOST_LISTED],
        )


class ShadowExitPreview(ShadowChange):
    id: str
    effect: EventPreview | None = Field(description="Of the nodes' standing limits, on the present load.")
    obstacles: list[str] = Field(description="Leaving is refused while there is any.")


class ShadowTotals(View):
    """Keys that end in `_h` are hours summed over homes."""

    shortage_h: Computed = Field(description="Watched under a shadow event.")
    dark_h: Computed = Field(description="Really without supply, of those.")
    dark_silent_h: Computed = Field(description="The part that is inferred from silent meters.")
    dark_protected_h: Computed = Field(description="The part that fell on life support.")
    unsupplied_kwh: Computed = Field(description="An estimate.")
    unexplained_h: Computed = Field(description="Without supply or without a link, under no event.")
    capped_h: Computed
    held_back_h: Computed = Field(description="Wanting more than the cap.")
    cut_h: Computed
    withheld_kwh: Computed
    withheld_estimated_kwh: Computed = Field(description="The part that is of estimated demand.")
    over_limit_kwh: Computed


class ShadowComparison(BaseModel):
    start: datetime
    end: datetime
    totals: ShadowTotals
    events: dict[str, ShadowTotals]
    nodes: dict[str, ShadowTotals] = Field(description="Each for its own homes only.")
