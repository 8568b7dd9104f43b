"""Spaces that are the paths of a DAG: routes, which are never enumerated, and lists."""

import operator
from bisect import bisect_right
from collections.abc import Collection
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from congestion_env.compiled import Indices
from congestion_env.spaces.base import Strategy, StrategySpace, dag_of
from congestion_env.spaces.dag import Dag

_SKIPPED = operator.itemgetter(2)


class RouteSpace(StrategySpace):
    """The routes through a DAG, each in travel order, and numbered in lexicographic order.

    Nodes are 0, 1, ... in topological order, from the origin to the destination.
    """

    def __init__(self, dag: Dag, num_resources: int) -> None:
        super().__init__(dag.resources, num_resources)
        self._dag = dag

    @classmethod
    def of_links(
        cls, tails: ArrayLike, heads: ArrayLike, links: ArrayLike, num_resources: int
    ) -> "RouteSpace":
        tails, heads, links = (np.asarray(array, np.int32) for array in (tails, heads, links))
        order = np.lexsort((links, tails))
        first = np.searchsorted(tails[order], np.arange(heads.max() + 1)).astype(np.int32)
        slots = np.arange(links.size, dtype=np.int32)
        return cls(Dag(first, heads[order], slots, links[order]), num_resources)

    @cached_property
    def _exits(self) -> list[list[tuple[int, int, int]]]:
        """For each node, its arcs as (resource, head, routes skipped)."""
        dag = dag_of(self)
        arcs = list(zip(dag.resources.tolist(), dag.head.tolist(), self._ranking[1], strict=True))
        return [arcs[start:end] for start, end in pairwise(dag.first.tolist())] + [[]]

    def _unrank(self, index: int) -> Strategy:
        route, node = [], 0
        while exits := self._exits[node]:
            resource, node, skipped = exits[bisect_right(exits, index, key=_SKIPPED) - 1]
            route.append(resource)
            index -= skipped
        return tuple(route)

    def _rank(self, resources: frozenset[int]) -> int | None:
        exits, index, node = self._exits, 0, 0
        for _ in resources:
            for resource, head, skipped in exits[node]:
                if resource in resources:
                    index, node = index + skipped, head
                    break
            else:
                return None
        return None if exits[node] else index

    def _rank_slots(self, slots: Indices) -> int:
        return sum(map(self._ranking[1].__getitem__, slots.tolist()))


class ListedSpace(StrategySpace):
    """Distinct, non-empty strategies, numbered as listed. Each keeps the order of its resources."""

    def __init__(self, strategies: Collection[Strategy], num_resources: int) -> None:
        self._strategies = list(strategies)
        self._indices = {frozenset(strategy): i for i, strategy in enumerate(strategies)}
        self._dag = dag = separate_paths(self._strategies)
        super().__init__(dag.resources, num_resources)

    def _unrank(self, index: int) -> Strategy:
        return self._strategies[index]

    def _rank(self, resources: frozenset[int]) -> int | None:
        return self._indices.get(resources)

    def _without(self, closed: frozenset[int]) -> "ListedSpace | None":
        left = [strategy for strategy in self._strategies if closed.isdisjoint(strategy)]
        return ListedSpace(left, self.num_resources) if left else None


def separate_paths(strategies: list[Strategy]) -> Dag:
    """A DAG with one path for each strategy, which meet only at their ends."""
    lengths = np.array([len(strategy) for strategy in strategies])
    resources, slots = np.unique(np.concatenate(strategies), return_inverse=True)
    ends = lengths.cumsum()
    opens = np.zeros(slots.size, bool)
    opens[ends - lengths] = True
    # Each arc that opens no strategy leaves a node of its own.
    tails = np.where(opens, 0, np.cumsum(~opens))
    heads = np.roll(tails, -1)
    heads[ends - 1] = tails.max() + 1
    order = np.argsort(tails, kind="stable")
    first = np.searchsorted(tails[order], np.arange(heads.max() + 1))
    return Dag(*(a.astype(np.int32) for a in (first, heads[order], slots[order], resources)))
