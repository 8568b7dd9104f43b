"""Drawing the loads of a game: a network with edges as thick as their flow, or bars, or text."""

from collections import Counter
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from congestion_env.compiled import Floats
from congestion_env.model import Game, NetworkGame, layout_of, roads_of
from congestion_env.networks.roads import Roads

_COLOURS = LinearSegmentedColormap.from_list("load", ["#c9ced6", "#4c9bd6", "#27479b", "#b3202c"])
_MOST_LABELLED_NODES = 40
_MOST_ARROWS = 250
_MOST_LINES_OF_TEXT = 60


class Drawing:
    """A game drawn on `axes`, whose flows can be redrawn cheaply. `most` is the full scale."""

    def __init__(self, axes: Axes, game: Game, most: float) -> None:
        self._scale = Normalize(0.0, most or 1.0)
        unit = "players" if game.vehicles_per_player == 1 else "vehicles"
        if isinstance(game, NetworkGame):
            self._lines = _draw_network(axes, roads_of(game))
            self._widest = np.clip(75 / np.sqrt(game.num_resources), 3.0, 14.0)
            key = ScalarMappable(self._scale, _COLOURS)
            axes.figure.colorbar(key, ax=axes, shrink=0.7, label=unit)
        else:
            self._bars = axes.bar(np.arange(game.num_resources), 0.0)
            axes.set(xlabel="resource", ylabel=unit, ylim=(0, most or 1.0))
            axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
            if not isinstance(game.resources, range) and game.num_resources <= _MOST_LABELLED_NODES:
                names = [str(name)[:20] for name in game.resources]
                axes.set_xticks(range(len(names)), names, rotation=45, ha="right", parse_math=False)

    def show(self, flows: Floats) -> None:
        shares = np.asarray(self._scale(flows)).clip(0.0, 1.0)
        if hasattr(self, "_lines"):
            self._lines.set_linewidth((self._widest * (0.08 + shares)).tolist())
            self._lines.set_color(_COLOURS(shares))
        else:
            for bar, flow, share in zip(self._bars, flows, shares, strict=True):
                bar.set(height=flow, color=_COLOURS(share))


class Picture:
    """Frames of one size and one scale, for an animation."""

    def __init__(self, game: Game) -> None:
        self._game = game
        self._canvas = FigureCanvasAgg(Figure((6.4, 4.8), dpi=100, layout="constrained"))
        self._axes = self._canvas.figure.subplots()
        takers = layout_of(game).users.max()
        self._drawing = Drawing(self._axes, game, takers * game.vehicles_per_player)

    def frame(self, game: Game, flows: Floats, round_: int) -> NDArray[np.uint8]:
        self._drawing.show(flows)
        self._axes.set_title(_caption(game, flows, round_), parse_math=False, fontsize=11)
        self._canvas.draw()
        self._canvas.figure.set_layout_engine("none")  # Later frames keep the first one's layout.
        return np.array(self._canvas.buffer_rgba())[:, :, :3].copy()


def as_text(game: Game, flows: Floats, round_: int) -> str:
    """A line for each resource; of many, for the busiest."""
    shown = np.sort(np.argsort(-flows, kind="stable")[:_MOST_LINES_OF_TEXT])
    if isinstance(game, NetworkGame):
        labels = ["{} -> {}".format(*roads_of(game).links[index]) for index in shown]
    else:
        labels = ["resource" if game.resources[i] == i else str(game.resources[i]) for i in shown]
    width, costs = max(map(len, labels)), game.costs_at(flows)
    lines = [_caption(game, flows, round_), f"{'':>{width + 5}} {'load':>9} {'cost':>9}"]
    for index, label in zip(shown, labels, strict=True):
        bar = "#" * round(30 * flows[index] / (flows.max() or 1.0))
        line = f"{index:>4} {label:<{width}} {flows[index]:>9.6g} {costs[index]:>9.4g} {bar}"
        lines.append(line.rstrip())
    if hidden := flows.size - shown.size:
        lines.append(f"... and {hidden} less busy resources")
    return "\n".join(lines) + "\n"


def _caption(game: Game, flows: Floats, round_: int) -> str:
    mean = (flows * game.costs_at(flows)).sum() / (game.num_players * game.vehicles_per_player)
    return f"{game.name}, round {round_:,}" + (f": mean cost {mean:.4g}" if round_ else "")


def _draw_network(axes: Axes, roads: Roads) -> LineCollection:
    points, laid_in_layers = _positions(roads)
    ends = np.array([[roads.number[node] for node in link] for link in roads.links])
    curves = _curves(points, ends, laid_in_layers)
    lines = LineCollection(list(curves), capstyle="round", zorder=1)
    axes.add_collection(lines)
    if len(ends) <= _MOST_ARROWS:
        direction = curves[:, 8] - curves[:, 6]
        direction /= np.linalg.norm(direction, axis=1, keepdims=True).clip(1e-12)
        size = np.clip(0.9 / np.sqrt(len(ends)), 0.07, 0.15)
        head: Any = {"headwidth": 8, "headlength": 10, "headaxislength": 8, "width": size / 10}
        style: Any = {"angles": "xy", "units": "inches", "scale": 1 / size, "pivot": "mid"}
        colours: Any = {"color": "#20242b", "edgecolor": "white", "linewidth": 0.5}
        axes.quiver(*curves[:, 7].T, *direction.T, zorder=2, **head, **style, **colours)
    if len(points) <= _MOST_LABELLED_NODES:
        box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "#555b66"}
        font: Any = {"size": 11 if len(points) <= 10 else 7, "ha": "center", "va": "center"}
        linked = {node for link in roads.links for node in link}
        for node, (x, y) in zip(roads.nodes, points, strict=True):
            if node in linked:
                axes.text(x, y, str(node)[:12], bbox=box, parse_math=False, **font)
    axes.margins(0.08)
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    return lines


def _curves(points: Floats, ends: NDArray[Any], bend_long_links: bool) -> Floats:
    """Twelve points along each link, bent so that links between the same nodes stay apart."""
    pairs = [tuple(pair) for pair in ends.tolist()]
    totals, seen, bends = Counter(pairs), Counter[tuple[int, int]](), []
    for tail, head in pairs:
        copies, place = totals[tail, head], seen[tail, head]
        seen[tail, head] += 1
        if totals[head, tail] and tail != head:
            bends.append(0.13 + 0.4 * place / copies)
        else:
            skips = bend_long_links and abs(points[head, 0] - points[tail, 0]) > 1.5
            bends.append((place - (copies - 1) / 2) * 1.2 / copies + (-1) ** tail * 0.4 * skips)
    start, end = points[ends[:, 0], None], points[ends[:, 1], None]
    to_the_right = (end - start)[..., ::-1] * [1, -1]
    along = np.linspace(0, 1, 12)[None, :, None]
    bulge = 2 * along * (1 - along) * np.array(bends)[:, None, None]
    return start + along * (end - start) + bulge * to_the_right


def _positions(roads: Roads) -> tuple[Floats, bool]:
    """The nodes' coordinates if all have them, or else a layout; and whether that is in layers."""
    graph = nx.DiGraph(list(roads.links))
    layered = False
    if all(node in roads.positions for node in graph):
        found = roads.positions
    elif layered := nx.is_directed_acyclic_graph(graph):
        found = {
            node: (depth, place - (len(layer) - 1) / 2)
            for depth, layer in enumerate(nx.topological_generations(graph))
            for place, node in enumerate(layer)
        }
    elif len(graph) <= 1_200 and nx.is_weakly_connected(graph):
        found = nx.kamada_kawai_layout(graph.to_undirected())
    else:
        found = nx.spring_layout(graph.to_undirected(), seed=0)
    anywhere = next(iter(found.values()))
    return np.array([found.get(node, anywhere) for node in roads.nodes], float), layered
