"""Games that change: from some round on, or from one episode to the next.

The strategy spaces never change. They are those of the first game, and each later game only lends
them its costs. A resource that it closes stays in them, at a penalty.
"""

import copy
import warnings
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from congestion_env.analysis.best_response import pure_equilibrium
from congestion_env.checks import InputError, positive, whole_number
from congestion_env.costs.tabulate import LARGEST_COST
from congestion_env.interface.view import player_name
from congestion_env.model import Game, layout_of
from congestion_env.model.game import closed_in
from congestion_env.readers.find import GameLike, find_game

OneGame: TypeAlias = GameLike | Callable[[np.random.Generator], GameLike]
Changes: TypeAlias = Mapping[int, GameLike] | Callable[[Game], Mapping[int, GameLike]] | None

PENALTY = 10.0  # times the most that a player pays at equilibrium


class Timeline(NamedTuple):
    """One episode.

    Attributes:
        game: its own game.
        known: the same, with cost bounds that hold after the changes too. Views are made from it.
        changes: the game that comes into force at each round, counted from 0, in order.
        closed_cost: what a closed resource costs; None if nothing is closed.
    """

    game: Game
    known: Game
    changes: dict[int, Game]
    closed_cost: float | None

    def at(self, round_index: int) -> Game:
        return self.changes.get(self.since(round_index), self.game)

    def since(self, round_index: int) -> int:
        """The round from which the game of this round has been in force."""
        rounds = [0, *self.changes]
        return rounds[bisect_right(rounds, max(round_index, 0)) - 1]


class _Scenario(NamedTuple):
    first: Game
    draw: Callable[[np.random.Generator], GameLike] | None
    changes: Changes
    closed_cost: float | None
    timeline: Timeline  # that of the first game


def find_scenario(game: OneGame, changes: Changes = None, closed_cost: float | None = None) -> Game:
    """The game; or, if it is to change, a copy of it that `timeline_of` knows the changes of."""
    draw = game if callable(game) else None
    first = find_game(game(np.random.default_rng(0)) if callable(game) else game)
    if closed_cost is not None:
        closed_cost = positive("closed_cost", closed_cost, most=LARGEST_COST)
    if draw is None and changes in (None, {}):
        return first
    if earlier := first._scenario:
        first, draw = earlier.first, draw or earlier.draw
    timeline = _timeline(first, first, changes, closed_cost)
    carrier = _copy(timeline.known)
    carrier._scenario = _Scenario(first, draw, changes if draw else None, closed_cost, timeline)
    return carrier


def is_drawn(game: Game) -> bool:
    """Whether each episode has a game of its own."""
    return bool(game._scenario and game._scenario.draw)


def timeline_of(game: Game, seed: int | np.random.Generator | None = None) -> Timeline:
    """The episode of this seed. Without one, that of the first game."""
    if (scenario := game._scenario) is None:
        return Timeline(game, game, {}, None)
    if scenario.draw is None or seed is None:
        return scenario.timeline
    drawn = _fitting(scenario.first, scenario.draw(np.random.default_rng(seed)), "the sampled game")
    return _timeline(scenario.first, drawn, scenario.changes, scenario.closed_cost)


def landmarks_of(game: Game) -> Iterator[tuple[int, Game]]:
    """The games that tell one scenario from another."""
    yield from timeline_of(game).changes.items()
    for seed in (1, 2, 3) if is_drawn(game) else ():
        yield -seed, timeline_of(game, seed).at(0)


def warn_of_late_changes(game: Game, rounds: int | None) -> None:
    if late := [at for at in timeline_of(game).changes if rounds is not None and at >= rounds]:
        warnings.warn(
            f"The change at round {late[0]:,} never applies: rounds are counted from 0, and there "
            f"are {rounds:,}.",
            stacklevel=3,
        )


def _timeline(first: Game, own: Game, changes: Changes, closed_cost: float | None) -> Timeline:
    given: Any = changes(own) if callable(changes) else {} if changes is None else changes
    if not isinstance(given, Mapping):
        raise InputError(f"changes must be a dict from round to game, not {given!r}")
    later = {
        whole_number("the round of a change", at, least=0): _fitting(
            first, game, f"the game of round {at}"
        )
        for at, game in given.items()
    }
    distinct = {id(game): game for game in (own, *later.values())}
    closing = [game for game in distinct.values() if closed_in(game) != closed_in(first)]
    if closing and closed_cost is None:
        dearest = max(pure_equilibrium(game).player_costs.max() for game in (first, *closing))
        closed_cost = min(PENALTY * float(dearest), LARGEST_COST) or 1.0
    for game in closing:
        _warn_of_the_stranded(first, game)
    priced = {
        key: game if game is first else first._repriced(game, closed_cost or 0.0)
        for key, game in distinct.items()
    }
    known = _copy(priced[id(own)])
    for bound in ("cost_bound", "resource_cost_bound"):
        vars(known)[bound] = max(getattr(game, bound) for game in priced.values())
    in_force = {at: priced[id(later[at])] for at in sorted(later)}
    return Timeline(priced[id(own)], known, in_force, closed_cost if closing else None)


def _copy(game: Game) -> Game:
    twin = copy.copy(game)
    twin._layout = layout_of(game)
    return twin


def _fitting(first: Game, given: GameLike, which: str) -> Game:
    game = find_game(given)
    if type(game) is not type(first) or list(game.resources) != list(first.resources):
        fault = "it has other resources"
    elif game.num_players != first.num_players:
        fault = f"it has {game.num_players:,} players, and not {first.num_players:,}"
    elif game.vehicles_per_player != first.vehicles_per_player:
        fault = "its players stand for other numbers of vehicles"
    elif reopened := sorted(closed_in(first) - closed_in(game)):
        fault = (
            f"it opens resource {reopened[0]}, which no strategy of the first game uses. Start "
            "from the open game, and close it with a change at round 0"
        )
    elif not (fault := first._difference(game)):
        return game
    raise InputError(
        f"{which}, {game.name}, must have the same resources and strategy spaces as {first.name}, "
        f"but {fault}"
    )


def _warn_of_the_stranded(first: Game, game: Game) -> None:
    layout, closed = layout_of(first), np.zeros(first.num_resources)
    closed[list(closed_in(game))] = 1.0
    stuck = np.array([closed[list(space.cheapest(closed))].any() for space in layout.spaces])
    if (players := np.flatnonzero(stuck[layout.space_of])).size:
        warnings.warn(
            f"In {game.name}, every kept route of {players.size:,} players, such as "
            f"{player_name(players[0])}, is closed, so they pay the penalty whatever they do. "
            "Keep more routes, with routes=K or a larger detour.",
            stacklevel=2,
        )
