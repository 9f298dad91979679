"""From views to the steps that `dp` expects: the rest of today, and days that are still to be offered."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri

from bidgym.data.forecasting.day_ahead import Forecasts
from bidgym.data.forecasting.mean_reversion import LaterDays
from bidgym.data.forecasting.past import LATEST_SPREADS
from bidgym.data.forecasting.scenarios import prices_at_spreads
from bidgym.data.forecasting.within_day import ClearedDay, LeadRegressions, Seen, with_error
from bidgym.data.series import Array
from bidgym.envs.core.ops import TINY, Value, coarsen
from bidgym.envs.core.views import BidView, DispatchView
from bidgym.envs.engines.xla import arrays_in_one_kernel
from bidgym.envs.plant import Plant
from bidgym.policies.corrections import forecasts_at_gate
from bidgym.policies.dynamic.gains import Prospect
from bidgym.policies.dynamic.margins import Margins
from bidgym.policies.dynamic.scope import stores_of

_ERRORS = 5
"""The number of forecast errors that are tried. It is odd, so that the middle one is 0."""
_QUANTILES = ndtri((np.arange(_ERRORS) + 0.5) / _ERRORS)
_MISSES = _QUANTILES[:, None] / np.abs(_QUANTILES).mean()
"""Equally likely misses, at the quantiles of a normal distribution, in multiples of the mean one; shape (errors, 1)."""
_ERROR_LASTS_HOURS = 12.0
"""The hours in which, as the gate expects it, the latest error of today's forecasts falls to 1/e."""


class StepInputs(NamedTuple):
    """What dispatch reads of its view. Arrays are by step of today, and resources are in their assets' units."""

    step: Value
    days_left: Value
    price: Array
    price_scale: Value
    position: Array
    forecast: dict[str, Array]
    known: dict[str, Array]
    available: dict[str, Value]
    """Each resource in the current step, in MW, MWt or m³/s."""
    spreads: tuple[Value, ...]
    """The latest published surplus and shortfall spread, in price levels."""

    @classmethod
    def of(cls, view: DispatchView) -> "StepInputs":
        """The inputs for the step that is about to start."""
        today = view.today
        return cls(
            step=view.now.step,
            days_left=today.days_left,
            price=today.price,
            price_scale=today.price_scale,
            position=today.position,
            forecast=today.forecast,
            known=today.known,
            available=view.now.available,
            spreads=tuple(view.outlook[LATEST_SPREADS]),
        )


class GateInputs(NamedTuple):
    """What an offer reads of its view. All fields but `tomorrow` are those of `BidView`."""

    tomorrow: Forecasts
    known: dict[str, Array]
    position: Array
    days_left: Value
    first_day: Value

    @classmethod
    def of(cls, view: BidView) -> "GateInputs":
        """The inputs for the day-ahead gate that is closing."""
        return cls(
            tomorrow=forecasts_at_gate(view),
            known=view.known,
            position=view.position,
            days_left=view.days_left,
            first_day=view.first_day,
        )


class ForecastSteps(NamedTuple):
    """Steps on their forecasts alone. Arrays are by step, and resources are shares of their size."""

    price: Array
    resources: dict[str, Array]
    known: dict[str, Array]
    days_left: Array
    ends_day: Array

    @classmethod
    def one_day(
        cls, price: Array, resources: dict[str, Array], known: dict[str, Array], days_left: Value
    ) -> "ForecastSteps":
        """The steps of a day that is followed by `days_left` more of its episode."""
        steps = np.arange(len(price))
        days_left = jnp.full(len(steps), days_left)
        return cls(price=price, resources=resources, known=known, days_left=days_left, ends_day=steps == steps[-1])

    def followed_by(self, model: LaterDays, price_scale: Value) -> "ForecastSteps":
        """The steps of the days after this one, on which its outages are taken to last."""
        resources = {name: model.resources[name].after(jnp, values) for name, values in self.resources.items()}
        return ForecastSteps(
            price=model.price.after(jnp, self.price / price_scale) * price_scale,
            resources={name: jnp.maximum(values, 0.0) for name, values in resources.items()},
            known={name: jnp.tile(values, model.days) for name, values in self.known.items()},
            days_left=self.days_left[0] - np.arange(1, model.days + 1).repeat(len(self.price)),
            ends_day=np.tile(self.ends_day, model.days),
        )

    def to_be_offered(self, plant: Plant, hours: float, price_scale: Value) -> Prospect:
        """The steps of a plant that sells what it delivers, at the price of each of the auction's periods."""
        period, zero = plant.market.period_steps(hours), np.zeros(len(self.price))
        price = self.price if period == 1 else jnp.repeat(coarsen(self.price, period), period)
        forecast = plant.in_units(self.resources)
        return Prospect(
            ends_day=self.ends_day,
            days_left=self.days_left,
            price=self.price,
            price_scale=price_scale + zero,
            forecast=forecast,
            known=self.known,
            available={name: values[None] for name, values in forecast.items()},
            sold=zero,
            position=zero,
            surplus_price=price[None],
            shortfall_price=price[None],
        )


def from_the_gate(
    plant: Plant, hours: float, gate: GateInputs, later_days: LaterDays, margins: Margins
) -> tuple[Prospect, slice]:
    """The rest of today, tomorrow and the later days in a row, and the steps of it that are tomorrow's."""
    day, scale = gate.tomorrow, gate.tomorrow.price_scale
    period = plant.market.period_steps(hours)
    first = plant.timeline.gate().step(hours) // period * period
    today = _today_from(plant, hours, gate, first)
    tomorrow = ForecastSteps.one_day(day.price, day.resources, gate.known, gate.days_left)
    days = today, tomorrow, tomorrow.followed_by(later_days, scale)
    prospect = jax.tree.map(lambda *parts: jnp.concatenate(parts), *days).to_be_offered(plant, hours, scale)

    rest, steps = len(today.price), len(prospect.price)
    sold = np.arange(steps) < rest
    surplus, shortfall = _deviation_prices(plant, prospect.price, scale, margins.spreads, gains=False)
    prospect = prospect._replace(
        sold=1.0 * sold,
        hedge=margins.hedge * scale * (~sold & (np.arange(steps) < rest + len(day.price))),
        position=jnp.pad(gate.position[first:], (0, steps - rest)),
        surplus_price=jnp.where(sold, surplus, prospect.surplus_price),
        shortfall_price=jnp.where(sold, shortfall, prospect.shortfall_price),
    )
    return prospect, slice(rest, rest + len(day.price))


def _today_from(plant: Plant, hours: float, gate: GateInputs, first: int) -> ForecastSteps:
    """Today from its step `first` on, by what the gate knows."""
    past = gate.tomorrow.history
    fading = np.exp(-np.maximum(np.arange(len(past.price)) - first, 0) * (hours / _ERROR_LASTS_HOURS))
    known = {name: past.known.get(name, values) for name, values in gate.known.items()}
    resources = {
        each.name: with_error(jnp, each, past.forecast[each.name], past.error[each.name][-1] * fading, known)
        for each in plant.resources
    }
    today = ForecastSteps.one_day(
        past.price, resources, plant.with_prices(jnp, known, past.price, hours), gate.days_left + 1
    )
    return jax.tree.map(lambda values: values[first:], today)


def rest_of_day(plant: Plant, regressions: LeadRegressions, now: StepInputs, *, gains: bool) -> Prospect:
    """The whole day as it is expected from the current step on. The steps before that one are not to be read.

    Each error moves all the weather one way, and brings the imbalance prices that are expected with it.
    """
    steps, zero = np.arange(len(now.price)), jnp.zeros_like(now.price)
    day = ClearedDay(
        price=now.price, price_scale=now.price_scale, forecast=plant.per_unit(now.forecast), known=now.known
    )
    seen = Seen(
        actual={name: value[None] for name, value in plant.per_unit(now.available).items()},
        forecast={name: values[now.step][None] for name, values in day.forecast.items()},
        spreads=jnp.stack(now.spreads)[None],
    )
    shares = _weather(plant, regressions, day, now.step, seen)
    errors = {name: values - day.forecast[name] for name, values in shares.items()}
    (course,) = regressions.spread_course(jnp, seen)
    spreads = regressions.expected_spreads(jnp, day, course, now.step, steps, errors)
    prices = _deviation_prices(plant, now.price[None], now.price_scale, spreads, gains=gains)
    shares, (surplus, shortfall) = arrays_in_one_kernel((shares, prices))
    return Prospect(
        ends_day=steps == steps[-1],
        days_left=now.days_left + zero,
        price=now.price,
        price_scale=now.price_scale + zero,
        forecast=now.forecast,
        known=now.known,
        available=plant.in_units(shares),
        sold=np.ones(len(steps)),
        position=now.position,
        surplus_price=surplus,
        shortfall_price=shortfall,
    )


def _weather(plant: Plant, regressions: LeadRegressions, day: ClearedDay, step: Value, seen: Seen) -> dict[str, Array]:
    """Each resource under each error, as a share of its size; shape (errors, steps). Up to `step` it is as seen."""
    if not plant.resources:
        return {}
    steps = np.arange(len(day.price))
    expected, misses = {}, {}
    for name, forecast in day.forecast.items():
        (course,) = regressions.weather_course(jnp, seen, name)
        expected[name], misses[name] = regressions.expected_error(jnp, name, course, step, steps, forecast)
    expected, misses = arrays_in_one_kernel((expected, _correlated(plant, misses)))
    shares = {}
    for resource in plant.resources:
        name = resource.name
        later = with_error(jnp, resource, day.forecast[name], expected[name] + _MISSES * misses[name], day.known)
        shares[name] = jnp.where(steps > step, later, seen.actual[name])
    return shares


def _correlated(plant: Plant, misses: dict[str, Array]) -> dict[str, Array]:
    """Misses that all raise the plant's output, and together by as much as independent ones would.

    A store's own heat or inflow gets none, since the store takes that up.
    """
    stores = {store.name for store in stores_of(plant)}
    megawatts = [miss for name, miss in plant.in_units(misses).items() if name not in stores]
    share = jnp.sqrt(sum(miss**2 for miss in megawatts)) / (sum(megawatts) + TINY)
    signs = {each.name: 0 if each.name in stores else -1 if each.kind == "load" else 1 for each in plant.resources}
    return {name: signs[name] * share * miss for name, miss in misses.items()}


def _deviation_prices(plant: Plant, price: Array, scale: Value, spreads: Array, *, gains: bool) -> tuple[Array, Array]:
    """What the market pays for a surplus and charges for a shortfall, from those two spreads in price levels."""
    return plant.market.net_prices(jnp, price, *prices_at_spreads(jnp, price, scale, spreads, gains=gains))
