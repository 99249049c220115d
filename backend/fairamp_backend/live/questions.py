"""What the API asks of the running system. Each worker answers for its own trees, and the answers add up."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import astuple

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.results import STAGES, CapProgress, MeterView, NodeView, Preview
from fairamp_backend.live.presence import Presence

S = TypeVar("S", bound=Struct)


class Question(Struct, frozen=True):
    """`worst`, `dark` and `offline` ask for at most so many of them. The last field is an order."""

    count_online: bool = False
    nodes: Sequence[str] = ()
    worst: int = 0
    meters: Sequence[str] = ()
    dark: int = 0
    gateways: Sequence[str] = ()
    offline: int = 0
    events: Sequence[str] = ()
    preview: Event | None = None
    release_and_pause_until_ms: int | None = None


class GatewayView(Struct, frozen=True):
    online: bool
    presence: Presence


class Answer(Struct, frozen=True):
    """Whatever no answering worker holds is left out. `problems` are the workers' own, by kind."""

    system: NodeView
    caps: CapProgress
    gateways_online: int
    problems: dict[str, str]
    nodes: dict[str, NodeView]
    worst: list[NodeView]
    meters: dict[str, MeterView]
    dark: list[str]
    gateways: dict[str, GatewayView]
    offline: list[str]
    events: dict[str, CapProgress]
    preview: Preview | None


def worst_first(views: Iterable[NodeView], most: int) -> list[NodeView]:
    return sorted(views, key=lambda v: (v.utilisation is None, -(v.utilisation or 0), -(v.load_kw or 0)))[
        :most
    ]


def combine(question: Question, answers: Sequence[Answer]) -> Answer:
    if len(answers) == 1:
        return answers[0]
    previews = [answer.preview for answer in answers if answer.preview is not None]
    return Answer(
        system=_whole_system(
            [answer.system for answer in answers if answer.system.meters] or [answers[0].system]
        ),
        caps=_added([answer.caps for answer in answers]),
        gateways_online=sum(answer.gateways_online for answer in answers),
        problems={kind: detail for answer in answers for kind, detail in answer.problems.items()},
        nodes={node: view for answer in answers for node, view in answer.nodes.items()},
        worst=worst_first((view for answer in answers for view in answer.worst), question.worst),
        meters={meter: view for answer in answers for meter, view in answer.meters.items()},
        dark=[meter for answer in answers for meter in answer.dark][: question.dark],
        offline=[gateway for answer in answers for gateway in answer.offline][: question.offline],
        gateways={gateway: view for answer in answers for gateway, view in answer.gateways.items()},
        events={event: _added([answer.events[event] for answer in answers]) for event in question.events},
        preview=_whole_preview(previews) if previews else None,
    )


def _added(parts: Sequence[S]) -> S:
    return type(parts[0])(*map(sum, zip(*map(astuple, parts), strict=True)))


def _sum_of_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else None


def _by_phase(values: Iterable[Sequence[float | None]]) -> tuple[float | None, ...]:
    return tuple(map(_sum_of_known, zip(*values, strict=True)))


def _whole_system(parts: Sequence[NodeView]) -> NodeView:
    loads = [part.load_a for part in parts if part.load_a is not None]
    load_a = tuple(map(sum, zip(*loads, strict=True))) if loads else None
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
        utilisation=max((load / limit for load, limit in pairs if load is not None and limit), default=None),
        events=tuple(sorted({event for part in parts for event in part.events})),
        meters=sum(part.meters for part in parts),
        reporting=sum(part.reporting for part in parts),
        capped=sum(part.capped for part in parts),
        dark=sum(part.dark for part in parts),
        age_s=min((part.age_s for part in parts if part.age_s is not None), default=None),
    )


def _whole_preview(parts: Sequence[Preview]) -> Preview:
    kinds = {kind: None for part in parts for kind in part.classes}
    return Preview(
        load_a=sum(part.load_a for part in parts),
        reduced_a=sum(part.reduced_a for part in parts),
        reduced_kw=sum(part.reduced_kw for part in parts),
        unresolved_a=sum(part.unresolved_a for part in parts),
        stage=max((part.stage for part in parts if part.stage is not None), key=STAGES.index, default=None),
        silent=sum(part.silent for part in parts),
        classes={
            kind: _added([part.classes[kind] for part in parts if kind in part.classes]) for kind in kinds
        },
    )
