"""BGD-CE as the paper prints it: an m×m pseudo-inverse and a convex program a round."""

import cvxpy as cp
import networkx as nx
import numpy as np
from scipy.optimize import linprog

from tests.helpers import indicator


def trip_graph(game, player):
    """The links that lie on a player's routes, keyed by resource, with its source and sink."""
    usable = set(game.strategies(player).resources.tolist())
    graph = nx.MultiDiGraph(edge for edge in game.to_networkx().edges if edge[2] in usable)
    order = list(nx.topological_sort(graph))
    return graph, order[0], order[-1]


def edge_covering_basis(graph, sink, red, blue):
    """Algorithm 4. `red` lists edges (tail, head, key) in topological order; `blue` is by node."""

    def blue_path(node, end):
        path = []
        while node != end:
            path.append(blue[node])
            node = blue[node][1]
        return path

    basis = []
    for h, edge in enumerate(red):
        start = []
        for k in reversed(range(h)):
            if nx.has_path(graph, red[k][1], edge[0]):
                start = basis[k][: basis[k].index(red[k]) + 1] + blue_path(red[k][1], edge[0])
                break
        basis.append([*start, edge, *blue_path(edge[1], sink)])
    return [tuple(key for _, _, key in route) for route in basis]


def peel(graph, source, sink, flow):
    """A Carathéodory decomposition: peel off routes, each at the flow of its thinnest edge."""
    flow, parts = flow.copy(), []
    while True:
        node, route = source, []
        while node != sink:
            _, node, key = max(graph.out_edges(node, keys=True), key=lambda edge: flow[edge[2]])
            route.append(key)
        if (weight := flow[route].min()) < 1e-7:
            return parts
        flow[route] -= weight
        parts.append((tuple(route), weight))


class Transcription:
    """Algorithm 3, on a given spanner or else on that of Algorithm 4."""

    def __init__(self, game, player, step_size, exploration, seed=None, spanner=None):
        self.graph, self.source, self.sink = trip_graph(game, player)
        self._begin(
            game.num_resources, spanner or self._any_spanner(), step_size, exploration, seed
        )

    def _begin(self, resources, spanner, step_size, exploration, seed):
        self.m, self.spanner = resources, spanner
        self.step_size, self.exploration = step_size, exploration
        self.basis = np.array([indicator(route, self.m) for route in self.spanner]).T
        self.s = len(self.spanner)
        self.alpha = np.full(self.s, 1 / self.s)
        self.round = 1
        self.rng = np.random.default_rng(seed)
        self._pose_projection()

    def _any_spanner(self):
        order = list(nx.topological_sort(self.graph))
        blue = {node: next(iter(self.graph.out_edges(node, keys=True))) for node in order[1:-1]}
        edges = [edge for node in order for edge in self.graph.out_edges(node, keys=True)]
        red = [edge for edge in edges if edge not in blue.values()]
        return edge_covering_basis(self.graph, self.sink, red, blue)

    def _equalities(self):
        nodes = {node: row for row, node in enumerate(self.graph)}
        incidence, supply = np.zeros((len(nodes), self.m)), np.zeros(len(nodes))
        for tail, head, key in self.graph.edges:
            incidence[nodes[tail], key], incidence[nodes[head], key] = 1, -1
        supply[nodes[self.source]], supply[nodes[self.sink]] = 1, -1
        return incidence, supply

    def _decompose(self, flow):
        return peel(self.graph, self.source, self.sink, flow)

    def _pose_projection(self):
        """The bounded-away polytope (1 − μ) D + μ/s, with D = {z ∈ [−1, 1]^s : Bz is a flow}.

        It is posed once, with parameters, which spares cvxpy most of its work in each round.
        """
        incidence, supply = self._equalities()
        self._target, self._mu = cp.Parameter(self.s), cp.Parameter()
        self._point, z = cp.Variable(self.s), cp.Variable(self.s)
        flow = self.basis @ z
        constraints = [self._point == (1 - self._mu) * z + self._mu / self.s, z >= -1, z <= 1]
        constraints += [incidence @ flow == supply, flow >= 0, flow <= 1]
        distance = cp.sum_squares(self._point - self._target)
        self._problem = cp.Problem(cp.Minimize(distance), constraints)

    def project(self, target, mu, **accuracy):
        self._target.value, self._mu.value = target, mu
        self._problem.solve(solver=cp.CLARABEL, **accuracy)
        return self._point.value

    def distribution(self, parts=None):
        """Algorithm 1: the shifted decomposition, as (route, probability) pairs."""
        mu = self.exploration(self.round)
        if parts is None:
            flow = (self.basis @ self.alpha - mu * self.basis.mean(1)) / (1 - mu)
            parts = self._decompose(flow)
        shifted = [(route, (1 - mu) * weight) for route, weight in parts]
        return shifted + [(route, mu / self.s) for route in self.spanner]

    def gradient(self, distribution, route, cost):
        """Bᵀĉ, with ĉ = cost · M⁺p."""
        routes = np.array([indicator(other, self.m) for other, _ in distribution])
        moments = routes.T @ (np.array([[chance] for _, chance in distribution]) * routes)
        inverse = np.linalg.pinv(moments, rcond=1e-12)
        return self.basis.T @ (cost * inverse @ indicator(route, self.m))

    def act(self):
        self._distribution = self.distribution()
        chances = np.array([chance for _, chance in self._distribution])
        self._route = self._distribution[self.rng.choice(chances.size, p=chances / chances.sum())][
            0
        ]
        return self._route

    def observe(self, cost):
        self.update(self._distribution, self._route, cost)

    def update(self, distribution, route, cost, **accuracy):
        target = self.alpha - self.step_size(self.round) * self.gradient(distribution, route, cost)
        self.round += 1
        self.alpha = self.project(target, self.exploration(self.round), **accuracy)


class PolytopeTranscription(Transcription):
    """Algorithm 2, on {x in [0, 1]^m : A x = 1} with a spanner whose ϑ is 1."""

    def __init__(self, matrix, spanner, step_size, exploration, seed=None):
        self.matrix = matrix
        self._begin(matrix.shape[1], spanner, step_size, exploration, seed)

    def _equalities(self):
        return self.matrix, np.ones(len(self.matrix))

    def _decompose(self, point):
        """Carathéodory's: take a vertex of the point's face, and as much of it as will go."""
        point, parts = point.clip(0), []
        while point.max() > 1e-5:
            bounds = np.column_stack([np.zeros(self.m), point > 1e-7])
            found = linprog(-point, A_eq=self.matrix, b_eq=np.ones(len(self.matrix)), bounds=bounds)
            if not found.success:
                break
            vertex = np.flatnonzero(found.x > 0.5)
            parts.append((tuple(vertex), point[vertex].min()))
            point[vertex] -= parts[-1][1]
        return parts
