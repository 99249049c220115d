"""Relief available and delivered, as each worker sees it for its own trees."""

from collections.abc import Sequence
from typing import TypeVar

from fairamp_backend.curtailment.results import Relief
from fairamp_backend.live import totals
from fairamp_backend.live.queries.query import Query
from fairamp_backend.live.recent_relief import Figures

A = TypeVar("A")


class ReliefQuery(Query[A], frozen=True):
    """Answered from the worker's recent figures, which may be a few steps old in a large network."""

    answer_within_s = 3

    def answer_from(self, figures: Figures) -> A:
        raise NotImplementedError


class NodeRelief(ReliefQuery[list[Relief]], frozen=True):
    """None is the whole system."""

    nodes: Sequence[str | None]
    answer_type = list[Relief]

    def answer_from(self, figures: Figures) -> list[Relief]:
        row = figures.relief.network.tree.row
        return figures.relief.views(
            [row[node] for node in dict.fromkeys(self.nodes) if node in row], figures.time_ms
        )

    def combine(self, answers: Sequence[list[Relief]]) -> list[Relief]:
        found = [each for answer in answers for each in answer]
        of_nodes = [each for each in found if each.node is not None]
        parts = [each for each in found if each.node is None]
        return [totals.whole_relief(parts), *of_nodes] if parts else of_nodes
