"""Relief available and delivered, as each worker sees it for its own trees."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from fairamp_backend.curtailment.results import Relief
from fairamp_backend.curtailment.status.event_samples import EventSample, sample_events
from fairamp_backend.live import totals
from fairamp_backend.live.queries.query import Query
from fairamp_backend.live.recent_relief import Figures

A = TypeVar("A")


class ReliefQuery(Query[A], frozen=True, kw_only=True):
    """Answered from the worker's recent figures, which may be a few steps old in a large network."""

    answer_within_s = 3
    # A page takes older figures rather than wait for new ones.
    for_a_page: bool = False

    def answer_from(self, figures: Figures) -> A:
        raise NotImplementedError


class NodeRelief(ReliefQuery[list[Relief]], frozen=True):
    """None is the whole system. A node in shadow gives no relief; `as_if_live` asks what it would give."""

    nodes: Sequence[str | None]
    as_if_live: bool = False
    answer_type = list[Relief]

    def answer_from(self, figures: Figures) -> list[Relief]:
        nodes = dict.fromkeys(self.nodes)
        in_shadow = {node for node in nodes if self.as_if_live and node in figures.shadow}
        found = figures.relief.of_nodes([node for node in nodes if node not in in_shadow], figures.time_ms)
        if in_shadow and figures.shadow_relief is not None:
            as_if = figures.shadow_relief.of_nodes(list(in_shadow), figures.time_ms)
            found += [replace(each, in_shadow=True) for each in as_if]
        return found

    def combine(self, answers: Sequence[list[Relief]]) -> list[Relief]:
        found = [each for answer in answers for each in answer]
        of_nodes = [each for each in found if each.node is not None]
        parts = [each for each in found if each.node is None]
        return [totals.whole_relief(parts), *of_nodes] if parts else of_nodes


class ReliefBelow(ReliefQuery[list[Relief]], frozen=True):
    """The nodes directly below one that have most to give, as if all were live."""

    node: str | None
    most: int
    answer_type = list[Relief]

    def answer_from(self, figures: Figures) -> list[Relief]:
        relief = (self.node in figures.shadow and figures.shadow_relief) or figures.relief
        tree = relief.network.tree
        if (row := tree.row.get(self.node)) is None:
            return []
        rows = np.arange(row, tree.ends[row])
        children = rows[tree.depth[rows] == tree.depth[row] + 1]
        largest = children[np.argsort(-relief.available_kw[children, -1], kind="stable")[: self.most]]
        return NodeRelief([tree.ids[child] for child in largest], as_if_live=True).answer_from(figures)

    def combine(self, answers: Sequence[list[Relief]]) -> list[Relief]:
        found = [each for answer in answers for each in answer]
        return sorted(found, key=lambda each: (-(each.available_kw or 0), each.node))[: self.most]


class EventSamples(ReliefQuery[list[EventSample]], frozen=True):
    """One for each running event."""

    answer_type = list[EventSample]

    def answer_from(self, figures: Figures) -> list[EventSample]:
        return sample_events(figures.relief, figures.views.schedule)

    def combine(self, answers: Sequence[list[EventSample]]) -> list[EventSample]:
        parts: dict[str, list[EventSample]] = defaultdict(list)
        for answer in answers:
            for sample in answer:
                parts[sample.event].append(sample)
        return [totals.whole_event(own) for own in parts.values()]
