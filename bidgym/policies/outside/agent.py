"""Any function from observation to action as a policy."""

import copy
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import Array
from bidgym.envs.adapters.arguments import checked_action, space_shapes, task_of_id
from bidgym.envs.adapters.tasks import Task
from bidgym.envs.core.players import ZeroAction
from bidgym.envs.core.views import BidView, DispatchView
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.policies.base import Policy, snapshot
from bidgym.policies.learned.acting import Acting
from bidgym.policies.learned.sb3.wrappers import why_not_raw
from bidgym.policies.outside.wrappers import Unseen, Wrappers, has_wrappers


class _NoMemory:
    """The default of `memory`, since None is a memory that an agent may start with."""

    def __repr__(self) -> str:
        return "none"


_NO_MEMORY: Any = _NoMemory()


def policy_from(act: Callable[..., Any], env: Any, *, memory: Any = _NO_MEMORY, jax: bool = False) -> Policy:
    """An agent that was written against an environment, as a policy for `bench`, `bid` and `record`.

    Args:
        act: `act(observation)` gives the action, for one observation. A torch module is given a tensor. If `act`
            has a `reset` method, that is called before each episode. A Stable-Baselines3 model, or its `predict`,
            takes its deterministic actions, through any `VecNormalize` that it still has.
        env: The environment that it plays, with all its wrappers; one from `make_jax` or `make_gymnax`; or an id.
            Its `bidder` or `dispatcher` plays the other half. Wrappers keep their statistics as they are now,
            and are shown rewards of 0.
        memory: What a recurrent agent starts each episode with. It is then called as
            `action, memory = act(observation, memory)`.
        jax: Whether `act` can be traced, which makes it much faster to score. It can then have no memory or wrappers.

    Returns:
        A policy that decides as the agent does in `env`.

    Raises:
        InputError: `env` is not one of bidgym's, or its other half is not a `Policy`; `act` is not a function or
            gives no action for it; or `jax` is set for an agent that cannot be traced.
    """
    act = _of_model(act)
    if not callable(act):
        raise InputError(f"act is a {type(act).__name__}, but must be a function from an observation to an action.")
    task, wrappers = _task_and_wrappers(env)
    first_memory = () if memory is _NO_MEMORY else (memory,)
    agent = Agent(act=act, task=task, wrappers=wrappers, first_memory=first_memory)
    if jax and (wrappers or agent.first_memory or not getattr(task.other, "jax", False)):
        raise InputError("jax=True needs an agent without memory or wrappers, whose other half is a JAX policy.")
    agent.jax = jax
    agent.fits_prices = isinstance(env, str) and task.corrects_prices
    return agent


def _of_model(act: Any) -> Any:
    """A Stable-Baselines3 model, its policy or their `predict` as a function to the action. Anything else as it is."""
    if "stable_baselines3" not in sys.modules:
        return act
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    model = getattr(act, "__self__", act) if getattr(act, "__name__", "") == "predict" else act
    if not isinstance(model, BaseAlgorithm | BasePolicy):
        return act
    network = getattr(model, "policy", model)
    if hasattr(network, "lstm_actor"):
        raise InputError("The model is recurrent. Pass a function act(observation, memory), and memory=None.")
    normaliser = model.get_vec_normalize_env() if isinstance(model, BaseAlgorithm) else None
    if normaliser is None and (reason := why_not_raw(vars(model), network)):
        raise InputError(
            f"{reason} Pass a function that normalises the observation as in training, if it was, and returns "
            "model.predict(observation, deterministic=True)[0]."
        )
    return _DeterministicAction(network, copy.deepcopy(normaliser))


class _DeterministicAction(NamedTuple):
    """A Stable-Baselines3 policy's deterministic action, as a function."""

    network: Any
    normaliser: Any

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        seen = observation if self.normaliser is None else self.normaliser.normalize_obs(observation)
        action, _ = self.network.predict(seen, deterministic=True)
        return action


def _task_and_wrappers(env: Any) -> tuple[Task, Wrappers | None]:
    if isinstance(env, str):
        return task_of_id(env, reward="money"), None
    inner = getattr(env, "unwrapped", env)
    task = getattr(inner, "task", None)
    if not isinstance(task, Task):
        raise InputError(
            f"env is a {type(inner).__name__}, which is not one of bidgym's environments. If it holds several, "
            "pass one of them, such as env.envs[0]. For a Stable-Baselines3 model, use bidgym.policies.sb3.as_policy."
        )
    is_wrapped = inner is not env and has_wrappers(env)
    return task, (Wrappers(env) if is_wrapped else None)


class Agent(Acting):
    """The policy that `policy_from` makes. `first_memory` is empty, or holds the one further argument of `act`."""

    source = "The agent"

    def __init__(
        self, act: Callable[..., Any], task: Task, wrappers: Wrappers | None, first_memory: tuple[Any, ...]
    ) -> None:
        self.act = act
        self.first_wrappers = wrappers
        self.first_memory = first_memory
        self.task = type(task)
        self.step_minutes = round(60 * task.episodes.hours)
        self.partner = Policy() if type(task.other) is ZeroAction else snapshot(task.other)
        if not isinstance(self.partner, Policy):
            raise InputError(
                "The environment's other half is not a bidgym.Policy. Make it with a policy, or with none."
            )
        self.shapes = task.shapes()
        self.price_correction = task.price_correction
        self.reset()

    def unfit_for(self, plant: Plant) -> str | None:
        return None if plant.traded or not self.task.makes_offers else "the system makes no offers"

    def fit(self, plant: Plant, training: Episodes) -> None:
        self.check_step(training.hours)
        if not len(training):
            return
        self.partner.fit(plant, training)
        self.fit_prices(training)
        shapes = space_shapes(self.task, plant, training)
        if shapes != self.shapes:
            raise InputError(
                f"The agent's observations and actions have the shapes {self.shapes}, and those of {plant.name} on "
                f"this data have {shapes}. Use the system and the settings of its environment."
            )

    def reset(self) -> None:
        super().reset()
        if callable(forget := getattr(self.act, "reset", None)):
            forget()
        self.memory, self.wrappers = copy.deepcopy((self.first_memory, self.first_wrappers))
        self.chosen: Any = None
        """The agent's latest action, which the wrappers are still carrying out."""
        self.seen_since: list[np.ndarray] = []

    def action(self, view: BidView | DispatchView, observation: Array) -> Array:
        observation = observation.astype(np.float32)
        action = self._through_wrappers(self.wrappers, observation) if self.wrappers else self._ask(observation)
        if isinstance(action, jax.core.Tracer):
            return action
        _, action_shape = self.shapes
        return checked_action(action, action_shape)

    def _through_wrappers(self, wrappers: Wrappers, observation: np.ndarray) -> Array:
        """The next action that comes out of the wrappers. The agent is asked whenever they finish one of its own."""
        if self.chosen is None:
            self.chosen = self._ask(wrappers.reset(observation))
        else:
            self.seen_since.append(observation)
        while True:
            try:
                seen = wrappers.step(self.chosen, self.seen_since)
            except Unseen as unseen:
                return unseen.action
            self.chosen = self._ask(seen)
            self.seen_since = []

    def _ask(self, observation: Any) -> Any:
        torch = sys.modules.get("torch")
        if torch and isinstance(self.act, torch.nn.Module):
            with torch.no_grad():
                answer = self.act(torch.as_tensor(observation), *self.memory)
        else:
            answer = self.act(observation, *self.memory)
        if self.memory:
            if not isinstance(answer, tuple) or len(answer) != 2:
                raise InputError("With `memory`, act(observation, memory) must return the action and the new memory.")
            answer, memory = answer
            self.memory = (memory,)
        elif isinstance(answer, tuple) and len(answer) == 2 and answer[1] is None:
            raise InputError("act returned an action and None, as a model's `predict` does. Return only the first.")
        return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer
