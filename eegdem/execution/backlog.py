"""Waiting work, dealt so that a worker stays with one cell.

A worker keeps a cell's samples and traced network, so each change of cell costs it seconds.
"""

from collections import Counter, OrderedDict, deque
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Backlog(Generic[Item]):
    def __init__(self) -> None:
        self._groups: OrderedDict[str, deque[Item]] = OrderedDict()
        self._group_of: dict[str, str] = {}  # by worker
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def add(self, group: str, item: Item, *, first: bool = False) -> None:
        items = self._groups.setdefault(group, deque())
        (items.appendleft if first else items.append)(item)
        if first:
            self._groups.move_to_end(group, last=False)
        self._size += 1

    def take(self, worker: str) -> Item:
        if self._group_of.get(worker) not in self._groups:
            self._group_of[worker] = self._neediest_group()
        group = self._group_of[worker]
        item = self._groups[group][0]
        self.remove(group, item)
        return item

    def remove(self, group: str, item: Item) -> None:
        self._groups[group].remove(item)
        if not self._groups[group]:
            del self._groups[group]
        self._size -= 1

    def forget(self, worker: str) -> None:
        self._group_of.pop(worker, None)

    def postpone(self, group: str) -> None:
        if group in self._groups:
            self._groups.move_to_end(group)
        self._group_of = {
            worker: chosen for worker, chosen in self._group_of.items() if chosen != group
        }

    def drain(self) -> list[Item]:
        items = [item for waiting in self._groups.values() for item in waiting]
        self._groups.clear()
        self._size = 0
        return items

    def _neediest_group(self) -> str:
        """The first that nobody works on, or else the one with the most left for each worker."""
        workers = Counter(self._group_of.values())
        for group in self._groups:
            if not workers[group]:
                return group
        return max(self._groups, key=lambda group: len(self._groups[group]) / workers[group])
