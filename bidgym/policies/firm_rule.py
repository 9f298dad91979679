"""The rule for firm power: cautious levels over the best periods, and stations that follow price thresholds."""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import Array
from bidgym.envs.assets.pumped import PumpedStorage
from bidgym.envs.markets.firm import FirmOffer, FirmPower, day_hours, stations_of
from bidgym.envs.ops import SCALAR, TINY, Ops, Value
from bidgym.envs.plant import Plant
from bidgym.envs.views import BidView, Decision, DispatchView
from bidgym.policies.rule import Rule

_GRID_HOURS = 4
"""Free periods end on multiples of this, which costs little and keeps rollouts quick."""
_PAPERS_ERROR = 0.21
"""The relative forecast error until the rule is fitted: the paper's, for wind."""


class _Ahead(NamedTuple):
    """The rest of the day for all stations together, in MWh at their terminals."""

    to_sell: Value
    """What later dear hours can take."""
    to_buy: Value
    """What later cheap hours can spare."""
    cheap: Value
    """Whether this interval's price is."""
    dear: Value


class FirmRule(Rule):
    """Offer the forecast less `margin` standard deviations of its error, over the periods in which that is worth most.

    The stations pump when the price is low enough, against the day's mean, to pay for losses and rent,
    and release when it is as high, as far as later hours can undo it. They keep the reserve, and count on
    only `trust` of the output that is forecast for pumping. Output is curtailed at a price below its cost.
    """

    def __init__(self, margin: Value = 1.0, trust: Value = 0.25) -> None:
        self.margin, self.trust = margin, trust
        self.relative_error = _PAPERS_ERROR

    def fit(self, plant: Plant, training: Episodes) -> None:
        """The error's standard deviation, as a share of the mean forecast."""
        series, limits = training.series, plant.limits(SCALAR)
        forecast, actual = (
            plant.output_forecast(np, limits, plant.in_units(values), series.price)
            for values in (series.forecast, series.actual)
        )
        self.relative_error = float((actual - forecast).std() / max(forecast.mean(), TINY))

    def unfit_for(self, plant: Plant) -> str | None:
        return None if isinstance(plant.market, FirmPower) else "the market buys no firm power"

    def bid(self, view: BidView) -> FirmOffer:
        xp, market = view.xp, view.plant.market
        assert isinstance(market, FirmPower)
        safe = xp.maximum(view.output_forecast, 0.0) * xp.maximum(1 - self.margin * self.relative_error, 0.0)
        return best_offer(xp, market, safe, view.price_forecast, view.hours)

    def dispatch(self, view: DispatchView) -> Decision:
        xp, plant, now, market = view.xp, view.plant, view.now, view.plant.market
        assert isinstance(market, FirmPower)
        decision = dict(super().dispatch(view))
        spare = sum([reach.idle for reach in view.reach]) - plant.grid.at_plant(xp, now.position)
        if stations := stations_of(plant):
            reserve = market.reserve(xp, plant, now.forecast)
            to_hold = market.reserve_to_hold(xp, plant, reserve, now.available, now.forecast)
            ahead = self._ahead(view, market, stations, reserve)
            total = sum([each.release_power for each in stations]) + TINY
            for station in stations:
                share = station.release_power / total
                decision[station.name] = _station_power(view, station, ahead, share, spare, to_hold)
        return _curtailed_to_firm(view, decision, spare)

    def _ahead(self, view: DispatchView, market: FirmPower, stations: list[PumpedStorage], reserve: Value) -> _Ahead:
        now, today = view.now, view.today
        xp = np if view.xp is SCALAR else view.xp
        price, first = xp.asarray(today.price), stations[0]
        # Thresholds about the mean, such that the dear one pays for the cheap one, the losses and the rent.
        mean, trip = price.mean(axis=0), first.pumping_efficiency * first.release_efficiency
        rent = first.release_cost / (market.variable_share + TINY)
        dear_from = xp.maximum((2 * mean + trip * rent) / (1 + trip), rent)
        cheap_to = trip * (dear_from - rent)
        later = np.arange(now.steps).reshape(-1, *[1] * (price.ndim - 1)) > now.step
        up = xp.maximum(sum([station.release_power for station in stations]) - reserve, 0.0)
        down = xp.maximum(sum([station.pumping_power for station in stations]) - reserve, 0.0)
        spare = xp.clip(self.trust * (xp.asarray(today.output_forecast) - xp.asarray(today.position)), 0.0, down)
        to_sell = xp.where(later & (price > dear_from), up, 0.0).sum(axis=0) * now.hours
        to_buy = xp.where(later & (price < cheap_to), spare, 0.0).sum(axis=0) * now.hours
        return _Ahead(to_sell, to_buy, now.price < cheap_to, now.price > dear_from)


def _station_power(
    view: DispatchView, station: PumpedStorage, ahead: _Ahead, share: Value, spare: Value, to_hold: tuple[Value, Value]
) -> Value:
    """Keep the level where later hours can return it from; at its top when cheap, at its bottom when dear."""
    xp, now = view.xp, view.now
    away = now.state[station.name].level - station.initial_level
    highest = share * ahead.to_sell / station.release_efficiency
    lowest = -share * ahead.to_buy * station.pumping_efficiency
    wanted = xp.where(ahead.cheap, highest, xp.where(ahead.dear, lowest, xp.clip(away, lowest, highest)))
    power = xp.maximum(station.power_for(xp, (away - wanted) / now.hours), -share * spare)
    # Firm power is covered only with water that is in hand or can be pumped back.
    in_hand = xp.maximum(away - lowest, 0.0) * (station.release_efficiency / now.hours)
    most = xp.minimum(in_hand, xp.maximum(station.release_power - share * to_hold[0], 0.0))
    return xp.clip(power, xp.minimum(share * to_hold[1] - station.pumping_power, 0.0), most)


def _curtailed_to_firm(view: DispatchView, decision: dict[str, Value], spare: Value) -> Decision:
    """Curtail only what neither the firm power nor the pumps take."""
    xp, stations = view.xp, stations_of(view.plant)
    spare = xp.maximum(spare + sum([decision[station.name] for station in stations]), 0.0)
    for asset, reach in zip(view.plant.assets, view.reach, strict=True):
        if not asset.flexible:
            cut = xp.minimum(reach.idle - decision[asset.name], spare)
            decision[asset.name], spare = reach.idle - cut, spare - cut
    return decision


def best_offer(xp: Ops, market: FirmPower, output: Array, price: Array, hours: float) -> FirmOffer:
    """The periods in which the lowest `output` is worth most. One whose prices add up to a loss offers nothing."""
    length, per_hour, batch = day_hours(len(price), hours), round(1 / hours), price.shape[1:]
    splits = _candidate_splits(market, length)
    edges = np.unique(splits)
    blocks = [slice(start * per_hour, end * per_hour) for start, end in pairwise(edges)]
    lowest = xp.stack([output[block].min(axis=0) for block in blocks])
    worth = xp.stack([price[block].sum(axis=0) for block in blocks])

    periods, period_of = np.unique(
        np.dstack([splits[:, :-1], splits[:, 1:]]).reshape(-1, 2), axis=0, return_inverse=True
    )
    inside = (periods[:, :1] <= edges[:-1]) & (edges[1:] <= periods[:, 1:])
    inside = inside.reshape(*inside.shape, *[1] * len(batch))
    period_worth = xp.where(inside, worth, 0.0).sum(axis=1)
    level = xp.where(period_worth > 0, xp.where(inside, lowest, xp.inf).min(axis=1), 0.0)

    period_of = period_of.reshape(len(splits), -1).T
    best = (level * period_worth)[period_of].sum(axis=0).argmax(axis=0)
    levels = xp.take_along_axis(level, xp.asarray(period_of)[:, best], axis=0)
    return FirmOffer(xp.asarray(splits.T[1:])[:, best] + xp.zeros_like(levels), levels)


def _candidate_splits(market: FirmPower, length: int) -> np.ndarray:
    """A row of edges, in hours, for each split that the rule considers."""
    splits = [market.equal_ends(length)]
    if market.free_ends:
        grid = range(_GRID_HOURS, length, _GRID_HOURS)
        splits += [[*ends, length] for ends in combinations(grid, market.free_ends)]
    return np.pad(splits, ((0, 0), (1, 0)))
