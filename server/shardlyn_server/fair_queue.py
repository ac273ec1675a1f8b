"""A bounded queue in which callers take turns, so that one caller's flood delays and sheds only itself."""

from collections import OrderedDict, deque
from collections.abc import Hashable
from typing import Generic, Protocol, TypeVar


class Queued(Protocol):
    @property
    def caller(self) -> Hashable: ...
    @property
    def weight(self) -> int: ...


Q = TypeVar("Q", bound=Queued)


class FairQueue(Generic[Q]):
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._total = 0
        self._by_caller: OrderedDict[Hashable, deque[Q]] = OrderedDict()
        self._weights: dict[Hashable, int] = {}
        # Only these can outweigh a newcomer. Thousands of callers with one request each are never searched.
        self._heavy: set[Hashable] = set()

    def __bool__(self) -> bool:
        return bool(self._by_caller)

    def push(self, entry: Q) -> list[Q]:
        """Returns what was shed to stay within the limit: the newest of the heaviest caller, which may be `entry`."""
        shed: list[Q] = []
        while self._by_caller and self._total + entry.weight > self._limit:
            heaviest = max(self._heavy, key=self._weights.__getitem__, default=entry.caller)
            if self._weights.get(heaviest, 0) <= self._weights.get(entry.caller, 0) + entry.weight:
                return [*shed, entry]
            shed.append(self._count_out(self._by_caller[heaviest].pop()))
        self._count_in(entry).append(entry)
        return shed

    def put_back(self, entry: Q) -> None:
        """It is the next to be taken."""
        self._count_in(entry).appendleft(entry)
        self._by_caller.move_to_end(entry.caller, last=False)

    def pop(self) -> Q:
        caller, entries = next(iter(self._by_caller.items()))
        self._by_caller.move_to_end(caller)
        return self._count_out(entries.popleft())

    def _count_in(self, entry: Q) -> deque[Q]:
        caller = entry.caller
        if caller not in self._weights:
            self._by_caller[caller] = deque()
            self._weights[caller] = 0
        self._total += entry.weight
        self._weights[caller] += entry.weight
        if self._weights[caller] > 1:
            self._heavy.add(caller)
        return self._by_caller[caller]

    def _count_out(self, entry: Q) -> Q:
        caller = entry.caller
        self._total -= entry.weight
        self._weights[caller] -= entry.weight
        if self._weights[caller] <= 1:
            self._heavy.discard(caller)
        if not self._by_caller[caller]:
            del self._by_caller[caller], self._weights[caller]
        return entry
