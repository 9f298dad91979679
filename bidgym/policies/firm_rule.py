"""The rule for firm power: cautious levels over the best periods, and stations that follow price thresholds."""

from typing import NamedTuple

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.assets.pumped import PumpedStorage
from bidgym.envs.markets.firm import FirmOffer, FirmPower, day_hours, stations_of
from bidgym.envs.ops import SCALAR, TINY, Ops, Value
from bidgym.envs.plant import Plant
from bidgym.envs.views import BidView, Decision, DispatchView
from bidgym.policies.rule import Rule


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
    """Offer the forecast less `margin` times its uncertainty, over the periods in which that is worth most.

    The stations pump when the price is low enough, against the day's mean, to pay for losses and rent,
    and release when it is as high, as far as later hours can undo it. They keep the reserve, and count on
    only `trust` of the output that is forecast for pumping. Output is curtailed at a price below its cost.
    """

    def __init__(self, margin: Value = 1.0, trust: Value = 0.5) -> None:
        self.margin, self.trust = margin, trust

    def unfit_for(self, plant: Plant) -> str | None:
        return None if isinstance(plant.market, FirmPower) else "the market buys no firm power"

    def bid(self, view: BidView) -> FirmOffer:
        xp, plant, market = view.xp, view.plant, view.plant.market
        assert isinstance(market, FirmPower)
        safe = xp.maximum(view.output_forecast - self.margin * market.reserve(xp, plant, view.forecast), 0.0)
        return best_offer(xp, market, safe, view.price_forecast, view.hours)

    def dispatch(self, view: DispatchView) -> Decision:
        xp, plant, now, market = view.xp, view.plant, view.now, view.plant.market
        assert isinstance(market, FirmPower)
        decision = dict(super().dispatch(view))
        spare = sum([reach.idle for reach in view.reach]) - plant.grid.at_plant(xp, now.position)
        if stations := stations_of(plant):
            reserve = market.reserve(xp, plant, now.forecast)
            to_hold = market.reserve_to_hold(xp, plant, reserve, now.available, now.forecast)
            ahead, total = self._ahead(view, market, stations), sum([each.release_power for each in stations]) + TINY
            for station in stations:
                share = station.release_power / total
                decision[station.name] = _station_power(view, station, ahead, share, spare, to_hold)
        return _curtailed_to_firm(view, decision, spare)

    def _ahead(self, view: DispatchView, market: FirmPower, stations: list[PumpedStorage]) -> _Ahead:
        plant, now, today = view.plant, view.now, view.today
        xp = np if view.xp is SCALAR else view.xp
        price, first = xp.asarray(today.price), stations[0]
        # Thresholds about the mean, such that the dear one pays for the cheap one, the losses and the rent.
        mean, trip = price.mean(axis=0), first.pumping_efficiency * first.release_efficiency
        rent = first.release_cost / (market.variable_share + TINY)
        dear_from = (2 * mean + trip * rent) / (1 + trip)
        dear_from = xp.maximum(dear_from, rent)
        cheap_to = trip * (dear_from - rent)
        later = np.arange(now.steps).reshape(-1, *[1] * (price.ndim - 1)) > now.step
        reserve = market.reserve(xp, plant, {name: xp.asarray(values) for name, values in today.forecast.items()})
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
    """The periods in which the lowest `output` is worth most, by dynamic programming over their ends."""
    length, batch = day_hours(len(price), hours), price.shape[1:]
    lowest = output.reshape(length, -1, *batch).min(axis=1)
    worth = xp.cumsum(price.reshape(length, -1, *batch).sum(axis=1), axis=0)
    worth = xp.concatenate([xp.zeros_like(worth[:1]), worth])
    hour = np.arange(length + 1).reshape(-1, *[1] * len(batch))
    # By start and end: the period's lowest output, or 0 if its prices add up to a loss.
    rows = [xp.full((length + 1, *batch), xp.inf)]
    for last in range(length):
        rows.append(xp.where(hour <= last, xp.minimum(rows[-1], lowest[last]), xp.inf))
    period_worth = worth[None] - worth[:, None]
    level = xp.where((hour[:, None] < hour[None]) & (period_worth > 0), xp.stack(rows, axis=1), 0.0)
    value = xp.where(hour[:, None] <= hour[None], level * period_worth, -xp.inf)

    best, starts = value[0], []
    for _ in range(market.free_ends):
        candidates = best[:, None] + value
        starts.append(candidates.argmax(axis=0))
        best = candidates.max(axis=0)
    zero = xp.zeros((1, *batch), int)
    ends = [zero + end for end in market.equal_ends(length)]
    for period in reversed(range(market.free_ends)):
        ends[period] = xp.take_along_axis(starts[period], ends[period + 1], axis=0)
    place = xp.concatenate([zero, *ends[:-1]]) * (length + 1) + xp.concatenate(ends)
    levels = xp.take_along_axis(level.reshape(-1, *batch), place, axis=0)
    return FirmOffer(xp.concatenate(ends) + xp.zeros_like(levels), levels)
