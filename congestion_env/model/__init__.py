"""The two kinds of game, and edits of them."""

from congestion_env.model.game import Game, has_tolls, layout_of, table_of
from congestion_env.model.layout import Layout
from congestion_env.model.network import NetworkGame, roads_of
