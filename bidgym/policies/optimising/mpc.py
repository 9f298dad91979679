"""Model-predictive dispatch."""

import numpy as np

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Problem
from bidgym.baselines.rolling import RollingDispatch
from bidgym.data.episodes import Episodes
from bidgym.data.forecasting.nowcasts import Nowcaster
from bidgym.data.forecasting.past import LATEST_SPREADS
from bidgym.data.forecasting.within_day import Paths
from bidgym.data.series import Clearing
from bidgym.envs.core.actions import with_reserve_kept
from bidgym.envs.core.keeping import Tomorrow, energy_at_midnight
from bidgym.envs.core.reserves import called
from bidgym.envs.core.views import Decision, DispatchView
from bidgym.envs.plant import Plant
from bidgym.policies.optimising.expected_day import as_horizon, certain_day
from bidgym.policies.optimising.planning import ForecastMilp, ready_for_tomorrow

STEP_EFFORT = Effort(seconds=1.0, gap=5e-3)


class Mpc(ForecastMilp):
    """At every step, optimise the rest of the day and apply the first set points. Offers are `forecast-milp`'s.

    It uses the cleared prices, the position, the state, and forecasts and imbalance prices that are
    updated from the latest errors and spreads. Later calls are expected at their recent mean. The model
    is built once a day, and again when a gate changes what is committed.
    """

    rolling: RollingDispatch | None = None

    def fit(self, plant: Plant, training: Episodes) -> None:
        super().fit(plant, training)
        self.nowcaster = Nowcaster(training.series, plant.resources, gains=plant.market.allows_gains)
        self.reset()

    def reset(self) -> None:
        self.rolling = None
        self.first_step = 0
        self.committed: list[float] = []

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"rolling": None}

    def dispatch(self, view: DispatchView) -> Decision:
        plant, now, today = view.plant, view.now, view.today
        tomorrow = *view.reserve_tomorrow.values(), *view.known_tomorrow.values()
        committed = np.concatenate([today.position, *tomorrow]).tolist()
        if now.step == 0 or self.rolling is None or committed != self.committed:
            self.rolling = RollingDispatch(self.rest_of_day(view), STEP_EFFORT)
            self.first_step = now.step
            self.committed = committed
        shares, prices = self.paths(view)
        resources = plant.in_units(shares)
        if plant.reserves:
            usual_call = called(plant, today.book, _reserves(view))
            resources["call"] = np.append(now.call, usual_call[now.step + 1 :])
        decision = self.rolling.solve(now.step - self.first_step, now.state, resources, prices)
        if decision is not None:
            return with_reserve_kept(ready_for_tomorrow(view), decision)
        self.rolling = None
        self.fallbacks += 1
        return super().dispatch(view)

    def rest_of_day(self, view: DispatchView) -> Problem:
        """The model to build, from this step to midnight."""
        return _rest_of_day(view)

    def paths(self, view: DispatchView) -> Paths:
        """The resources and the imbalance prices that are now expected, from this step to midnight."""
        plant, now, today = view.plant, view.now, view.today
        forecast = {name: values[now.step :] for name, values in plant.per_unit(today.forecast).items()}
        error = {name: value - forecast[name][0] for name, value in plant.per_unit(now.available).items()}
        known = {name: values[now.step :] for name, values in today.known.items()}
        last_spreads = np.asarray(view.outlook[LATEST_SPREADS])
        return Paths(
            resources=self.nowcaster.resources_ahead(forecast, error, known),
            imbalance_prices=self.nowcaster.imbalance_ahead(
                today.price[now.step :], now.price_scale, error, last_spreads
            ),
        )


def _reserves(view: DispatchView) -> dict[str, Clearing]:
    """Stand-in clearings of the reserves, with today's usual calls.

    Reserve is paid for whatever is dispatched, so its price only sets that of a shortage. Each of its `further_prices`
    is filled in too, because an outside product's `terms` may read them.
    """
    level = np.full_like(view.today.price, view.now.price_scale)
    return {
        reserve.name: Clearing(
            price=level,
            held=np.ones_like(level),
            activation=view.today.usual_calls[reserve.name],
            energy_price=view.today.price,
            further=dict.fromkeys(reserve.further_prices, level),
        )
        for reserve in view.plant.reserves
    }


def _rest_of_day(view: DispatchView) -> Problem:
    plant, now, today = view.plant, view.now, view.today
    rest = slice(now.step, None)
    reserves = _reserves(view)
    day = certain_day(
        plant, today.price, now.price_scale, forecast=today.forecast, known=today.known, products=reserves
    )
    # The value of stored energy comes from the whole day's mean price, however little of the day is left.
    day = day._replace(price_forecast=np.full_like(today.price, today.price.mean()))
    # Without a market there is no price to value it at, so the episode's own end rule stands in.
    goes_on = today.days_left and plant.traded
    return Problem(
        plant=plant,
        horizon=as_horizon(day, now.hours).part(rest),
        ending="open" if goes_on else "priced",
        start=now.state,
        position=today.position[rest],
        reserved={name: today.book[name][rest] for name in reserves},
        at_midnight=energy_at_midnight(plant, now.hours, today, Tomorrow.seen_in(view))._asdict(),
    )
