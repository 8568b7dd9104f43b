"""What a player is charged for a round. Its reward is minus that."""

from congestion_env.compiled import Floats, kernel
from congestion_env.compiled.vectors import assign, fill, total
from congestion_env.engine.round import Round, cost_at

REWARDS = ("own", "team", "difference")
OWN, TEAM, DIFFERENCE = range(3)


@kernel
def write_charges(current: Round, reward: int, out: Floats) -> None:
    """For the last `out.size` rows of a round of all the players."""
    families, plays, prices = current
    first = plays.totals.size - out.size
    if reward == TEAM:
        fill(out, total(plays.totals) / plays.totals.size)
        return
    assign(out, plays.totals[first:])
    for row in range(first, plays.totals.size if reward == DIFFERENCE else first):
        resources = families[plays.space_of[row]].dag.resources
        for position in range(plays.lengths[row]):
            resource = resources[plays.slots[row, position]]
            others = prices.loads[resource] - 1
            without = cost_at(prices, resource, prices.table.starts[resource] + others)
            out[row - first] += others * (prices.used[resource] - without)
