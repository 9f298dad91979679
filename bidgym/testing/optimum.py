"""Replay and dominance: the optimiser and the environment have one feasible set and one reward."""

from typing import Any, Literal, NamedTuple

import numpy as np

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import Schedule, replay, replay_allowance, rounding_allowance
from bidgym.data.episodes import Episodes
from bidgym.data.horizon import episode_horizon
from bidgym.data.series import Array
from bidgym.envs.adapters.gymnasium_env import BidEnv, DispatchEnv, GateEnv, PlantEnv
from bidgym.envs.adapters.tasks import Task
from bidgym.envs.core.actions import as_decision, decode_setpoints
from bidgym.envs.core.offers import decode_offer
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trace import Trace
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.engines.rollout import rollout
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import GuaranteeError
from bidgym.policies.base import Policy

EFFORT = Effort(seconds=60, gap=1e-5)
_TRIES_OF_EACH_KIND = 64
_NOISY_SHARE = 0.1
"""The share of the optimum's actions that get noise in one try."""
_TIGHTER = 0.1
"""The share of the allowance for rounding that dominance gets, since it involves no noise from a solver's schedule."""
_MIRROR = "A part's constraints must allow what its physics or its rules allow, and no more, for the same money."


class SolvedEpisode(NamedTuple):
    """The first of some episodes, with its optimum."""

    episodes: Episodes
    problem: Problem
    optimum: Optimum

    @classmethod
    def of(cls, plant: Plant, episodes: Episodes, ending: Literal["hard", "priced"] = "priced") -> "SolvedEpisode":
        problem = Problem(plant.for_episodes(episodes), episode_horizon(episodes, 0), ending, break_ties=True)
        return cls(episodes=episodes, problem=problem, optimum=optimise(problem, EFFORT))


class OpenLoop(Policy):
    """Fixed actions, with any batch last: by product (days, entries), and for dispatch (days, steps, entries)."""

    jax = batched = True

    def __init__(self, offers: dict[str, Array], setpoints: Array) -> None:
        self.offers, self.setpoints = offers, setpoints

    def offer(self, gate: Gate, view: BidView) -> Offer:
        return decode_offer(view, self.offers[gate.product][len(self.setpoints) - 1 - view.days_left])

    def dispatch(self, view: DispatchView) -> Decision:
        action = self.setpoints[len(self.setpoints) - 1 - view.today.days_left, view.now.step]
        return as_decision(view, decode_setpoints(view, action))


class _ActionRecorder(Schedule):
    """A schedule that records the actions by which it plays an optimum."""

    def __init__(self, optimum: Optimum) -> None:
        super().__init__(optimum)
        self.offers: dict[str, list[Array]] = {}
        self.setpoints: list[Array] = []

    def bid_action(self, view: BidView) -> np.ndarray:
        action = super().bid_action(view)
        self.offers.setdefault(view.gate.product, []).append(action)
        return action

    def dispatch_action(self, view: DispatchView) -> list[np.ndarray]:
        action = super().dispatch_action(view)
        self.setpoints.append(action)
        return action


def optimal_actions(solved: SolvedEpisode) -> OpenLoop:
    """The optimum as actions of the environments."""
    episodes = solved.episodes
    recorder = _ActionRecorder(solved.optimum)
    Simulation.of(solved.problem.plant, episodes, 0).run(recorder, recorder)
    offers = {product: np.array(actions) for product, actions in recorder.offers.items()}
    return OpenLoop(offers, np.reshape(recorder.setpoints, (episodes.days, episodes.steps, -1)))


def random_actions(solved: SolvedEpisode, seed: int) -> OpenLoop:
    """Uniformly random actions for the solved episode."""
    best, random = optimal_actions(solved), np.random.default_rng(seed)
    offers = {product: random.uniform(-1, 1, actions.shape) for product, actions in best.offers.items()}
    return OpenLoop(offers, random.uniform(-1, 1, best.setpoints.shape))


def check_replay(solved: SolvedEpisode, *, under_jax: bool = True) -> None:
    """The optimum, played by actions within their spaces, earns its objective in every engine."""
    plant, optimum = solved.problem.plant, solved.optimum
    actions = optimal_actions(solved)
    trace = replay(solved.problem, optimum)
    arguments: dict[str, Any] = {"system": plant, "data": solved.episodes, "reward": "money"}
    earned = {"the simulation": float(trace.profit.sum())}
    earned["the Dispatch environment"] = _play(DispatchEnv(actions, **arguments), np.concatenate(actions.setpoints))
    if len(actions.offers) == 1:
        earned["the Bid environment"] = _play(BidEnv(actions, **arguments), *actions.offers.values())
    elif actions.offers:
        env = GateEnv(actions, **arguments)
        earned["the Gate environment"] = _play(env, gate_actions(env.task, actions))
    if under_jax:
        earned["a JAX rollout"] = float(rollout(plant, solved.episodes, actions, [0]).sum())
    for engine, profit in earned.items():
        near = abs(profit - optimum.objective) <= replay_allowance(plant, trace, optimum.objective)
        if not (near and profit <= optimum.bound + rounding_allowance(trace)):
            raise GuaranteeError(
                f"Replay fails on {plant.name}: the optimiser's schedule is worth {optimum.objective:,.4f} in its "
                f"model, and earns {profit:,.4f} in {engine}. {_MIRROR}"
            )


def gate_actions(task: Task, actions: OpenLoop) -> np.ndarray:
    """The offers of `actions`, as an action for each step of the Gate task."""
    closings = task.plant.timeline.schedule(task.episodes.days, task.episodes.hours)
    by_day = np.concatenate([actions.offers[product] for product in task.action_slices], axis=1)
    return by_day[[closing.day for closing in closings]]


def _play(env: PlantEnv, actions: np.ndarray) -> float:
    env.reset(options={"episode": 0})
    if not all(env.action_space.contains(action.astype(np.float32)) for action in actions):
        raise GuaranteeError(f"Replay fails on {env.plant.name}: its schedule needs an action outside the space.")
    steps = (env.step(action) for action in actions)
    return sum(reward for _, reward, *_ in steps)


def check_dominance(solved: SolvedEpisode, seed: int = 0) -> Trace:
    """No random, extreme, constant or nearly optimal actions beat the optimiser's bound. Returns their traces."""
    plant = solved.problem.plant
    random = np.random.default_rng(seed)
    best = optimal_actions(solved)

    def attempts(actions: np.ndarray) -> np.ndarray:
        shape = (*actions.shape, _TRIES_OF_EACH_KIND)
        constant = np.broadcast_to(random.integers(-1, 2, shape[-2:]), shape)
        noise = random.normal(size=shape) * np.geomspace(1e-5, 1, _TRIES_OF_EACH_KIND)
        is_noisy = random.random(shape) < _NOISY_SHARE
        nearly_optimal = actions[..., None] + noise * is_noisy
        uniform = random.uniform(-1, 1, shape)
        extreme = random.choice([-1, 1], shape)
        return np.concatenate([uniform, extreme, constant, nearly_optimal], axis=-1)

    offers = {product: attempts(actions) for product, actions in best.offers.items()}
    policy = OpenLoop(offers, attempts(best.setpoints))
    copies = np.zeros(policy.setpoints.shape[-1], int)
    trace = Simulation.of(plant, solved.episodes, copies).run(policy, policy)
    most = trace.profit.sum(axis=1).max()
    bound = solved.optimum.bound
    if not most <= bound + _TIGHTER * rounding_allowance(replay(solved.problem, solved.optimum)):
        raise GuaranteeError(
            f"Dominance fails on {plant.name}: some actions earn {most:,.4f}, above the optimiser's bound of "
            f"{bound:,.4f}. {_MIRROR}"
        )
    return trace
