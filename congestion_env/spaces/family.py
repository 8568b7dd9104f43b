"""A strategy space as kernels search it: a DAG, or else a solver for the cheapest strategy."""

from typing import NamedTuple

from congestion_env.compiled import Counts, Floats, Indices, inline, kernel, span, step
from congestion_env.compiled.solvers import call_solver
from congestion_env.compiled.vectors import total_at
from congestion_env.spaces.dag import Dag, Search, follow, shortest_distance


class Family(NamedTuple):
    dag: Dag  # with a solver, it has only its `resources`
    solver: Counts  # (1,) an address, or 0
    data: Indices  # the solver's own


@step
def cheapest(family: Family, costs: Floats, search: Search, path: Indices) -> int:
    """Write the cheapest strategy under `costs` (by slot) to `path`, and return its length.

    Its cost is left in `search.distance[0]`.
    """
    if family.solver[0] == 0:
        shortest_distance(family.dag, costs, search)
        return follow(family.dag, search.choice, path)
    own = span(costs, 0, family.dag.resources.size)
    length = call_solver(family.solver, family.data, own, search.distance, search.choice, path)
    search.distance[0] = total_at(costs, span(path, 0, length))
    return length


@inline
def least_cost(family: Family, costs: Floats, search: Search) -> float:
    cheapest(family, costs, search, search.path)
    return search.distance[0]


@kernel
def find_cheapest(family: Family, costs: Floats, search: Search) -> int:
    return cheapest(family, costs, search, search.path)
