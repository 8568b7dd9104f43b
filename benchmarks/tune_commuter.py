"""Search for Commuter's constants, on generated games that no reported result uses.

python -m benchmarks.tune_commuter with-times|without-times [TRIALS]
"""

import sys
import warnings

import numpy as np
import optuna

import congestion_env as ce
from agents import commuter
from benchmarks.common import busiest_avoidable
from congestion_env.runs.result import trace_of
from congestion_env.runs.simulate import run
from congestion_env.scenarios import find_scenario

FIXED = ("mapped", "draws")
SHARES = ("floor", "loyalty", "renewal")


def without_times(game):
    graph = game.to_networkx()
    for *_, link in graph.edges(data=True):
        del link["free_flow_time"]
    return ce.NetworkGame(graph, game.trips)


def with_an_incident(game, closed=False):
    """A busy road is five times slower, or closed, from round 600 to round 800."""
    busiest = busiest_avoidable(game)
    slow = game.edit(costs={busiest: lambda load: 5 * game.costs[busiest](load)})
    return find_scenario(game, {600: game.edit(close=[busiest]) if closed else slow, 800: game})


def cases(with_times):
    """Each is a game, and the rounds at which its distance from equilibrium counts."""
    town = ce.games.town
    if with_times:
        return [
            (town(11, 1000, trips=300, congestion=0.7, seed=101), [100]),
            (town(7, 1500, trips=300, congestion=2.0, seed=102), [100, 300]),
            (town(5, 3000, trips=200, congestion=2.5, seed=103), [100, 300]),
            (town(4, 3000, trips=100, congestion=3.5, seed=104), [100, 300]),
            (with_an_incident(town(6, 400, congestion=1.3, seed=105)), [630, 800, 1000]),
            (with_an_incident(town(7, 400, routes=8, seed=107), closed=True), [630, 800, 1000]),
        ]
    return [
        (ce.games.grid(5, 20, seed=101), [300, 3000]),
        (ce.games.random_dag(20, players=50, trips=3, seed=102), [300, 3000]),
        (ce.games.machines(10, 30, choices=8, seed=103), [300, 3000]),
        (ce.games.subsets(15, 4, seed=104), [300, 3000]),
        (without_times(town(5, 500, congestion=1.3, seed=105)), [100, 500]),
        (with_an_incident(ce.games.grid(4, 50, seed=106)), [650, 800, 1000]),
    ]


def score(game, rounds, seed):
    """The mean logarithm of the traffic gap; where there is none, of the regret per round."""
    trace = trace_of(
        run(game, "commuter", rounds[-1], seed, "bandit", workers=1, measurements=1, gap_players=1)
    )
    values = []
    for wanted in rounds:
        at = min(trace.checkpoints, key=lambda round_: abs(round_ - wanted))
        point = trace.checkpoints[at]
        if isinstance(game, ce.NetworkGame):
            values.append(ce.traffic_gap(trace.timeline.at(at - 1), point.flows))
        else:
            values.append(max(point.mean_regret, 0) / at / point.mean_cost)
    return np.log(np.add(values, 0.002)).mean()


def flattened(settings):
    for name, value in settings._asdict().items():
        if isinstance(value, tuple):
            yield from ((f"{name}.{part}", number) for part, number in value._asdict().items())
        elif name not in FIXED:
            yield name, value


def replaced(settings, values):
    for name, value in values.items():
        field, _, part = name.partition(".")
        value = getattr(settings, field)._replace(**{part: value}) if part else value
        settings = settings._replace(**{field: value})
    return settings


def search(with_times, trials):
    which = "_WITH_TIMES" if with_times else "_WITHOUT_TIMES"
    usual, games = getattr(commuter, which), cases(with_times)
    start = dict(flattened(usual))

    def objective(trial):
        values = {}
        for name, value in start.items():
            if name in SHARES or name.endswith("decay"):
                values[name] = trial.suggest_float(name, 0, 0.2 if name == "loyalty" else 1)
            else:
                values[name] = trial.suggest_float(name, value / 12, value * 12, log=True)
        setattr(commuter, which, replaced(usual, values))
        return np.mean([score(game, rounds, trial.number) for game, rounds in games])

    sampler = optuna.samplers.CmaEsSampler(start, sigma0=0.1, seed=0, n_startup_trials=1)
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial(start)
    study.optimize(objective, trials)
    # Scores are noisy, so the middle of the best few is safer than the very best.
    best = sorted(study.trials, key=lambda trial: trial.value)[:10]
    middle = {name: float(f"{np.median([t.params[name] for t in best]):.2g}") for name in start}
    print(f"from {np.exp(study.trials[0].value):.4f} to about {np.exp(best[5].value):.4f}")
    print(replaced(usual, middle))


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    warnings.simplefilter("ignore")
    search(sys.argv[1] == "with-times", int(sys.argv[2]) if len(sys.argv) > 2 else 600)
