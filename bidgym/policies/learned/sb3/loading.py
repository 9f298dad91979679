"""Stable-Baselines3 models as policies. Torch is imported only when one is loaded."""

import importlib.util
import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.core.ops import SCALAR, Ops
from bidgym.envs.plant import Plant
from bidgym.envs.trade.observation import observation_size
from bidgym.errors import InputError, unknown
from bidgym.policies.learned.base import Weights
from bidgym.policies.learned.sb3.actor import ACTIVATIONS, Actor
from bidgym.policies.learned.sb3.wrappers import WRAPPERS, action_scaling, check_spaces, input_scaling, why_not_raw

__all__ = ["as_policy"]

_UNUSED = dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "action_noise"))
"""The attributes that are not unpickled. They are often functions, which do not load under another Python."""
_HOURLY_ROWS = 3 * 24
"""A Bid observation has at least these entries, and 24 more for each resource."""
_SINGLE_ENTRIES = 4
"""The entries that every Bid observation has once, whatever the plant."""
_PROBES = 16
"""The number of random observations on which a copied network must act as the model does, within `_SAME_ACTION`."""
_SAME_ACTION = 1e-4
_GENERAL_NORMALISER_NAMES = ("vecnormalize", "vec_normalize")


def require_sb3(purpose: str) -> None:
    if importlib.util.find_spec("stable_baselines3") is None:
        raise InputError(f"{purpose} needs Stable-Baselines3. In a clone of bidgym, run: pip install '.[sb3]'")


class ModelActor(Actor):
    """An actor that asks the model itself, step by step, for a network that `Actor` cannot copy."""

    jax = False

    def __init__(self, plant: Plant, weights: Weights, half: str, network: Any, **options: Any) -> None:
        super().__init__(plant, weights, half, (), **options)
        self.network = network

    def _forward(self, xp: Ops, values: Array) -> Array:
        action, _ = self.network.predict(values.astype(np.float32), deterministic=True)
        return action.astype(float)


def as_policy(model: Any, plant: Plant, normaliser: Any = None, **options: Any) -> Actor:
    """A Stable-Baselines3 model as a policy for `bench`.

    Args:
        model: The model, or its `.policy`.
        plant: The plant that it was trained on.
        normaliser: The `VecNormalize` that it was trained in; by default the model's own, if it still has it.
        **options: `partner` (`zero`, `naive` or `rule`), which plays the other half; `step_minutes`; and
            `wrappers`, what stood between the model and the environment: `"rescale"` for Gymnasium's
            `RescaleAction` and `RescaleObservation`, or `"none"` to say that nothing did.

    Returns:
        A policy that takes the model's deterministic actions. A standard network is copied into plain arrays, which
            also run under JAX. Any other is asked through its `predict`, step by step.

    Raises:
        InputError: The model's spaces fit no task of the plant, it seems to have had other observations or actions
            than it would get, or `partner` or `wrappers` is unknown.
    """
    network = getattr(model, "policy", model)
    wrappers = options.pop("wrappers", None)
    if wrappers not in (None, *WRAPPERS):
        raise unknown("wrappers", str(wrappers), WRAPPERS)
    if normaliser is None and hasattr(model, "get_vec_normalize_env"):
        normaliser = model.get_vec_normalize_env()
    if normaliser is None and wrappers is None and (reason := why_not_raw(vars(model), network)):
        raise InputError(f"{reason} Pass the VecNormalize as `normaliser`, or wrappers='none' if there was none.")
    half = _half(network, plant)
    scaling = input_scaling(network, normaliser, wrappers) | action_scaling(network, wrappers)
    asking = ModelActor(plant, scaling, half, network, **options)
    modules = _actor_modules(network)
    layers = [type(module).__name__ for module in modules]
    if not layers or not set(layers) <= {"Linear", *ACTIVATIONS}:
        return asking
    copied = Actor(plant, scaling | _linear_weights(modules), half, layers, **options)
    noise = np.random.default_rng(0).normal(size=(_PROBES, network.observation_space.shape[0]))
    probes = (scaling["mean"] + scaling["deviation"] * noise).T
    acts_alike = np.allclose(copied.act(np, probes), asking.act(np, probes), atol=_SAME_ACTION)
    return copied if acts_alike else asking


def _half(network: Any, plant: Plant) -> str:
    """The task, from the spaces. `Actor.fit` checks their exact sizes, which depend on the data's step."""
    observed, acted = network.observation_space.shape, network.action_space.shape
    if len(observed or ()) == len(acted or ()) == 1:
        if plant.traded and (*observed, *acted) == (observation_size(plant), 1):
            return "Trade"
        hourly = _HOURLY_ROWS + 24 * len(plant.resources)
        if plant.traded and observed[0] > hourly:
            return "Gate" if plant.products and (observed[0] - _single_entries(plant)) % 24 else "Bid"
        if acted[0] == len(plant.controls):
            return "Dispatch"
    raise InputError(
        f"The model observes shape {observed} and acts with shape {acted}, which is no task of {plant.name}. "
        "Use the system and settings that it was trained on."
    )


def _single_entries(plant: Plant) -> int:
    """The entries of a Bid observation that are not hourly. A Gate observation has more."""
    states = [asset.features(SCALAR, asset.initial_state(1.0)) for asset in plant.assets]
    return _SINGLE_ENTRIES + 2 * len(plant.resources) + sum(map(len, states))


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
            matrix = module.weight.detach().cpu().numpy().T.copy()
            weights[f"weight{number}"] = matrix
            bias = np.zeros(matrix.shape[1]) if module.bias is None else module.bias.detach().cpu().numpy()
            weights[f"bias{number}"] = bias.copy()
    return weights


def load_model(path: Path, plant: Plant) -> Actor:
    """A file from `model.save`, with the `VecNormalize` file beside it if it was trained in one."""
    require_sb3(f"Loading {path}")
    network, saved = _load_network(path)
    try:
        check_spaces(network)
        policy = as_policy(network, plant, _load_normaliser(path, saved, network), wrappers="none")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    policy.source = str(path)
    return policy


def _load_network(path: Path) -> tuple[Any, dict[str, Any]]:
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
    return network, data


def _load_normaliser(path: Path, saved: dict[str, Any], network: Any) -> Any:
    """The `VecNormalize` from a file beside the model's, or None if the model shows no sign of having had one."""
    reason = why_not_raw(saved, network)
    if not reason and saved.get("num_timesteps"):
        return None
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    names = [f"{path.stem}_vecnormalize", checkpoint, f"{path.stem}/vecnormalize", *_GENERAL_NORMALISER_NAMES]
    if reason and saved.get("_last_obs") is None:
        # It may have had none, so only a file that is named after it counts.
        names = [name for name in names if name not in _GENERAL_NORMALISER_NAMES]
    for name in names:
        file = path.parent / f"{name}.pkl"
        if file.is_file():
            return _read_normaliser(file)
    if not reason:
        return None
    raise InputError(
        f"{reason} Save the VecNormalize beside it as {names[0]}.pkl. If there was none, load the model and score "
        "bidgym.policies.sb3.as_policy(model, plant, wrappers='none')."
    )


def _read_normaliser(file: Path) -> Any:
    try:
        normaliser = pickle.loads(file.read_bytes())
        vars(normaliser)["norm_obs"]  # Any other object fails here.
    except Exception:  # Unpickling can raise anything.
        raise InputError(f"{file} is not a readable VecNormalize file. Save it again.") from None
    return normaliser
