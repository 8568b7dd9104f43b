"""Real road networks: how soon Commuter settles, every vehicle as a player, and `wardrop`."""

import functools

import numpy as np

import congestion_env as ce
from benchmarks.common import network, side_by_side, table
from benchmarks.scale import measured
from congestion_env.model import roads_of

# Each with its vehicles per player.
CITIES = {"SiouxFalls": 100, "Anaheim": 50, "Barcelona": 18.5, "Chicago-Sketch": 126}
SEEDS = range(5)


def settling():
    def gap(game, rounds):
        runs = (ce.simulate(game, "commuter", rounds, seed, measurements=1) for seed in SEEDS)
        gaps = [run.traffic_gap for run in runs]
        return f"{np.median(gaps):.4f} ({min(gaps):.4f} to {max(gaps):.4f})"

    def row(name, path):
        game = ce.load(path, CITIES[name])
        ours = functools.partial(ce.simulate, game, "commuter", 100, 0, workers=1)
        ours()  # Routes are built once, for both.
        rival = ce.simulate(game, "kalman-thompson", 100, 0, workers=1)
        rates = [100 * game.num_players / run.seconds for run in (ours(), rival)]
        speed = f"{rates[0]:,.0f} ({rates[0] / rates[1]:.0f}×)"
        return (
            name,
            f"{game.num_players:,}",
            gap(game, 100),
            gap(game, 300),
            f"{rival.traffic_gap:.3f}",
            speed,
        )

    ce.simulate("town", "kalman-thompson", 2, 0)
    rows = []
    for name in CITIES:
        if path := network(name):
            rows.append(row(name, path))
    header = ["network", "players", "100 rounds", "300 rounds", "Kalman–Thompson, 100 rounds"]
    table([*header, "agent-rounds a second (times Kalman–Thompson's)"], rows)


def every_vehicle():
    cases = [("Chicago-Sketch", 10, 2), ("Chicago-Sketch", 1, 2), ("Chicago-Sketch", 1, 1)]
    measured("run", "town", "--agent", "commuter", "--rounds", 2, "--gap-players", 9)
    rows, regrets = [], {}
    for name, vehicles, cores in [*cases, ("Berlin-Center", 8, 2)]:
        if path := network(name):
            flags = "--rounds", 100, "--vehicles-per-player", vehicles, "--workers", cores
            time, megabytes, out = measured("run", path, "--agent", "commuter", *flags)
            regrets[name, vehicles, cores] = out["regret"], out["flows"], out["nash_gap"]
            size = (
                f"{out['game']['players']:,}",
                cores,
                f"{time:.0f} s",
                f"{megabytes / 1e3:.2f} GB",
            )
            rows.append((name, *size, f"{out['traffic_gap']:.4f}", f"{out['nash_gap_players']:,}"))
    header = ["network", "players", "cores", "time", "memory", "traffic gap", "players judged"]
    table(header, rows)
    if cases[1] in regrets:
        same = regrets[cases[1]] == regrets[cases[2]]
        print(f"\nOne core and two give {'identical' if same else 'DIFFERENT'} results.")


def against_pytraf():
    import pytraf  # Only this section needs it.

    def row(name, path):
        (links,), (trips,) = path.glob("*_net.tntp"), path.glob("*_trips.tntp")
        net, game, flows = pytraf.Network.from_tntp(str(links)), ce.load(path), {}
        demand = pytraf.Demand.from_tntp(net, str(trips))
        times = side_by_side(
            lambda: flows.update(theirs=net.assign(demand, gap=1e-8).links.flow),
            lambda: flows.update(ours=ce.wardrop(game, tolerance=1e-8).flows),
            repeats=3 if game.num_resources > 1_000 else 21,
        )
        gaps = [relative_gap(game, flows[who]) for who in ("theirs", "ours")]
        cells = (f"{time:.3f} s ({gap:.0e})" for time, gap in zip(times, gaps, strict=True))
        return name, *cells, f"{times[0] / times[1]:.1f}×"

    paths = {name: network(name) for name in ("SiouxFalls", "Anaheim", "Chicago-Sketch")}
    header = ["network", "pytraf (gap)", "`wardrop` (gap)", "ratio"]
    table(header, [row(name, path) for name, path in paths.items() if path])


def relative_gap(game, flows):
    """Recomputed from the flows, for the demand as it was read."""
    costs, (origins, destinations, vehicles) = game.costs_at(flows), game.source.demand
    return 1 - vehicles @ roads_of(game).trip_costs(costs, origins, destinations) / (flows @ costs)
