"""The base class of policies, and pairs of them."""

import contextlib
import copy
import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from bidgym.data.episodes import Episodes
from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.core.offers import ask, checked_bid, default_offer
from bidgym.envs.core.players import LeftAlone
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView, Today
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError
from bidgym.policies.pytree import register_pytree


class TrainingRecord(NamedTuple):
    """What a policy learned from before it was saved. A field is empty where its file does not say."""

    dates: tuple[str, ...] = ()
    """The training days, as YYYY-MM-DD."""
    data: str = ""
    """The name of the table."""
    fingerprint: str = ""
    """`Episodes.fingerprint` of the training episodes."""


def _recording_the_call(fit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a policy's `fit`, so that `was_fitted` is true once it has run."""

    @functools.wraps(fit)
    def recorded(self: Any, *arguments: Any, **options: Any) -> Any:
        result = fit(self, *arguments, **options)
        vars(self)["_was_fitted"] = True
        return result

    return recorded


def was_fitted(policy: "Policy") -> bool:
    """Whether a policy's `fit` has been called."""
    return "_was_fitted" in vars(policy)


class Policy:
    """How a plant bids and is dispatched. Subclass it, and override `bid`, `dispatch` or both.

    Bidding and dispatch are its two halves. The half that is left offers the forecast, or follows the position.
    `bench` calls `fit` once and `reset` before each episode. Within an episode it calls `offer` as each gate closes,
    and `dispatch` at the start of each interval.

    A policy is a JAX pytree: attributes that are arrays, or containers of arrays, are its leaves, so
    changing them compiles nothing anew. Other attributes are compile-time constants.
    """

    jax: bool = False
    """Whether both halves can be traced: written with `jax.numpy` or `view.xp`, with no memory or branch on data."""
    batched: bool = False
    """Whether both halves also take NumPy views with a batch on the last axis, as the vector environment needs."""
    fallbacks: int = 0
    """The number of decisions on which a solver failed and `rule` stood in."""

    def __init_subclass__(cls) -> None:
        register_pytree(cls, Policy)
        owner = next(kind for kind in cls.__mro__ if "fit" in vars(kind))
        if (owner is cls or not issubclass(owner, Policy)) and inspect.isfunction(fit := vars(owner)["fit"]):
            cls.fit = _recording_the_call(fit)  # type: ignore[method-assign]

    def unfit_for(self, plant: Plant) -> str | None:
        """Say whether the policy applies to a plant. By default it applies to all.

        Args:
            plant: The plant that it is about to play.

        Returns:
            None if it applies. Otherwise the reason, as a clause such as "the system makes no offers".
        """
        return None

    def fit(self, plant: Plant, training: Episodes) -> None:
        """Learn from the training days, before any decision. By default it learns nothing.

        Args:
            plant: The plant that it will play.
            training: The training episodes, outcomes included. They may be empty if `needs_training` is false.
                `bidgym.training_days(plant, training)` gives them as the views that decisions get.
        """

    @property
    def needs_training(self) -> bool:
        """Whether `fit` needs any days. A continuous run over a whole table leaves none."""
        return type(self).fit is not Policy.fit

    def training_records(self) -> list[TrainingRecord]:
        """Name the days that it learned from apart from `fit`, so that `bench` can warn if it scores any of them.

        Returns:
            A record for each saved model that the policy holds. By default there are none.
        """
        return []

    def reset(self) -> None:
        """Forget the last episode. Override it if the policy remembers anything between decisions."""

    def offer(self, gate: Gate, view: BidView) -> Offer | Array | None:
        """Answer at any gate. Override it to trade intraday auctions or reserves.

        Args:
            gate: The gate that is closing. `gate.product` names what it trades.
            view: What is known now.

        Returns:
            The MW to sell in each step of the delivery day, the product's own kind of offer, or None to sell nothing.
                By default it is `bid` at the day-ahead gate, and None at any other.
        """
        return checked_bid(self, view) if gate.product == DAY_AHEAD else None

    def bid(self, view: BidView) -> Offer | Array:
        """Make the day-ahead offer.

        It is called as the gate closes, so `dispatch` is called for the rest of today after it. Keep a plan for
        tomorrow apart from today's, for instance by `days_left`.

        Args:
            view: What is known at the gate: tomorrow's forecasts, the recent past and the plant's state.

        Returns:
            The MW to sell in each step of tomorrow, or the market's own kind of offer. By default it is the forecast.
        """
        return default_offer(view)

    def dispatch(self, view: DispatchView) -> Decision:
        """Run the plant for one interval.

        Args:
            view: What is known at the interval's start. `view.reach` is the range of power that each asset can give.

        Returns:
            By asset name, its MW or a tuple of all its set points. Assets that are left out follow the position,
                which by default is all of them.
        """
        return {}

    def ready_for_day(self, plant: Plant, hours: float, today: Today) -> "Policy":
        """Work out once what all of a day's `dispatch` calls share. It only saves time, and only in compiled days.

        Args:
            plant: The plant that is playing.
            hours: The length of a step.
            today: What each of those calls will be shown as `view.today`.

        Returns:
            A copy that holds that work, and decides as this policy does. By default it is the policy itself.
        """
        return self


def checked_flag(name: str, value: Any) -> bool:
    """The value of a policy's true-or-false argument. Any other value raises `InputError`."""
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}, but must be true or false.")
    return value


def snapshot(policy: Any) -> Any:
    """A copy of a policy with its own memory. What cannot be copied, such as a file or a torch graph, is shared."""
    copied = copy.copy(policy)
    for name, value in vars(copied).items():
        with contextlib.suppress(Exception):  # Copying another library's object can raise anything.
            vars(copied)[name] = snapshot(value) if isinstance(value, Policy) else copy.deepcopy(value)
    return copied


register_pytree(Policy, Policy)


class Naive(LeftAlone, Policy):
    """Offer the forecast, leave storage idle and curtail nothing. Its score is 0."""


class Pair(Policy):
    """One policy's offers with another's dispatch."""

    def __init__(self, bidder: Policy, dispatcher: Policy) -> None:
        self.bidder = bidder
        self.dispatcher = dispatcher
        self.jax = bidder.jax and dispatcher.jax
        self.batched = bidder.batched and dispatcher.batched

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

    def ready_for_day(self, plant: Plant, hours: float, today: Today) -> Policy:
        ready = copy.copy(self)
        ready.dispatcher = self.dispatcher.ready_for_day(plant, hours, today)
        return ready
