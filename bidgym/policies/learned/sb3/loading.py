"""Stable-Baselines3 models as policies. Torch is imported only when one is loaded."""

import importlib.util
import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.core.ops import Ops
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.policies.learned.base import Weights
from bidgym.policies.learned.sb3.actor import ACTIVATIONS, Actor

__all__ = ["as_policy"]

_UNUSED = dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "action_noise"))
"""Not unpickled: these are often functions, which do not load under another Python."""
_HOURLY_ROWS = 3 * 24
"""A Bid observation has at least these entries, and 24 more for each resource."""
_PROBES = 16
_SAME_ACTION = 1e-4


def require_sb3(purpose: str) -> None:
    if importlib.util.find_spec("stable_baselines3") is None:
        raise InputError(f"{purpose} needs Stable-Baselines3. In a clone of bidgym, run: pip install '.[sb3]'")


class Predicting(Actor):
    """Asks the model itself, step by step: for networks that `Actor` cannot copy."""

    jax = False

    def __init__(self, plant: Plant, weights: Weights, half: str, network: Any, **options: Any) -> None:
        super().__init__(plant, weights, half, (), **options)
        self.network = network

    def _forward(self, xp: Ops, values: Array) -> Array:
        return self.network.predict(values.astype(np.float32), deterministic=True)[0].astype(float)


def as_policy(model: Any, plant: Plant, normaliser: Any = None, **options: Any) -> Actor:
    """A model, or its `.policy`, as a policy for `bench`. `normaliser` is the `VecNormalize` it was trained in.

    `options` are `partner` (`zero`, `naive` or `rule`) and `step_minutes`.
    """
    network = getattr(model, "policy", model)
    half, size = _half(network, plant), network.observation_space.shape[0]
    scaling = _scaling(normaliser, size)
    asking = Predicting(plant, scaling, half, network, **options)
    modules = _actor_modules(network)
    layers = [type(module).__name__ for module in modules]
    if not layers or not set(layers) <= {"Linear", *ACTIVATIONS}:
        return asking
    copy = Actor(plant, scaling | _linear_weights(modules), half, layers, **options)
    probes = (scaling["mean"] + scaling["deviation"] * np.random.default_rng(0).normal(size=(_PROBES, size))).T
    return copy if np.allclose(copy.act(np, probes), asking.act(np, probes), atol=_SAME_ACTION) else asking


def _half(network: Any, plant: Plant) -> str:
    """The task, from the spaces. `Actor.fit` checks their exact sizes, which depend on the data's step."""
    observed, acted = network.observation_space.shape, network.action_space.shape
    if len(observed or ()) == len(acted or ()) == 1:
        hourly = _HOURLY_ROWS + 24 * len(plant.resources)
        if plant.market.has_offers and observed[0] > hourly:
            return "Bid"
        if acted[0] == len(plant.controls):
            return "Dispatch"
    raise InputError(
        f"The model observes shape {observed} and acts with shape {acted}, which is no task of {plant.name}. "
        "Use the system and settings that it was trained on."
    )


def _scaling(normaliser: Any, size: int) -> Weights:
    if normaliser is None or not normaliser.norm_obs:
        return {"mean": np.zeros(size), "deviation": np.ones(size), "limit": np.array(np.finfo(np.float32).max, float)}
    seen = normaliser.obs_rms
    if seen.mean.shape != (size,):
        raise InputError(f"The VecNormalize statistics have shape {seen.mean.shape}, but the model observes {size}.")
    deviation = np.sqrt(seen.var + normaliser.epsilon)
    return {"mean": seen.mean.copy(), "deviation": deviation, "limit": np.array(normaliser.clip_obs, float)}


def _actor_modules(network: Any) -> list[Any]:
    """The layers from observation to deterministic action, if the network has a standard layout."""
    from stable_baselines3.common.torch_layers import FlattenExtractor
    from torch import nn

    actor = getattr(network, "actor", network)
    if type(getattr(actor, "features_extractor", None)) is not FlattenExtractor:
        return []
    if hasattr(actor, "latent_pi"):
        parts = [actor.latent_pi, actor.mu, nn.Tanh()]
    elif hasattr(actor, "mu"):
        parts = [actor.mu]
    elif hasattr(getattr(actor, "mlp_extractor", None), "policy_net"):
        parts = [actor.mlp_extractor.policy_net, actor.action_net]
    else:
        return []
    return [module for part in parts for module in (part if isinstance(part, nn.Sequential) else [part])]


def _linear_weights(modules: list[Any]) -> Weights:
    weights = {}
    for number, module in enumerate(modules):
        if hasattr(module, "weight"):
            weights[f"weight{number}"] = matrix = module.weight.detach().cpu().numpy().T.copy()
            bias = np.zeros(matrix.shape[1]) if module.bias is None else module.bias.detach().cpu().numpy()
            weights[f"bias{number}"] = bias.copy()
    return weights


def load_model(path: Path, plant: Plant) -> Actor:
    """A file from `model.save`, with the `VecNormalize` file beside it if it was trained in one."""
    require_sb3(f"Loading {path}")
    network, last_observations = _load_network(path)
    try:
        policy = as_policy(network, plant, _load_normaliser(path, last_observations))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    policy.source = str(path)
    return policy


def _load_network(path: Path) -> tuple[Any, Array]:
    from stable_baselines3.common.policies import ActorCriticPolicy
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        with path.open("rb") as file:
            data, parameters, _ = load_from_zip_file(file, device="cpu", custom_objects=_UNUSED)
        kind, arguments = data["policy_class"], dict(data["policy_kwargs"])
        if issubclass(kind, ActorCriticPolicy):
            arguments["use_sde"] = data["use_sde"]
        network = kind(data["observation_space"], data["action_space"], lambda _: 0.0, **arguments)
        network.load_state_dict(parameters["policy"])
    except Exception as error:  # Unpickling can raise anything.
        raise InputError(
            f"Stable-Baselines3 cannot load {path} ({type(error).__name__}: {error}). "
            "Save the model again with the installed version, and make its own classes importable."
        ) from None
    if hasattr(network, "lstm_actor"):
        raise InputError(f"{path} is a recurrent model. Wrap it in a bidgym.Policy that keeps its state.")
    return network, data.get("_last_obs")


def _load_normaliser(path: Path, last_observations: Array) -> Any:
    if last_observations is not None and _look_raw(last_observations):
        return None
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    names = [f"{path.stem}_vecnormalize", checkpoint, f"{path.stem}/vecnormalize", "vecnormalize", "vec_normalize"]
    for file in filter(Path.is_file, (path.parent / f"{name}.pkl" for name in names)):
        try:
            normaliser = pickle.loads(file.read_bytes())
            vars(normaliser)["norm_obs"]
        except Exception:
            raise InputError(f"{file} is not a readable VecNormalize file. Save it again.") from None
        return normaliser
    if last_observations is None:
        return None
    raise InputError(
        "It was trained on observations that were normalised, or are not bidgym's. "
        f"Save the VecNormalize beside it as {names[0]}.pkl."
    )


def _look_raw(observations: Array) -> bool:
    """Every observation holds 1 / (1 + days left), unless it was normalised."""
    if not isinstance(observations, np.ndarray) or observations.ndim != 2:
        return True
    days = np.arange(1, 367, dtype=float)
    return bool(np.isin(observations, (1 / days).astype(np.float32)).all(axis=0).any())
