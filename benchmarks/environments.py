"""The speed of the environments, beside one that does nothing."""

import numpy as np

import congestion_env as ce
from benchmarks.common import side_by_side, table

STEPS, COPIES = 1_000, 256


def steps():
    game = ce.games.braess(100)
    env, batched = ce.parallel_env(game, None), ce.batched_env(game, COPIES, None)
    env.reset(seed=0)
    batched.reset(seed=0)
    chosen = np.random.default_rng(0).integers(3, size=(8, COPIES, 100))
    actions = [dict(zip(env.agents, row.tolist(), strict=True)) for row in chosen[0]]
    agents, zero = env.agents, np.zeros(1)

    def nothing():
        for _ in range(STEPS):
            _ = (
                {name: zero for name in agents},  # noqa: C420
                {name: 0.0 for name in agents},  # noqa: C420
                {name: False for name in agents},  # noqa: C420
                {name: False for name in agents},  # noqa: C420
                {name: {} for name in agents},
            )

    shaped = ce.parallel_env(game, None, actions="padded", reward="difference")
    shaped.reset(seed=0)

    def parallel(env=env):
        for step in range(STEPS):
            env.step(actions[step % COPIES])

    def in_batches():
        for step in range(STEPS):
            batched.step(chosen[step % 8])

    idle, one, many, masked = side_by_side(
        nothing, parallel, in_batches, lambda: parallel(shaped), repeats=21
    )
    rates = [f"{100 * STEPS / time / 1e6:,.1f}" for time in (idle, one, many / COPIES, masked)]
    rows = [
        ("building five dicts", rates[0], ""),
        ("parallel env", rates[1], f"{one / idle:.1f}× the time of the dicts"),
        (
            "with masks and difference rewards",
            rates[3],
            f"{masked / one:.1f}× the parallel env's time",
        ),
        (
            f"batched env, {COPIES} copies",
            rates[2],
            f"{one * COPIES / many:.0f}× the parallel env's rate",
        ),
    ]
    table(["`braess(100)`", "million agent-steps a second", "ratio"], rows)
