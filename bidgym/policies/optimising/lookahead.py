"""The optimiser that uses all it may know."""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from bidgym.baselines.problem import Problem, StoreValue
from bidgym.baselines.store_values import value_stores
from bidgym.data.clock import standard_clock
from bidgym.data.episodes import Episodes
from bidgym.data.forecasting.calls import CallModel
from bidgym.data.forecasting.day_ahead import DayAheadModel, Forecasts
from bidgym.data.forecasting.past import LATEST_SPREADS
from bidgym.data.forecasting.within_day import ClearedDay, Paths, Seen, WithinDayModel
from bidgym.data.horizon import Horizon
from bidgym.data.series import DAY_AHEAD, Array, Clearing
from bidgym.envs.assets.base import State
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.grid import Known
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError, SolverError
from bidgym.policies.base import checked_flag
from bidgym.policies.corrections import forecasts_at_gate, forecasts_of_today, with_forecasts
from bidgym.policies.optimising import days_ahead
from bidgym.policies.optimising.mpc import Mpc
from bidgym.policies.optimising.planning import PLANNING_EFFORT, ForecastMilp, Stochastic
from bidgym.policies.registry import make_policy

StoreValues = dict[str, StoreValue]
_REMEMBERED_HOURS = 72


@dataclass
class _Memory:
    """What `Lookahead` remembers within one episode. Days are keyed by `days_left`."""

    forecasts: dict[int, Forecasts] = field(default_factory=dict)
    """Each day's corrected forecasts, as its gate saw them."""
    store_values: dict[int, StoreValues] = field(default_factory=dict)
    """What the stores' energy is worth at the end of each day."""
    planned_levels: dict[int, dict[str, float]] = field(default_factory=dict)
    """The stores' levels at the end of each day, as dispatch last expected them."""
    reserves: dict[str, Clearing] = field(default_factory=dict)
    """What the latest gate expected each reserve to pay on later days."""
    seen: list[Seen] = field(default_factory=list)
    """The resources and imbalance spreads that were observed, one entry for each recent step."""


class Lookahead(Mpc):
    """`stochastic+mpc` with better forecasts, a value for stored energy, and scenarios in dispatch.

    That value is what the energy would earn on the next days, in the day-ahead auction and behind any reserve.
    It expects calls to pay their whole mean, spikes included, and keeps energy in hand for their bursts.

    Args:
        scenarios: How many courses of the weather each dispatch is planned for.
        correct: Whether to correct the delivery day's forecasts. Turn it off where those of the training days come
            from another source.
    """

    cushion_hours = 3.0

    def __init__(self, scenarios: int = 3, correct: bool = True) -> None:
        if type(scenarios) is not int or scenarios < 1:
            raise InputError(f"scenarios must be a whole number from 1, not {scenarios!r}.")
        self.scenarios = scenarios
        self.correct = checked_flag("correct", correct)

    def fit(self, plant: Plant, training: Episodes) -> None:
        super().fit(plant, training)
        self.day_ahead = DayAheadModel.fitted(training.series, plant.resources)
        self.within_day = WithinDayModel(training.series, plant.resources, gains=plant.market.allows_gains)
        gains = plant.market.allows_gains
        self.least_losses = None if gains else self.within_day.regressions.least_losses(training.series)
        calls = {each.name: CallModel.fitted(training.series, each.name) for each in plant.reserves if each.call_sign}
        self.calls = {name: model for name, model in calls.items() if model}
        over_scenarios = plant.traded and not plant.products
        self.bidder = cast(ForecastMilp, make_policy("stochastic" if over_scenarios else "forecast-milp", plant))
        self.bidder.cushion_hours = self.cushion_hours
        series = self.day_ahead.corrected.applied_to(training.series) if self.correct else training.series
        self.bidder.fit(plant, replace(training, series=series))

    def reset(self) -> None:
        super().reset()
        self.memory = _Memory()

    def offer(self, gate: Gate, view: BidView) -> Offer | Array | None:
        return self.bid(view) if gate.product == DAY_AHEAD else super().offer(gate, self._corrected(view))

    def bid(self, view: BidView) -> Offer | Array:
        return super().bid(self._corrected(view))

    def _corrected(self, view: BidView) -> BidView:
        day = forecasts_at_gate(view)
        if self.correct:
            day = self.day_ahead.corrected(day, view.known)
        if not view.gate.same_day:
            self.memory.forecasts[view.days_left] = day._replace(price=day.price if view.price is None else view.price)
        view = self._with_expected_calls(with_forecasts(view, day))
        self.memory.reserves = days_ahead.later_reserves(view)
        return view

    def _with_expected_calls(self, view: BidView) -> BidView:
        price, clock = view.day_ahead_price, standard_clock(len(view.price_forecast), view.hours)
        expected = {
            name: model.expected(view.products[name], price, view.price_scale, clock)
            for name, model in self.calls.items()
        }
        return view._replace(products=view.products | expected)

    def problem(self, view: BidView) -> Problem:
        problem = super().problem(view)
        plant, days_left = view.plant, view.days_left
        if view.gate.same_day:
            if (values := self.memory.store_values.get(days_left)) is None:  # It has not dispatched this day.
                today = forecasts_at_gate(view)._replace(price=view.day_ahead_price)
                values = self._values_after(plant, today, days_left, problem.initial, view.hours, view.known)
            return replace(problem, store_values=values)
        levels_tonight = self.memory.planned_levels.get(days_left + 1, {})
        start = days_ahead.with_levels(plant, problem.initial, levels_tonight)
        values = self._values_after(plant, self.memory.forecasts[days_left], days_left, start, view.hours, view.known)
        return replace(problem, start=start, store_values=values)

    def plan(self, view: BidView, problem: Problem) -> Offer:
        offer = self.bidder.plan(view, problem)
        if isinstance(self.bidder, Stochastic) and not view.first_day and days_ahead.days_that_matter(view.plant):
            # With tomorrow's position known, so is what tonight's energy will be needed for.
            position = view.plant.market.clear(np, view.limits, offer, view.price_forecast, view.hours)
            horizon = self.bidder.scenarios_for(view, problem, self.scenarios)
            tomorrow = replace(problem, horizon=horizon, position=position)
            self.memory.store_values[view.days_left + 1] = value_stores(tomorrow, -view.gate.closes, PLANNING_EFFORT)
            self.rolling = None
        return offer

    def _values_after(
        self, plant: Plant, day: Forecasts, days_left: int, state: dict[str, State], hours: float, known: Known
    ) -> StoreValues:
        """What the stores are worth at the end of a day that begins in `state`, and of which `known` is known."""
        count = min(days_left, days_ahead.days_that_matter(plant))
        if not count:
            return {}
        days = self.day_ahead.days_after(day, count)
        later = days_ahead.later_problem(
            plant, days, self.memory.reserves, state, hours, known, last=count == days_left
        )
        return value_stores(later, 24, PLANNING_EFFORT)

    def dispatch(self, view: DispatchView) -> Decision:
        decision = super().dispatch(view)
        self.memory.planned_levels = {view.today.days_left: self.rolling.final_levels()} if self.rolling else {}
        return decision

    def rest_of_day(self, view: DispatchView) -> Problem:
        plant, now, memory = view.plant, view.now, self.memory
        days_left = view.today.days_left
        if now.step == 0:
            today = forecasts_of_today(view, memory.forecasts.pop(days_left, None))
            try:
                values = self._values_after(plant, today, days_left, now.state, now.hours, view.today.known)
                memory.store_values = {days_left: values}
            except SolverError:
                self.fallbacks += 1
        problem = super().rest_of_day(view)
        count = self._scenario_count(plant)
        series = problem.horizon.series.map(lambda values: np.repeat(values, count, axis=0))
        horizon = Horizon(series=series, hours=now.hours, probability=np.full(count, 1 / count))
        return replace(problem, horizon=horizon, store_values=memory.store_values.get(days_left, {}))

    def _scenario_count(self, plant: Plant) -> int:
        return self.scenarios if plant.resources and any(asset.flexible for asset in plant.assets) else 1

    def paths(self, view: DispatchView) -> Paths:
        plant, now, today = view.plant, view.now, view.today
        seen = self.memory.seen
        spreads = np.asarray(view.outlook[LATEST_SPREADS])
        seen.append(Seen(actual=plant.per_unit(now.available), forecast=plant.per_unit(now.forecast), spreads=spreads))
        del seen[: -round(_REMEMBERED_HOURS / now.hours)]
        so_far = Seen(
            actual={name: np.array([step.actual[name] for step in seen]) for name in now.available},
            forecast={name: np.array([step.forecast[name] for step in seen]) for name in now.available},
            spreads=np.array([step.spreads for step in seen]),
        )
        day = ClearedDay(
            price=today.price, price_scale=now.price_scale, forecast=plant.per_unit(today.forecast), known=today.known
        )
        paths = self.within_day.paths(day, now.step, so_far, self._scenario_count(plant))
        if self.least_losses is None:
            return paths
        price, (surplus, shortfall) = today.price[now.step :], paths.imbalance_prices
        on_surplus, on_shortfall = self.least_losses * now.price_scale
        prices = np.minimum(surplus, price - on_surplus), np.maximum(shortfall, price + on_shortfall)
        return paths._replace(imbalance_prices=prices)
