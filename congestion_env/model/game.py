"""What every congestion game has."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from congestion_env.checks import Fixed, InputError, whole_number
from congestion_env.compiled import Floats, Indices
from congestion_env.costs.curves import Curves
from congestion_env.costs.functions import Cost, CostLike
from congestion_env.costs.table import CostTable, new_table, row_starts
from congestion_env.costs.tabulate import checked_cost, tabulate
from congestion_env.costs.tolls import has_toll, taken_apart
from congestion_env.machine import require_memory
from congestion_env.model.edits import Edit, checked_edit, checked_noise
from congestion_env.model.layout import Layout
from congestion_env.networks.rounding import require_room_for
from congestion_env.spaces.base import StrategySpace

_OF_THE_COSTS = ("_table", "_curves", "_time_curves")


class Game(Fixed):
    """A congestion game. Make one with `NetworkGame`, `CongestionGame`, `games` or `load`.

    A game does not change once it is made; `edit` gives another. It pickles even when the plain
    callables that were given as costs do not.

    Attributes:
        name: a label for tables and plots.
        resources: one entry for each resource, in the order of their indices.
        num_players: the number of players, n.
        vehicles_per_player: the load that one player puts on a resource.
        costs: a `Cost` for each resource, of the load in vehicles, with any tolls.
        free_flow: each resource's free-flow time, or None if they are not known.
    """

    free_flow: Floats | None = None
    _fixed = frozenset({"resources", "num_players"})
    _closed: frozenset[int] = frozenset()
    _noise: Floats = np.zeros(0)
    _scenario: Any = None  # how it changes, in a copy that `scenarios` made
    _space_of: Indices  # player i has the strategies `_spaces[_space_of[i]]`

    def __init__(
        self,
        name: str,
        resources: Sequence[Any],
        costs: Sequence[CostLike],
        num_players: int,
        vehicles_per_player: float = 1.0,
    ) -> None:
        self.name = name
        self.resources = resources
        self.num_players = num_players
        self.vehicles_per_player = vehicles_per_player
        require_room_for(num_players)
        self._set_costs(costs)

    def _set_costs(self, costs: Sequence[CostLike]) -> None:
        distinct = {id(cost): cost for cost in costs}
        plain = sum(callable(cost) and not isinstance(cost, Cost) for cost in distinct.values())
        remedy = "A ce.costs.Cost, unlike a plain function, needs no table of every load."
        require_memory(8 * plain * self.num_players, "tabulating the costs", remedy)
        checked: dict[int, tuple[Cost, float, float]] = {}
        for index, cost in enumerate(costs):
            try:
                if id(cost) not in checked:
                    checked[id(cost)] = self._checked_cost(cost)
            except InputError as error:
                raise InputError(f"{self._describe(index)}: {error}") from error.__cause__
        self.costs: tuple[Cost, ...] = tuple(checked[id(cost)][0] for cost in costs)
        ends = np.array([checked[id(cost)][1:] for cost in costs])
        self._worst = ends[:, 1].copy()
        self._tolled = False
        for index, cost in enumerate(self.costs):
            if has_toll(cost):
                self._tolled, ends[index] = True, self._checked_cost(taken_apart(cost).time)[1:]
        self._time_alone, self._worst_time = ends.T.copy()

    def _checked_cost(self, cost: CostLike) -> tuple[Cost, float, float]:
        return checked_cost(cost, self.vehicles_per_player, self.num_players)

    def _describe(self, resource: int) -> str:
        return f"resource {resource}"

    @property
    def _spaces(self) -> Sequence[StrategySpace]:
        raise NotImplementedError

    def _difference(self, other: Self) -> str:
        """Why the players of `other` are not this game's, closures apart; empty if they are."""
        raise NotImplementedError

    @property
    def num_resources(self) -> int:
        return len(self.resources)

    def strategies(self, player: int) -> StrategySpace:
        """The strategy space of player number `player`."""
        if whole_number("player", player, least=0) >= self.num_players:
            raise InputError(f"player must be below {self.num_players}, not {player}")
        return self._spaces[self._space_of[int(player)]]

    def edit(
        self,
        close: Iterable[Any] = (),
        costs: Mapping[Any, CostLike] | None = None,
        tolls: Mapping[Any, float] | str | None = None,
        demand_scale: float = 1.0,
        *,
        cost_noise: float | Mapping[Any, float] | None = None,
        name: str | None = None,
    ) -> Self:
        """A new game, with the same resources in the same order. This one stays as it is.

        A resource is given by its index or its entry in `resources`, and a link also by its ends.

        Args:
            close: resources that no strategy may use. Trips get their routes anew.
            costs: a new cost for some resources, which keep their tolls.
            tolls: an amount to add to what some resources' users pay; a negative one is a subsidy.
                Or "marginal", to replace all tolls by the delay that each user causes the others.
            demand_scale: multiplies the demand as it was before rounding to players.
            cost_noise: makes costs random. In each round, each resource's cost before tolls is
                multiplied by a factor of its own, uniform from 1 − cost_noise to 1 + cost_noise.
                A number from 0 to 1, or a dict of them by resource. Gaps and equilibria are those
                of the mean costs.
            name: a label. By default this game's, with what was changed.
        """
        edit = checked_edit(self.resources, self.costs, close, costs, tolls, demand_scale)
        noise, words = checked_noise(self.resources, self._noise, cost_noise)
        words = ", ".join(filter(None, [edit.words, words]))
        game = self._edited(edit, name or self.name + f" [{words}]" * bool(words))
        game._noise = noise
        return game

    def _repriced(self, other: Self, closed_cost: float) -> Self:
        """This game's strategies at the costs of `other`, whose closed resources cost a penalty."""
        game, newly = copy.copy(self), other._closed - self._closed
        for name in (*_OF_THE_COSTS, "cost_bound", "resource_cost_bound", "_scenario"):
            vars(game).pop(name, None)
        game.name, game.free_flow, game._closed = other.name, other.free_flow, other._closed
        game._set_costs([closed_cost if e in newly else c for e, c in enumerate(other.costs)])
        game._noise, game._layout = other._noise.copy(), self._layout
        game._noise[list(newly) * bool(game._noise.size)] = 0.0
        return game

    def _edited(self, edit: Edit, name: str) -> Self:
        raise NotImplementedError

    def costs_at(self, flows: ArrayLike) -> Floats:
        """Each resource's cost at `flows`, which are in vehicles and may be fractional."""
        return self._curves(self._checked(flows))

    def times_at(self, flows: ArrayLike) -> Floats:
        """`costs_at`, without tolls."""
        return self._time_curves(self._checked(flows))

    def _checked(self, flows: ArrayLike) -> Floats:
        values = np.asarray(flows, float)
        if values.shape != (self.num_resources,) or not (values >= 0).all():
            raise InputError(f"flows must be {self.num_resources} non-negative numbers")
        return values

    @cached_property
    def _curves(self) -> Curves:
        return Curves(self.costs)

    @cached_property
    def _time_curves(self) -> Curves:
        return (
            Curves([taken_apart(c).time for c in self.costs]) if has_tolls(self) else self._curves
        )

    @cached_property
    def cost_bound(self) -> float:
        """The most that any player can pay in a round; 1 if nothing ever costs anything."""
        worst = self._dearest
        dearest = (worst[list(space.cheapest(-worst))] for space in self._spaces)
        # Summed from the end, as in play, so that rounding cannot take a cost past the bound.
        return float(max(np.cumsum([0.0, *costs[::-1]])[-1] for costs in dearest)) or 1.0

    @cached_property
    def resource_cost_bound(self) -> float:
        """The most that any one resource can cost; 1 if nothing ever costs anything."""
        return float(self._dearest.max()) or 1.0

    @property
    def _dearest(self) -> Floats:
        return self._worst + self._noise * self._worst_time if self._noise.size else self._worst

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._spaces, self._space_of, self.num_resources)

    @cached_property
    def _table(self) -> CostTable:
        starts = row_starts(self._layout.users, self.num_players)
        return new_table(self.costs, self.vehicles_per_player, starts, self._worst, self._noise)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        remade = ("_layout", *_OF_THE_COSTS)
        return {key: value for key, value in vars(self).items() if key not in remade}

    def __repr__(self) -> str:
        each = "" if self.vehicles_per_player == 1 else f" of {self.vehicles_per_player:g} vehicles"
        return (
            f"<{type(self).__name__} {self.name!r}: {self.num_players} players{each}, "
            f"{self.num_resources} resources>"
        )


def layout_of(game: Game) -> Layout:
    return game._layout


def table_of(game: Game) -> CostTable:
    return game._table


def has_tolls(game: Game) -> bool:
    return game._tolled


def closed_in(game: Game) -> frozenset[int]:
    return game._closed


def noise_of(game: Game) -> Floats:
    return game._noise


def whole_row(game: Game, cost: Cost) -> Floats:
    """One of a game's costs at every number of players, from 0 to all."""
    tabulate(cost, game.vehicles_per_player, row := np.empty(game.num_players + 1))
    return row
