"""Cheapest strategies for all the demand at once, as the rows of a sparse 0/1 matrix."""

from itertools import chain
from typing import Protocol

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from congestion_env.compiled import Floats
from congestion_env.model import Game, layout_of
from congestion_env.model.network import NetworkGame, roads_of, unrounded_demand_of


class Oracle(Protocol):
    vehicles: Floats  # for each pair of origin and destination, or each strategy space

    def __call__(self, costs: Floats) -> csr_matrix: ...


class WholeGraph:
    """Any route of the network, for the demand as it was before rounding."""

    def __init__(self, game: NetworkGame) -> None:
        self._roads = roads_of(game)
        demand = unrounded_demand_of(game)
        self.vehicles = demand.vehicles
        self._sources, self._tree_of = np.unique(demand.origins, return_inverse=True)
        self._sinks = self._roads.arrival[demand.destinations]

    def __call__(self, costs: Floats) -> csr_matrix:
        roads = self._roads
        _, previous = dijkstra(roads.matrix(costs), indices=self._sources, return_predecessors=True)
        links = roads.least_of_parallel(costs)
        keys = roads.tails[links] * roads.size + roads.heads[links]
        # All pairs walk back from their destinations together, a link at a time.
        pairs, at = np.arange(self._sinks.size), self._sinks
        rows, columns = [], []
        while pairs.size:
            before = previous[self._tree_of[pairs], at].astype(np.int64)
            pairs, at, before = (array[before >= 0] for array in (pairs, at, before))
            rows.append(pairs)
            columns.append(links[np.searchsorted(keys, before * roads.size + at)])
            at = before
        entries = np.concatenate(rows), np.concatenate(columns)
        return csr_matrix((np.ones(entries[0].size), entries), (self._sinks.size, costs.size))


class OwnStrategies:
    """The players' own strategy spaces, and the vehicles that they stand for."""

    def __init__(self, game: Game) -> None:
        layout = layout_of(game)
        self._spaces = layout.spaces
        self.vehicles: Floats = np.bincount(layout.space_of) * game.vehicles_per_player

    def __call__(self, costs: Floats) -> csr_matrix:
        strategies = [space.cheapest(costs) for space in self._spaces]
        starts = np.cumsum([0, *map(len, strategies)])
        parts = np.ones(starts[-1]), np.array([*chain(*strategies)], np.int64), starts
        return csr_matrix(parts, (len(strategies), costs.size))
