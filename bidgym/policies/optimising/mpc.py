"""Model-predictive dispatch."""

from dataclasses import replace

import numpy as np

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Problem
from bidgym.baselines.rolling import RollingDispatch
from bidgym.data.episodes import Episodes
from bidgym.data.forecasts import LATEST_SPREADS
from bidgym.data.nowcasts import Nowcaster
from bidgym.envs.core.views import Decision, DispatchView
from bidgym.envs.plant import Plant
from bidgym.policies.optimising.planning import ForecastMilp, known_day, per_unit

STEP_EFFORT = Effort(seconds=1.0, gap=5e-3)


class Mpc(ForecastMilp):
    """At every step, optimise the rest of the day and apply the first set points. Offers are `forecast-milp`'s.

    It uses the cleared prices, the position, the state, and forecasts and imbalance prices that are
    updated from the latest errors and spreads. The model is built once a day.
    """

    def fit(self, plant: Plant, training: Episodes) -> None:
        super().fit(plant, training)
        self.nowcaster = Nowcaster(training.series, plant.resources, gains=plant.market.allows_gains)
        self.reset()

    def reset(self) -> None:
        self.rolling: RollingDispatch | None = None
        self.first_step = 0

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"rolling": None}

    def dispatch(self, view: DispatchView) -> Decision:
        plant, now, today = view.plant, view.now, view.today
        if now.step == 0 or self.rolling is None:
            self.rolling, self.first_step = RollingDispatch(_rest_of_day(view), STEP_EFFORT), now.step
        forecast = {name: values[now.step :] for name, values in per_unit(plant, today.forecast).items()}
        error = {name: value - forecast[name][0] for name, value in per_unit(plant, now.available).items()}
        known = {name: values[now.step :] for name, values in today.known.items()}
        resources = plant.in_units(self.nowcaster.resources_ahead(forecast, error, known))
        last_spreads = np.asarray(view.outlook[LATEST_SPREADS])
        prices = self.nowcaster.imbalance_ahead(today.price[now.step :], now.price_scale, error, last_spreads)
        if (decision := self.rolling.solve(now.step - self.first_step, now.state, resources, prices)) is not None:
            return decision
        self.rolling = None
        self.fallbacks += 1
        return self.rule.dispatch(view)


def _rest_of_day(view: DispatchView) -> Problem:
    now, today, rest = view.now, view.today, slice(view.now.step, None)
    horizon = known_day(view.plant, today.price, now.price_scale, today, now.hours)
    # The value of stored energy comes from the whole day's mean price, however little of the day is left.
    mean_price = np.full_like(horizon.series.price, today.price.mean())
    horizon = replace(horizon, series=horizon.series._replace(price_forecast=mean_price)).part(rest)
    # Without a market there is no price to value it at, so the episode's own end rule stands in.
    goes_on = today.days_left and view.plant.traded
    return Problem(view.plant, horizon, "open" if goes_on else "priced", now.state, position=today.position[rest])
