"""A mixed strategy that has given marginals."""

import numpy as np

from congestion_env.compiled import Floats
from congestion_env.spaces.base import Strategy, StrategySpace, cheapest_slots, dag_of
from congestion_env.spaces.paths import RouteSpace

_NEGLIGIBLE = 1e-13


def mixture_with(space: StrategySpace, marginals: Floats) -> dict[Strategy, float]:
    """Few strategies, the likeliest first. `marginals` are by slot."""
    find = _peeled if isinstance(space, RouteSpace) else _fitted
    parts = sorted(find(space, marginals), key=lambda part: -part[1])
    whole = sum(weight for _, weight in parts)
    return {strategy: weight / whole for strategy, weight in parts}


def _peeled(space: StrategySpace, flow: Floats) -> list[tuple[Strategy, float]]:
    """Take off the widest route again and again, each time emptying one of its links."""
    dag, left = dag_of(space), flow.tolist()
    parts: list[tuple[Strategy, float]] = []
    first, head = dag.first.tolist(), dag.head.tolist()
    while True:
        width, choice = [0.0] * (len(first) - 1) + [1.0], [0] * len(first)
        for node in reversed(range(len(first) - 1)):
            arcs = range(first[node], first[node + 1])
            width[node], choice[node] = max((min(left[a], width[head[a]]), a) for a in arcs)
        if width[0] <= _NEGLIGIBLE:
            return parts
        route = [choice[0]]
        while head[route[-1]] != len(first) - 1:
            route.append(choice[head[route[-1]]])
        for arc in route:
            left[arc] -= width[0]
        parts.append((tuple(dag.resources[route].tolist()), width[0]))


def _fitted(space: StrategySpace, marginals: Floats) -> list[tuple[Strategy, float]]:
    """Non-negative least squares, which asks the space for the strategy that it lacks most."""
    from scipy.optimize import nnls  # Slow to import, and seldom needed.

    target = np.append(marginals, 1.0)
    uses, weights, lacking = np.zeros((0, target.size)), np.zeros(0), target
    for _ in range(100 + 50 * target.size):
        newcomer = np.zeros(target.size)
        newcomer[[*cheapest_slots(space, -lacking[:-1]), -1]] = 1.0
        if newcomer @ lacking <= _NEGLIGIBLE or (uses == newcomer).all(axis=1).any():
            break
        uses = np.vstack([uses, newcomer])
        weights = nnls(uses.T, target, maxiter=30 * sum(uses.shape))[0]
        uses, weights = uses[weights > _NEGLIGIBLE], weights[weights > _NEGLIGIBLE]
        lacking = target - weights @ uses
    # As the space itself writes them: a listed route keeps its order of travel.
    slots = [cheapest_slots(space, 1.0 - 2.0 * row[:-1]) for row in uses]
    strategies = [tuple(space.resources[path].tolist()) for path in slots]
    return list(zip(strategies, weights.tolist(), strict=True))
