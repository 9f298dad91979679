"""The rule for firm power: cautious levels over equal periods, and stations that follow price thresholds."""

from typing import NamedTuple, cast

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.envs.core.ops import SCALAR, TINY, Value
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.markets.firm import FirmOffer, FirmPower, Station, stations_of
from bidgym.envs.plant import Plant
from bidgym.policies.heuristic.rule import Rule

_PAPERS_ERROR = 0.21
"""The relative forecast error until the rule is fitted: the paper's, for wind."""


class _Prices(NamedTuple):
    """Where this interval stands in its day."""

    cheap: Value
    """Whether the interval's price is low enough to pump."""
    dear: Value
    """Whether the interval's price is high enough to release."""
    dear_hours: Value
    """An upper bound on the dear hours that are still to come today."""


class FirmRule(Rule):
    """Offer equal periods at their lowest forecast, less `margin` standard deviations of its error.

    The stations pump when the price is low enough, against the day's mean, to pay for losses and rent, and
    only what the day's later dear hours can take. They keep the reserve, and never go below their level.
    Variable power is curtailed at a price below its cost.
    """

    def __init__(self, margin: Value = 1.0) -> None:
        self.margin = margin
        self.relative_error = _PAPERS_ERROR

    def unfit_for(self, plant: Plant) -> str | None:
        return None if plant.market.offer_form == "firm" else "the market buys no firm power"

    def fit(self, plant: Plant, training: Episodes) -> None:
        """Measure the standard deviation of the output's forecast error, as a share of the mean forecast."""
        series, limits = training.series, plant.limits(SCALAR)
        forecast, actual = (
            plant.output_forecast(np, limits, plant.in_units(values) | series.known, series.price)
            for values in (series.forecast, series.actual)
        )
        self.relative_error = float((actual - forecast).std() / max(forecast.mean(), TINY))

    def bid(self, view: BidView) -> FirmOffer:
        xp = view.xp
        offer = view.plant.market.quote(xp, view.limits, view.output_forecast, view.hours)
        return offer._replace(levels=offer.levels * xp.maximum(1 - self.margin * self.relative_error, 0.0))

    def dispatch(self, view: DispatchView) -> Decision:
        xp, plant, now = view.xp, view.plant, view.now
        market = cast(FirmPower, plant.market)
        decision: dict[str, Value] = dict(super().dispatch(view))
        idle = (reach.idle for asset, reach in zip(plant.assets, view.reach, strict=True) if not asset.backs_firm_power)
        spare = sum(idle) - plant.grid.at_plant(xp, now.position)
        if stations := stations_of(plant):
            reserve = market.reserve(xp, plant, now.forecast)
            prices = _prices(view, market, stations[0])
            total = sum([station.release_power for station in stations]) + TINY
            for station in stations:
                share = station.release_power / total
                decision[station.name] = _station_power(view, station, prices, share * spare, share * reserve)
            spare = spare + sum([decision[station.name] for station in stations])
        # Curtail only what neither the firm power nor the pumps take.
        spare = xp.maximum(spare, 0.0)
        for asset, reach in zip(plant.assets, view.reach, strict=True):
            if not asset.flexible and asset.name in decision:
                cut = xp.minimum(reach.idle - decision[asset.name], spare)
                decision[asset.name] = reach.idle - cut
                spare = spare - cut
        return decision


def _prices(view: DispatchView, market: FirmPower, station: Station) -> _Prices:
    """Thresholds about the day's mean, such that the dear one pays for the cheap one, the losses and the rent."""
    xp, now = view.xp, view.now
    arrays = np if xp is SCALAR else xp
    price = arrays.asarray(view.today.price)
    round_trip = station.pumping_efficiency * station.release_efficiency
    rent = station.release_cost / (market.variable_share + TINY)
    dear_from = xp.maximum((2 * price.mean(axis=0) + round_trip * rent) / (1 + round_trip), rent)
    cheap_below = round_trip * (dear_from - rent)
    # Nothing on the whole day depends on the step, so that a compiled rollout finds it once a day.
    dear = price > dear_from
    batch_axes = [1] * (price.ndim - 1)
    steps = np.arange(float(now.steps)).reshape(-1, *batch_axes)
    dear_steps = arrays.where(dear, 1.0, 0.0).sum(axis=0)
    last_dear_step = arrays.where(dear, steps, 0.0).max(axis=0)
    dear_hours = xp.clip(last_dear_step - now.step, 0.0, dear_steps) * now.hours
    return _Prices(cheap=now.price < cheap_below, dear=now.price > dear_from, dear_hours=dear_hours)


def _station_power(view: DispatchView, station: Station, prices: _Prices, spare: Value, reserve: Value) -> Value:
    """A station's MW, negative for pumping.

    `spare` and `reserve` are its shares, in MW, of the output above the firm level and of the reserve.
    """
    xp, now = view.xp, view.now
    efficiency = station.release_efficiency
    # `extra`, `sellable` and `wanted` are MWh in the reservoir above its starting level.
    extra = station.filled(now.state[station.name].level, now.hours) - station.initial_level
    most_release = xp.maximum(station.release_power - reserve, 0.0)
    sellable = prices.dear_hours * most_release / efficiency
    wanted_unless_cheap = xp.where(prices.dear, 0.0, xp.clip(extra, 0.0, sellable))
    wanted = xp.where(prices.cheap, sellable, wanted_unless_cheap)
    power = xp.maximum(station.power_for(xp, (extra - wanted) / now.hours), -spare)
    in_hand = xp.maximum(extra, 0.0) * (efficiency / now.hours)
    lowest = xp.minimum(reserve - station.pumping_power, 0.0)
    return xp.clip(power, lowest, xp.minimum(in_hand, most_release))
