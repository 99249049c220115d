"""The parts into which a report divides the network under an event."""

from collections.abc import Mapping

import numpy as np

from fairamp_backend.curtailment.topology.model import Node
from fairamp_backend.curtailment.topology.tree import Tree
from fairamp_backend.foundation.arrays import Ints


def recorded_areas(tree: Tree, event_node: str | None, rows: Ints) -> Ints:
    """For the homes at these rows: the node directly below the event's, or else their own.

    The whole system is recorded one level deeper, in case one substation feeds it all.
    """
    depth = 2 if event_node is None else int(tree.depth[tree.row[event_node]]) + 1
    areas: Ints = tree.ancestors[np.minimum(depth, tree.depth[rows]), rows]
    return areas


class ReportedAreas:
    """By the network as it is now. A node that has since been removed or moved away is its own area."""

    def __init__(self, nodes: Mapping[str, Node], event_node: str | None) -> None:
        self._parents = {node.id: node.parent for node in nodes.values()}
        roots = [node for node, parent in self._parents.items() if parent is None]
        self._top = roots[0] if event_node is None and len(roots) == 1 else event_node

    def of(self, node: str) -> str:
        above: str | None = node
        while above is not None and above in self._parents:
            if self._parents[above] == self._top:
                return above
            above = self._parents[above]
        return node
