"""Adding the workers' figures up to those of the whole system."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import astuple, replace

from fairamp_backend.curtailment.results import LIT_STAGES, STAGES, NodeView, Preview, Relief
from fairamp_backend.curtailment.status.event_samples import EventSample

S = TypeVar("S", bound=Struct)


def worst_first(views: Iterable[NodeView], most: int) -> list[NodeView]:
    """By utilisation; nodes without a limit follow, by load."""

    def rank(view: NodeView) -> tuple[bool, float, float]:
        return view.utilisation is None, -(view.utilisation or 0), -(view.load_kw or 0)

    return sorted(views, key=rank)[:most]


def _total(amounts: Iterable[float]) -> float:
    """The parts have three decimals, and a sum of floats would show more. A count stays whole."""
    return round(sum(amounts), 3)


def added(parts: Sequence[S]) -> S:
    """Of structs whose fields are all counts or amounts."""
    return type(parts[0])(*map(_total, zip(*map(astuple, parts), strict=True)))


def _sum_of_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return _total(known) if known else None


def _by_phase(values: Iterable[Sequence[float | None]]) -> tuple[float | None, ...]:
    return tuple(map(_sum_of_known, zip(*values, strict=True)))


def whole_system(parts: Sequence[NodeView]) -> NodeView:
    loads = [part.load_a for part in parts if part.load_a is not None]
    load_a = tuple(map(_total, zip(*loads, strict=True))) if loads else None
    limit_a = _by_phase(part.limit_a for part in parts)
    load_kw, limit_kw = (
        _sum_of_known(part.load_kw for part in parts),
        _sum_of_known(part.limit_kw for part in parts),
    )
    pairs = [*zip(load_a or (), limit_a, strict=False), (load_kw, limit_kw)]
    return NodeView(
        node=None,
        load_a=load_a,
        limit_a=limit_a,
        headroom_a=_by_phase(part.headroom_a for part in parts),
        load_kw=load_kw,
        limit_kw=limit_kw,
        headroom_kw=_sum_of_known(part.headroom_kw for part in parts),
        utilisation=max(
            (round(load / limit, 3) for load, limit in pairs if load is not None and limit), default=None
        ),
        events=tuple(sorted({event for part in parts for event in part.events})),
        meters=sum(part.meters for part in parts),
        reporting=sum(part.reporting for part in parts),
        capped=sum(part.capped for part in parts),
        dark=sum(part.dark for part in parts),
        last_known_dark=sum(part.last_known_dark for part in parts),
        suspect=sum(part.suspect for part in parts),
        age_s=min((part.age_s for part in parts if part.age_s is not None), default=None),
    )


def whole_preview(parts: Sequence[Preview]) -> Preview:
    kinds = {kind: None for part in parts for kind in part.classes}
    return Preview(
        load_a=_total(part.load_a for part in parts),
        reduced_a=_total(part.reduced_a for part in parts),
        reduced_kw=_total(part.reduced_kw for part in parts),
        unresolved_a=_total(part.unresolved_a for part in parts),
        stage=max((part.stage for part in parts if part.stage is not None), key=STAGES.index, default=None),
        silent=sum(part.silent for part in parts),
        classes={
            kind: added([part.classes[kind] for part in parts if kind in part.classes]) for kind in kinds
        },
        needs_approval=any(part.needs_approval for part in parts),
    )


def whole_relief(parts: Sequence[Relief]) -> Relief:
    parts = [part for part in parts if part.meters] or parts
    staged = [part.by_stage_kw for part in parts if part.by_stage_kw]
    return Relief(
        node=None,
        time_ms=min(part.time_ms for part in parts),
        load_kw=_sum_of_known(part.load_kw for part in parts),
        available_kw=_sum_of_known(part.available_kw for part in parts),
        by_stage_kw={stage: _total(own[stage] for own in staged) for stage in LIT_STAGES if staged},
        delivered_kw=_sum_of_known(part.delivered_kw for part in parts),
        largest_shed_kw=_sum_of_known(part.largest_shed_kw for part in parts),
        meters=sum(part.meters for part in parts),
        believed=sum(part.believed for part in parts),
        slow=sum(part.slow for part in parts),
        supplied=sum(part.supplied for part in parts),
        in_shadow=any(part.in_shadow for part in parts),
        under_events=sum(part.under_events for part in parts),
        capped=sum(part.capped for part in parts),
    )


def whole_event(parts: Sequence[EventSample]) -> EventSample:
    """While any worker lacks its share, the limit of the whole is not known."""
    parts = [part for part in parts if part.homes.meters] or parts
    flows = [added(alike) for alike in zip(*(part.flows for part in parts), strict=False)]
    return replace(parts[0], flows=flows, homes=added([part.homes for part in parts]))
