"""The nodes that a pool's jobs keep off, as far as Slurm has others to give."""

import time

from eegdem.clusters.slurm import commands
from eegdem.clusters.slurm.refusals import Rejected
from eegdem.errors import ClusterError

_REMEMBERED_SECONDS = 60


class AvoidedNodes:
    def __init__(self, script: str) -> None:
        self._script = script
        self._is_faulty: dict[str, bool] = {}  # or only suspect; the latest comes last
        self._answers: dict[tuple[str, ...], tuple[float, bool]] = {}

    def __contains__(self, node: str) -> bool:
        return node in self._is_faulty

    def add(self, node: str, *, is_faulty: bool) -> None:
        self._is_faulty[node] = self._is_faulty.pop(node, False) or is_faulty

    def pardon(self, node: str) -> None:
        if not self._is_faulty.get(node, True):
            del self._is_faulty[node]

    def has_other(self, node: str) -> bool:
        return self._leaves_a_node((node,))

    def ask_about(self, node: str) -> None:
        self.has_other(node)

    def only_nodes(self) -> set[str]:
        """Of the nodes that Slurm was asked about, those besides which it has no other."""
        alone = [nodes[0] for nodes in self._answers if len(nodes) == 1]
        return {node for node in alone if not self.has_other(node)}

    def feasible(self) -> tuple[str, ...]:
        """If no node would be left, the longest avoided get another chance."""
        nodes = tuple(self._is_faulty)
        while nodes and not self._leaves_a_node(nodes):
            nodes = nodes[1:]
        return nodes

    def _leaves_a_node(self, nodes: tuple[str, ...]) -> bool:
        asked_at, answer = self._answers.get(nodes, (None, True))
        if asked_at is None or time.monotonic() - asked_at > _REMEMBERED_SECONDS:
            try:
                commands.try_out(self._script, nodes)
                answer = True
            except Rejected:
                answer = False
            except ClusterError:  # it is asked again soon
                self._answers[nodes] = time.monotonic() - 0.9 * _REMEMBERED_SECONDS, answer
                return answer
            self._answers[nodes] = time.monotonic(), answer
        return answer
