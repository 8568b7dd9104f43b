"""Run by `make test-benchmarl`, in an environment of its own, since BenchMARL pins TorchRL."""

import importlib

import pytest
import torch
from torchrl.envs.utils import check_env_specs

import congestion_env as ce
from congestion_env.benchmarl import CongestionTask
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("default")


@pytest.mark.parametrize("algorithm", ["IPPO", "MAPPO"])
def test_training_lowers_the_cost(monkeypatch, algorithm):
    torch.set_num_threads(1)
    monkeypatch.syspath_prepend(ROOT / "examples")
    first, last = importlib.import_module("benchmarl_ppo").rewards(algorithm)
    assert -last < -0.9 * first


@pytest.mark.parametrize("name", ["braess-v0", "town-mixed-v0", "spanning-trees-v0"])
def test_torchrls_own_check_passes(name):
    task = CongestionTask(name)
    env = task.get_env_fun(1, task.supports_continuous_actions(), 0, "cpu")()
    assert check_env_specs(env) is None
    assert "state" in task.state_spec(env)


def test_a_closure_reaches_the_masks():
    game = ce.games.braess(20)
    task = CongestionTask("braess-v0", {"changes": {2: game.edit(close=[("a", "b")])}})
    env = task.get_env_fun(1, False, 0, "cpu")()
    assert ("player", "action_mask") in task.action_mask_spec(env).keys(True, True)
    masks = env.rollout(4)["player", "action_mask"]
    assert masks.sum(-1)[:, 0].tolist() == [3, 3, 2, 2]
