"""The base class of policies, and pairs of them."""

import contextlib
import copy
import pickle
from typing import Any, NamedTuple

import jax
import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.core.offers import ask, default_offer
from bidgym.envs.core.players import LeftAlone
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError


class TrainingRecord(NamedTuple):
    """What a policy learned from before it was saved. A field is empty where its file does not say."""

    dates: tuple[str, ...] = ()
    data: str = ""
    fingerprint: str = ""


class Policy:
    """Override `bid`, `dispatch` or both. The half that is left offers the forecast, or follows the position.

    A policy is a JAX pytree: attributes that are arrays, or containers of arrays, are its leaves, so
    changing them compiles nothing anew. Other attributes are compile-time constants.
    """

    jax: bool = False
    """Whether both halves can be traced: written with `jax.numpy` or `view.xp`, with no memory or branch on data."""
    batched: bool = False
    """Whether both halves also take NumPy views with a batch on the last axis, as the vector environment needs."""
    fallbacks: int = 0
    """Decisions on which a solver failed and `rule` stood in."""

    def __init_subclass__(cls) -> None:
        _register(cls)

    def unfit_for(self, plant: Plant) -> str | None:
        """Why it does not apply to this plant, if it does not."""
        return None

    def fit(self, plant: Plant, training: Episodes) -> None:
        """Learn from the training days, before any decision."""

    @property
    def needs_training(self) -> bool:
        """Whether `fit` needs any days. A continuous run over a whole table leaves none."""
        return type(self).fit is not Policy.fit

    def training_records(self) -> list[TrainingRecord]:
        """The days that it learned from apart from `fit`, so that `bench` can warn if it scores any of them."""
        return []

    def reset(self) -> None:
        """Forget the last episode."""

    def offer(self, gate: Gate, view: BidView) -> Offer | Array | None:
        """The answer at any gate: by default `bid` at the day-ahead one, and None, for no trade, at any other.

        Args:
            gate: The gate that is closing. `gate.product` names what it trades.
            view: What is known now.
        """
        return self.bid(view) if gate.product == DAY_AHEAD else None

    def bid(self, view: BidView) -> Offer | Array:
        """MW to sell in each step of tomorrow, or the market's own kind of offer.

        It is called as the gate closes, so `dispatch` is called for the rest of today after it.
        """
        return default_offer(view)

    def dispatch(self, view: DispatchView) -> Decision:
        """`{asset name: MW}` for this interval. Assets that are left out follow the position."""
        return {}


def checked_flag(name: str, value: Any) -> bool:
    """A policy's argument that is true or false."""
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}, but must be true or false.")
    return value


def snapshot(policy: Any) -> Any:
    """A copy with a memory of its own. What cannot be copied, such as an open file or a torch graph, is shared."""
    copied = copy.copy(policy)
    for name, value in vars(copied).items():
        with contextlib.suppress(Exception):  # Copying another library's object can raise anything.
            vars(copied)[name] = snapshot(value) if isinstance(value, Policy) else copy.deepcopy(value)
    return copied


class _Constant:
    """An attribute as a key of compiled code. It compares by content, so a change in place is noticed."""

    def __init__(self, value: Any) -> None:
        self.value = value
        try:
            self.key: bytes | int = pickle.dumps(value)
        except (pickle.PicklingError, TypeError, AttributeError):
            self.key = id(value)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Constant) and other.key == self.key


def _holds_arrays(value: Any) -> bool:
    leaves = jax.tree.leaves(value, is_leaf=lambda node: isinstance(node, Policy))
    return bool(leaves) and all(isinstance(x, np.ndarray | jax.Array | Policy) for x in leaves)


def _register(cls: type) -> None:
    def flatten(policy: Any) -> tuple[list[Any], tuple[Any, ...]]:
        attributes = dict(sorted(vars(policy).items()))
        # A rebuilt policy keeps its layout, whatever JAX has put in place of its leaves.
        traced = attributes.pop("_traced", None) or tuple(
            name for name in attributes if _holds_arrays(attributes[name])
        )
        constants = tuple((name, _Constant(value)) for name, value in attributes.items() if name not in traced)
        return [attributes[name] for name in traced], (traced, constants)

    def rebuild(layout: tuple[Any, ...], leaves: Any) -> Any:
        policy: Any = object.__new__(cls)
        vars(policy).update(zip(layout[0], leaves, strict=True), _traced=layout[0])
        vars(policy).update((name, constant.value) for name, constant in layout[1])
        return policy

    jax.tree_util.register_pytree_node(cls, flatten, rebuild)


_register(Policy)


class Naive(LeftAlone, Policy):
    """Offer the forecast, leave storage idle and curtail nothing. Its score is 0."""


class Pair(Policy):
    """One policy's offers with another's dispatch."""

    def __init__(self, bidder: Policy, dispatcher: Policy) -> None:
        self.bidder, self.dispatcher = bidder, dispatcher
        self.jax, self.batched = bidder.jax and dispatcher.jax, bidder.batched and dispatcher.batched

    @property
    def fallbacks(self) -> int:  # type: ignore[override]
        return self.bidder.fallbacks + self.dispatcher.fallbacks

    def unfit_for(self, plant: Plant) -> str | None:
        return self.bidder.unfit_for(plant) or self.dispatcher.unfit_for(plant)

    def fit(self, plant: Plant, training: Episodes) -> None:
        self.bidder.fit(plant, training.copy())
        self.dispatcher.fit(plant, training)

    @property
    def needs_training(self) -> bool:
        return self.bidder.needs_training or self.dispatcher.needs_training

    def training_records(self) -> list[TrainingRecord]:
        return self.bidder.training_records() + self.dispatcher.training_records()

    def reset(self) -> None:
        self.bidder.reset()
        self.dispatcher.reset()

    def offer(self, gate: Gate, view: BidView) -> Offer | Array | None:
        return ask(self.bidder, view)

    def bid(self, view: BidView) -> Offer | Array:
        return self.bidder.bid(view)

    def dispatch(self, view: DispatchView) -> Decision:
        return self.dispatcher.dispatch(view)
