"""Congestion games as reinforcement-learning environments, and the means to judge play in them.

Names are imported when they are first used, so that the command line starts quickly.
"""

import gymnasium
import lazy_loader
import pettingzoo

from congestion_env.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# The version rises when the same seed and actions would give other results.
_ENV_ID = "congestion_env/Congestion-v0"
if _ENV_ID not in gymnasium.registry:
    pettingzoo.register("parallel", _ENV_ID, "congestion_env.envs.parallel:parallel_env")
    pettingzoo.register("aec", _ENV_ID, "congestion_env.envs.turn_based:aec_env")
    gymnasium.register(_ENV_ID, "congestion_env.envs.single:SingleAgentEnv")
    # The passive checker expects one reward, and would warn of the list.
    gymnasium.register(
        "congestion_env/Joint-v0", "congestion_env.envs.joint:JointEnv", disable_env_checker=True
    )
