"""Drawing a game's flows. Without pyplot, no window opens and no global state changes."""

from congestion_env.drawing.flows import draw
