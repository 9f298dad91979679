"""The tasks: which decisions an agent makes, what it observes, and what one step plays."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from gymnasium.spaces import Box

from bidgym.data.episodes import Episodes
from bidgym.data.series import Array, Series
from bidgym.envs.adapters.trading import DayCache, Trading
from bidgym.envs.core.actions import as_decision, as_setpoints, decode_setpoints, encode_setpoints
from bidgym.envs.core.day import Day
from bidgym.envs.core.observations import OBSERVATION_LIMIT, bid_observation, dispatch_observation, gate_observation
from bidgym.envs.core.offers import action_slices, as_offer, ask, decode_offer, encode_offer
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.players import ZeroAction
from bidgym.envs.core.valuing import Valuation
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.engines.simulation import Simulation, episode_days
from bidgym.envs.engines.single_step import EVERY_SETPOINT, Controls
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.envs.trade import dispatch
from bidgym.envs.trade.deciding import Act, dispatch_by, offer_by
from bidgym.envs.trade.observation import observation_size, price_outlook
from bidgym.envs.trade.turns import turns
from bidgym.errors import InputError, unknown

if TYPE_CHECKING:
    from bidgym.envs.adapters.stepping import Info, Stepper


@dataclass(frozen=True, eq=False)
class Task:
    """One environment's game, whichever interface plays it.

    The static methods need no episodes, so a trained policy uses them too. Their arrays have any batch last.
    """

    name: ClassVar[str]
    """The task's name in environment ids."""
    makes_offers: ClassVar[bool]
    """Whether the agent makes offers. If not, `other` does."""
    dispatches: ClassVar[bool] = False
    """Whether the agent runs the plant. If not, `other` does."""
    controls: ClassVar[Controls] = EVERY_SETPOINT
    default_reward: ClassVar[str] = "relative"
    corrects_prices: ClassVar[bool] = False
    """Whether it shows the corrected price forecast in place of the table's."""

    plant: Plant
    episodes: Episodes
    other: Any
    """The policy that makes the decisions which the agent does not."""
    baseline: np.ndarray
    """Money taken off each step's profit; shape (episodes, steps of the environment)."""
    reward_scale: np.ndarray
    """Money by which the profit above the baseline is divided; shape (episodes,)."""
    notes: tuple[str, ...]
    valuation: Valuation | None = None
    """What the plant's state is worth at the start and after each step, if the reward is `valued`."""
    price_correction: np.ndarray | None = None
    """The weights with which the price forecasts in `episodes` were corrected, if they were."""
    _days: dict[int, list[Series]] = dataclasses.field(default_factory=dict)
    """The days of each episode that a single environment has played, by episode number."""

    @staticmethod
    def observe(view: Any) -> Array:
        """The observation that stands for a view."""
        raise NotImplementedError

    @staticmethod
    def decode(view: Any, action: Array) -> Any:
        """The offer or the dispatch decision that an action stands for."""
        raise NotImplementedError

    @staticmethod
    def encode(view: Any, answer: Any) -> Array:
        """The action that `decode` turns into a policy's answer."""
        raise NotImplementedError

    @classmethod
    def answer(cls, view: Any, act: Act) -> Any:
        """The offer or the dispatch decision of an agent that is shown this view."""
        return cls.decode(view, act(cls.observe(view)))

    @classmethod
    def action_of(cls, policy: Any, view: Any) -> Array:
        """The action that does what a policy would do."""
        return cls.encode(view, ask(policy, view) if cls.makes_offers else policy.dispatch(view))

    @staticmethod
    def first_intervals(plant: Plant, episodes: Episodes) -> list[int]:
        """The interval of an episode at which each step begins."""
        raise NotImplementedError

    def view(self, simulation: Simulation) -> Any:
        """What the next action is chosen on."""
        raise NotImplementedError

    def begin(self, episode: "Stepper") -> None:
        """Take a new episode up to the agent's first decision."""

    def observation(self, episode: "Stepper") -> np.ndarray:
        """The next observation of an episode in progress, as float32."""
        return self.observe(self.view(episode.simulation)).astype(np.float32)

    def play(self, episode: "Stepper", action: Array) -> "Info":
        """Take one step of an episode in progress."""
        raise NotImplementedError

    @property
    def example_day(self) -> Day:
        """A day of this task, for engines that make code for its shapes."""
        simulation = self.simulate(0)
        simulation.trade(ZeroAction())
        return simulation.arrays

    @property
    def action_slices(self) -> dict[str, slice]:
        """Each product's entries of the Gate action."""
        return action_slices(self.plant, self.episodes.steps, self.episodes.hours)

    def spaces(self) -> tuple[Box, Box]:
        """The observation space and the action space."""
        observed, acted = self.shapes()
        return Box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, observed), Box(-1.0, 1.0, acted)

    def shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The shapes of an observation and of an action."""
        simulation = self.simulate(0)
        if not self.makes_offers:
            simulation.trade(ZeroAction())
        view = self.view(simulation)
        return self.observe(view).shape, self.action_of(ZeroAction(), view).shape

    def simulate(self, chosen: int | np.ndarray) -> Simulation:
        """The start of one episode, or of a batch."""
        if not isinstance(chosen, int):
            return Simulation(self.plant, episode_days(self.episodes, chosen), self.episodes.hours)
        if chosen not in self._days:
            self._days[chosen] = episode_days(self.episodes, chosen)
        return Simulation(self.plant, self._days[chosen], self.episodes.hours)

    def choose(self, random: np.random.Generator, options: Mapping[str, Any] | None, copies: int | None) -> Any:
        """The episode, or one for each copy: at random, or as `options["episode"]` says."""
        for name in (options or {}).keys() - {"episode"}:
            raise unknown("reset option", name, ["episode"])
        if not options:
            return random.integers(len(self.episodes), size=copies)
        return self.checked_episodes(options["episode"], copies)

    def checked_episodes(self, given: Any, copies: int | None) -> Any:
        """An episode's number, or one for each copy."""
        chosen = np.asarray(given)
        fits = chosen.dtype.kind in "iu" and chosen.shape in ((), (copies,))
        if not fits or chosen.min() < 0 or chosen.max() >= len(self.episodes):
            raise InputError(f"episode is {given!r}, but must be from 0 to {len(self.episodes) - 1}.")
        return int(chosen) if copies is None else np.broadcast_to(chosen, copies)


class DispatchTask(Task):
    """A step is an interval."""

    name = "Dispatch"
    makes_offers = False
    dispatches = True

    @staticmethod
    def observe(view: DispatchView) -> Array:
        return dispatch_observation(view._replace(xp=np) if view.xp is SCALAR else view)

    @staticmethod
    def decode(view: DispatchView, action: Array) -> Decision:
        return as_decision(view, decode_setpoints(view, action))

    @staticmethod
    def encode(view: DispatchView, answer: Decision) -> Array:
        xp = np if view.xp is SCALAR else view.xp
        return xp.stack(xp.broadcast_arrays(*encode_setpoints(view, as_setpoints(view, answer))))

    @staticmethod
    def first_intervals(plant: Plant, episodes: Episodes) -> list[int]:
        return list(range(episodes.days * episodes.steps))

    def view(self, simulation: Simulation) -> DispatchView:
        return simulation.view

    def begin(self, episode: "Stepper") -> None:
        episode.simulation.trade(self.other)

    def observation(self, episode: "Stepper") -> np.ndarray:
        simulation = episode.simulation
        return episode.kernel.observe(simulation.day, simulation.step_number, simulation.state)

    def play(self, episode: "Stepper", action: Array) -> "Info":
        simulation = episode.simulation
        info = episode.run_interval(simulation.day, action)
        if simulation.closed or not (simulation.day_is_open or simulation.done):
            simulation.trade(self.other)
        return info


class BidTask(Task):
    """A step is a day-ahead offer, and the whole day that it is for. No other product is traded."""

    name = "Bid"
    makes_offers = True
    observe = staticmethod(bid_observation)
    decode = staticmethod(decode_offer)

    @staticmethod
    def encode(view: BidView, answer: Offer | Array | None) -> Array:
        return encode_offer(view, as_offer(view, answer))

    @staticmethod
    def first_intervals(plant: Plant, episodes: Episodes) -> list[int]:
        return list(range(0, episodes.days * episodes.steps, episodes.steps))

    def view(self, simulation: Simulation) -> BidView:
        return simulation.bid_view()

    def play(self, episode: "Stepper", action: Array) -> "Info":
        simulation = episode.simulation
        view = self.view(simulation)
        simulation.open(view, self.decode(view, np.asarray(action)))
        infos = []
        while simulation.day_is_open:
            infos.append(episode.dispatch_by_other())
        return episode.total(infos)


class GateTask(Task):
    """A step is the offer at one gate, and the time until the next closes. One action has a slice for every gate."""

    name = "Gate"
    makes_offers = True
    observe = staticmethod(gate_observation)

    @staticmethod
    def decode(view: BidView, action: Array) -> Offer:
        slices = action_slices(view.plant, len(view.price_forecast), view.hours)
        return decode_offer(view, action[slices[view.gate.product]])

    @staticmethod
    def encode(view: BidView, answer: Offer | Array | None) -> Array:
        slices = action_slices(view.plant, len(view.price_forecast), view.hours)
        own, end = slices[view.gate.product], max(each.stop for each in slices.values())
        action = BidTask.encode(view, answer)
        batch_padding = [(0, 0)] * (action.ndim - 1)
        return view.xp.pad(action, [(own.start, end - own.stop), *batch_padding])

    @staticmethod
    def first_intervals(plant: Plant, episodes: Episodes) -> list[int]:
        return [closing.interval for closing in plant.timeline.schedule(episodes.days, episodes.hours)]

    def view(self, simulation: Simulation) -> BidView:
        return simulation.next_view()

    def play(self, episode: "Stepper", action: Array) -> "Info":
        simulation = episode.simulation
        view = self.view(simulation)
        simulation.commit(view, self.decode(view, np.asarray(action)))
        infos = []
        while not (simulation.closed or simulation.done):
            if simulation.day_is_open:
                infos.append(episode.dispatch_by_other())
            else:
                simulation.open_day()
        return episode.total(infos)


def _one_entry(plant: Plant) -> int:
    return 1


@dataclass(frozen=True, eq=False)
class TradeTask(Task):
    """A step is one period of the offer at a gate, or an interval. `bidgym.envs.trade` has the game."""

    name = "Trade"
    makes_offers = dispatches = corrects_prices = True
    controls = Controls(features=dispatch.features, setpoints=dispatch.setpoints, entries=_one_entry)
    default_reward = "valued"

    _caches: dict[int, DayCache] = dataclasses.field(default_factory=lambda: defaultdict(DayCache))
    """What `Trading` has worked out from the data of each episode that a single environment has played."""

    @classmethod
    def answer(cls, view: BidView | DispatchView, act: Act, price_forecast: Array = None) -> Any:
        """An agent's offer or dispatch. `price_forecast` is the corrected one, where the view has the table's own."""
        if isinstance(view, DispatchView):
            return dispatch_by(act, view)
        return offer_by(act, view, view.price_forecast if price_forecast is None else price_forecast)

    @staticmethod
    def first_intervals(plant: Plant, episodes: Episodes) -> list[int]:
        return [turn.interval for turn in turns(plant, episodes.days, episodes.hours)]

    def view(self, simulation: Simulation) -> BidView | DispatchView:
        return simulation.next_view() if simulation.closed else simulation.view

    def begin(self, episode: "Stepper") -> None:
        episode.trading = Trading(
            episode.simulation, DayCache() if episode.simulation.batched else self._caches[int(episode.number)]
        )

    def observation(self, episode: "Stepper") -> np.ndarray:
        trading, simulation = episode.trading, episode.simulation
        if trading.offering:
            return trading.offer_observation()
        return episode.kernel.observe(trading.day, simulation.step_number, simulation.state)

    def play(self, episode: "Stepper", action: Array) -> "Info":
        trading = episode.trading
        if trading.offering:
            episode.credit = trading.offer(action[0])
            return episode.zero_info()
        episode.credit = -trading.credit_due
        info = episode.run_interval(trading.day, action)
        trading.to_next_decision()
        return info

    @property
    def example_day(self) -> Day:
        day = super().example_day
        hours = self.episodes.hours
        outlook = price_outlook(np, day.price, day.price_scale[0], hours)
        return dispatch.with_plan(np, self.plant, day, hours)._replace(outlook=outlook)

    def shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (observation_size(self.plant),), (1,)


TASKS: dict[str, type[Task]] = {task.name: task for task in (TradeTask, GateTask, BidTask, DispatchTask)}
