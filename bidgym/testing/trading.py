"""The Trade task: its environment and its agent as a policy play one game, and its credits add up to nothing."""

import numpy as np

from bidgym.baselines.replay import rounding_allowance
from bidgym.envs.adapters.gymnasium_env import TradeEnv
from bidgym.envs.core.players import LeftAlone
from bidgym.envs.engines.simulation import Simulation
from bidgym.errors import GuaranteeError
from bidgym.policies.outside.agent import policy_from
from bidgym.testing.optimum import SolvedEpisode

_WEIGHT_SIZE = 0.2
"""Small enough that the agent's actions are spread over their range."""


def check_trade_accounts(solved: SolvedEpisode, seed: int) -> None:
    """Play a random linear agent in the Trade environment, and as `bench` would."""
    plant, episodes = solved.problem.plant, solved.episodes
    env = TradeEnv(system=plant, data=episodes)
    weights = np.random.default_rng(seed).normal(0, _WEIGHT_SIZE, (1, *(env.observation_space.shape or ())))

    def act(observation: np.ndarray) -> np.ndarray:
        return np.tanh(weights @ observation)

    observation, _ = env.reset(options={"episode": 0})
    profit, rewards, ended = 0.0, 0.0, False
    while not ended:
        observation, reward, ended, _, info = env.step(act(observation))
        profit, rewards = profit + info["profit"], rewards + reward
    agent = policy_from(act, env)
    trace = Simulation.of(plant, episodes, 0).run(agent, agent)
    naive = Simulation.of(plant, episodes, 0).run(LeftAlone(), LeftAlone()).profit.sum()
    totals = {"as a policy": trace.profit.sum(), "by its rewards": rewards * env.task.reward_scale[0] + naive}
    for way, total in totals.items():
        if not abs(total - profit) <= rounding_allowance(trace):
            raise GuaranteeError(
                f"Accounts fail on {plant.name}: an agent earns {profit:,.4f} in the Trade environment, and "
                f"{total:,.4f} {way}."
            )
