"""A seeded search for the costs that give each default learner the most regret.

python -m benchmarks.attacks [AGENT ...]
"""

import sys

import joblib
import numpy as np
import optuna

from benchmarks.common import table
from tests.hostile_costs import FAMILIES, GAMES, regret

HORIZONS = (10**5, 10**6)
FINALISTS, TEST_SEEDS = 3, range(1000, 1004)
NO_REGRET = ["bgd-ce", "sbgd-ce", "exp3", "geometric-hedge", "frank-wolfe", "flow-ftrl", "hedge"]
NO_REGRET += ["frank-wolfe:feedback=semi-bandit"]
OTHERS = ["awerbuch-kleinberg", "kalman-thompson", "q-learning", "commuter", "logit"]


def mean_regret(learner, case, horizon, seeds):
    game, family, numbers = case
    return np.mean([regret(learner, GAMES[game], family, numbers, horizon, s) for s in seeds])


def worst_cases(learner, horizon, trials, known=()):
    """The sequences that were tried, worst first. Each family has a search of its own."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    tried = []
    for index, family in enumerate(FAMILIES):

        def objective(trial, family=family):
            numbers = [trial.suggest_float(f"u{i}", 0, 1) for i in range(5)]
            case = trial.suggest_categorical("game", list(GAMES)), family, numbers
            tried.append((mean_regret(learner, case, horizon, [trial.number]), case))
            return tried[-1][0]

        sampler = optuna.samplers.TPESampler(seed=index, n_startup_trials=trials // 3)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        for game, _, numbers in [case for case in known if case[1] == family][:3]:
            study.enqueue_trial({"game": game, **{f"u{i}": u for i, u in enumerate(numbers)}})
        study.optimize(objective, trials)
    return [case for _, case in sorted(tried, reverse=True)]


def row(learner):
    """The worst few of each search are played on fresh seeds, at both horizons."""
    short = worst_cases(learner, HORIZONS[0], 30)
    long = worst_cases(learner, HORIZONS[1], 6, short)
    finalists = short[:FINALISTS] + long[:FINALISTS]
    found = np.array(
        [[mean_regret(learner, c, t, TEST_SEEDS) for t in HORIZONS] for c in finalists]
    )
    worst, (game, family, numbers) = found.max(axis=0), finalists[found[:, 1].argmax()]
    same = found[found[:, 1].argmax()]
    own = f"{np.log10(same[1] / same[0]):.2f}" if same[0] > 0 else "–"
    print(learner, game, family, np.round(numbers, 3).tolist(), same, file=sys.stderr, flush=True)
    exponent = f"{np.log10(worst[1] / worst[0]):.2f}"
    return f"`{learner}`", *(f"{w:,.0f}" for w in worst), exponent, f"{family}, {game}", own


def worst_regret(learners=(*NO_REGRET, *OTHERS)):
    header = [
        "agent",
        "worst at 10⁵",
        "worst at 10⁶",
        "exponent",
        "the worst at 10⁶",
        "its exponent",
    ]
    table(header, joblib.Parallel(-1, return_as="generator")(map(joblib.delayed(row), learners)))


if __name__ == "__main__":
    worst_regret(*[sys.argv[1:]] if sys.argv[1:] else [])
