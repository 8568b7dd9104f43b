"""BGD-CE on strategies that are no DAG's paths."""

import numpy as np

import congestion_env as ce
from agents import BGDCE
from benchmarks.common import side_by_side, table
from benchmarks.learners import literal_rounds, simulating
from tests.helpers import view_of
from tests.literal.bgdce import PolytopeTranscription

ROUNDS = 10_000


def gaps(game):
    result = ce.simulate(game, BGDCE, ROUNDS, 0)
    return f"{result.history['nash_gap'][0]:.1f} to {result.nash_gap:.2f}"


def against_a_dag():
    def row(game):
        agent = BGDCE(view_of(game, actions="vector"))
        size = len(agent.spanner)
        dag = ce.games.random_dag(nodes=size, edges=2 * size - 2, players=20)
        assert len(BGDCE(view_of(dag, actions="vector")).spanner) == size
        ours, theirs = side_by_side(
            *(simulating(one, BGDCE, ROUNDS) for one in (game, dag)), repeats=3
        )
        times = (f"{time / ROUNDS / 20 * 1e6:.1f}" for time in (ours, theirs))
        return (
            f"`{game.name}`",
            size,
            f"{agent.spanner_factor:.2f}",
            gaps(game),
            *times,
            f"{ours / theirs:.1f}×",
        )

    header = [
        "game",
        "s",
        "ϑ",
        "Nash gap, first round to last",
        "µs an agent-round",
        "on the DAG",
        "ratio",
    ]
    table(header, map(row, [ce.games.subsets(), ce.games.spanning_trees()]))


def against_cvxpy():
    game, size = ce.games.assignments(6), 6
    spanner = BGDCE(view_of(game, actions="vector")).spanner
    equalities = np.vstack([np.eye(size).repeat(size, axis=1), np.tile(np.eye(size), size)])
    rates = (lambda t: 1e-4 / t**0.5), (lambda t: min(0.5, t ** (-1 / 3)))
    agents = [PolytopeTranscription(equalities, spanner, *rates, seed) for seed in range(20)]
    target = np.random.default_rng(0).random(len(spanner))
    literal, projecting, ours = side_by_side(
        literal_rounds(game, agents, 2, lambda a, route, c: a.observe(c[list(route)].sum())),
        lambda: [agent.project(target, 0.1) for agent in agents * 2],
        simulating(game, BGDCE, 500),
        repeats=3,
    )
    rate = 20 * 500 / ours
    rows = [("`simulate`", f"{rate:,.0f}", "")]
    for name, time in (("the transcription", literal), ("its cvxpy projection alone", projecting)):
        rows.append((name, f"{40 / time:,.0f}", f"{rate * time / 40:.0f}×"))
    table([f"`{game.name}`", "agent-rounds a second", "ours is faster by"], rows)
    print(f"\nOver {ROUNDS:,} rounds its Nash gap goes from {gaps(game)}.")
