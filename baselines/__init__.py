"""Published algorithms to compare with, and the control that does not learn."""

from baselines.awerbuch_kleinberg import AwerbuchKleinberg
from baselines.exp3 import EXP3
from baselines.flow_ftrl import FlowFTRL
from baselines.frank_wolfe import FrankWolfe
from baselines.geometric_hedge import GeometricHedge
from baselines.hedge import Hedge
from baselines.logit import Logit
from baselines.q_learning import QLearning
from baselines.sbgdce import SBGDCE
from baselines.uniform import Uniform

__all__ = [
    "EXP3",
    "SBGDCE",
    "AwerbuchKleinberg",
    "FlowFTRL",
    "FrankWolfe",
    "GeometricHedge",
    "Hedge",
    "Logit",
    "QLearning",
    "Uniform",
]
