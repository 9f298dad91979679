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
    cheap: Value
    """Whether this interval's price is."""
    dear: Value
    dear_hours: Value
    """At most so many are still to come today."""


class FirmRule(Rule):
    """Offer equal periods at their lowest forecast, less `margin` standard deviations of its error.

    The stations pump when the price is low enough, against the day's mean, to pay for losses and rent, and
    only what the day's later dear hours can take. They keep the reserve, and never go below their level.
    Variable power is curtailed at a price below its cost.
    """

    def __init__(self, margin: Value = 1.0) -> None:
        self.margin, self.relative_error = margin, _PAPERS_ERROR

    def unfit_for(self, plant: Plant) -> str | None:
        return None if plant.market.offer_form == "firm" else "the market buys no firm power"

    def fit(self, plant: Plant, training: Episodes) -> None:
        """The error's standard deviation, as a share of the mean forecast."""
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
        xp, plant, now, market = view.xp, view.plant, view.now, cast(FirmPower, view.plant.market)
        decision: dict[str, Value] = dict(super().dispatch(view))
        idle = (reach.idle for asset, reach in zip(plant.assets, view.reach, strict=True) if not asset.backs_firm_power)
        spare = sum(idle) - plant.grid.at_plant(xp, now.position)
        if stations := stations_of(plant):
            reserve, prices = market.reserve(xp, plant, now.forecast), _prices(view, market, stations[0])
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
                decision[asset.name], spare = reach.idle - cut, spare - cut
        return decision


def _prices(view: DispatchView, market: FirmPower, station: Station) -> _Prices:
    """Thresholds about the day's mean, such that the dear one pays for the cheap one, the losses and the rent."""
    xp, now = view.xp, view.now
    arrays = np if xp is SCALAR else xp
    price, trip = arrays.asarray(view.today.price), station.pumping_efficiency * station.release_efficiency
    rent = station.release_cost / (market.variable_share + TINY)
    dear_from = xp.maximum((2 * price.mean(axis=0) + trip * rent) / (1 + trip), rent)
    # Nothing on the whole day depends on the step, so that a compiled rollout finds it once a day.
    dear, steps = price > dear_from, np.arange(float(now.steps)).reshape(-1, *[1] * (price.ndim - 1))
    count, last = arrays.where(dear, 1.0, 0.0).sum(axis=0), arrays.where(dear, steps, 0.0).max(axis=0)
    left = xp.clip(last - now.step, 0.0, count) * now.hours
    return _Prices(now.price < trip * (dear_from - rent), now.price > dear_from, left)


def _station_power(view: DispatchView, station: Station, prices: _Prices, spare: Value, reserve: Value) -> Value:
    """`spare` and `reserve` are this station's shares of the output above the firm level, and of the reserve."""
    xp, now, out = view.xp, view.now, station.release_efficiency
    extra = station.filled(now.state[station.name].level, now.hours) - station.initial_level
    most = xp.maximum(station.release_power - reserve, 0.0)
    sellable = prices.dear_hours * most / out
    wanted = xp.where(prices.cheap, sellable, xp.where(prices.dear, 0.0, xp.clip(extra, 0.0, sellable)))
    power = xp.maximum(station.power_for(xp, (extra - wanted) / now.hours), -spare)
    in_hand = xp.maximum(extra, 0.0) * (out / now.hours)
    return xp.clip(power, xp.minimum(reserve - station.pumping_power, 0.0), xp.minimum(in_hand, most))
