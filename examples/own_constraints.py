"""A game from your own constraints: ten teams each book meetings in a shared set of rooms.

A team needs one room in each of four periods, and may use any room at most twice. Those are the
constraints of a transportation problem, so the polytope's vertices are 0/1 vectors.
"""

import numpy as np

import congestion_env as ce

PERIODS, ROOMS, TEAMS = 4, 3, 10


def build() -> ce.CongestionGame:
    # Resource ROOMS * period + room is that room in that period.
    one_room_a_period = np.eye(PERIODS).repeat(ROOMS, axis=1)
    uses_of_a_room = np.tile(np.eye(ROOMS), PERIODS)
    bookings = ce.spaces.Polytope(uses_of_a_room, [2] * ROOMS, one_room_a_period, [1] * PERIODS)
    costs = {
        f"period {period}, room {room}": ce.costs.Affine(slope=1 + room, intercept=period % 2)
        for period in range(PERIODS)
        for room in range(ROOMS)
    }
    return ce.CongestionGame(costs, [bookings] * TEAMS, name="rooms")


if __name__ == "__main__":
    game = build()
    result = ce.simulate(game, "bgd-ce", rounds=1_000, seed=0)
    print(f"The Nash gap fell from {result.history['nash_gap'][0]:.2f} to {result.nash_gap:.2f}.")
    likeliest = next(iter(result.mixed_strategy(0)))
    print("Team 0 mostly books:", "; ".join(game.resources[index] for index in likeliest))
