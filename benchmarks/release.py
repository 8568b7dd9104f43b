"""Waiting times, beside those of release 0.1.0, which is taken from the repository's history."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import ROOT, network, seconds, table

RELEASE = "50b5446"
FOUR = [f"--agent={name}" for name in ("bgd-ce", "exp3", "geometric-hedge", "frank-wolfe")]
# These print their own time, so that imports are left out.
LOADING = """
import sys, time, congestion_env as ce
ce.load, ce.wardrop
started = time.perf_counter()
ce.load(sys.argv[1])
print(time.perf_counter() - started)
"""
STEPPING = """
import timeit, congestion_env as ce
env = ce.parallel_env(ce.games.braess(100), None)
env.reset(seed=0)
actions = {name: index % 3 for index, name in enumerate(env.agents)}
print(10 * min(timeit.repeat(lambda: env.step(actions), number=1_000, repeat=20)))
"""


def against_the_first_release():
    with tempfile.TemporaryDirectory() as folder:
        old = Path(folder, "release")
        old.mkdir()
        subprocess.run(f"git archive {RELEASE} | tar -x -C {old}", shell=True, cwd=ROOT, check=True)

        def timed(tree, *arguments):
            settings = {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": f"{folder}/cache-{tree.name}"}
            settings["PYTHONDONTWRITEBYTECODE"] = ""
            line, done = [sys.executable, *map(str, arguments)], []
            options = {"env": os.environ | settings, "cwd": folder, "capture_output": True}
            time = seconds(lambda: done.append(subprocess.run(line, check=True, **options)))
            return float(done[0].stdout) if arguments[0] == "-c" else time

        def row(name, repeats, *arguments):
            turns = [[timed(tree, *arguments) for tree in (old, ROOT)] for _ in range(repeats)]
            before, now = (statistics.median(times) for times in zip(*turns, strict=True))
            return name, f"{before:.2f}", f"{now:.2f}", f"{before / now:.1f}×"

        command = "-m", "congestion_env"
        compare = *command, "compare", "grid", *FOUR, "--rounds", 2_000
        rows = [
            row("`compare`, four algorithms for 2,000 rounds, from an empty cache", 1, *compare),
            row("the same again", 5, *compare),
            row("10,000 steps of the parallel env on `braess(100)`", 3, "-c", STEPPING),
        ]
        if (chicago := network("Chicago-Sketch")) and (berlin := network("Berlin-Center")):
            rows.append(row("loading Chicago-Sketch", 3, "-c", LOADING, chicago))
            row("", 1, *command, "info", chicago)
            rows.append(row("`info` on Berlin-Center", 1, *command, "info", berlin))
            rows.append(
                row(
                    "the same with `--json`, which counts routes",
                    1,
                    *command,
                    "info",
                    berlin,
                    "--json",
                )
            )
        table(["seconds", "0.1.0", "now", "ratio"], rows)
