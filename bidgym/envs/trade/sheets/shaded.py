"""The sheets whose moves risk an imbalance: energy for a plant without stores, and firm power."""

from functools import cached_property
from typing import cast

from bidgym.data.series import Array
from bidgym.envs.markets.firm import FirmOffer, FirmPower
from bidgym.envs.markets.firm_periods import best_periods, lowest_in, steps_in_periods
from bidgym.envs.products.base import Offer
from bidgym.envs.trade.drafting import OfferPeriod
from bidgym.envs.trade.sheets.base import OfferSheet

_ERROR_SHARE, _LEAST_ERROR = 0.1, 0.015
"""An output forecast's error is taken to be logistic, with a scale of the first share of it plus the second of the
rating. This only sets what an offer is credited until its delivery.
"""
_FIRM_SHARE = 0.7
"""The share of a period's lowest forecast that the zero action offers as firm power."""
_FIRM_MOVE = 0.4
"""The share of a period's mean forecast that an action of 1 adds to the offer."""


class _RiskySheet(OfferSheet):
    """Credits a move with the imbalances that it is expected to save or to cause."""

    def _imbalance_gain(self, offered: Array, spreads: tuple[Array, Array]) -> Array:
        """Money expected from imbalances with these MW offered, where each MWh loses the spreads; shape (steps,)."""
        xp, forecast = self.xp, self.output
        scale = _ERROR_SHARE * abs(forecast) + _LEAST_ERROR * self.view.limits.rating
        shortfall = scale * xp.logaddexp(0.0, (offered - forecast) / scale)
        surplus = shortfall - (offered - forecast)
        return -(spreads[0] * surplus + spreads[1] * shortfall) * self.hours

    def _shaded(self, base: Array, reach: Array, spreads: tuple[Array, Array]) -> tuple[Array, Array]:
        """Each period's `sale` and `risk`, from the parabola through the expected gains of no move and of ±`reach`."""
        below, none, above = (
            self.total(self._imbalance_gain(base + self.by_step(sign * reach), spreads)) for sign in (-1, 0, 1)
        )
        return (above - below) / (2 * reach), (2 * none - above - below) / (2 * reach * reach)


class ShadingSheet(_RiskySheet):
    """Energy, for a plant without stores. A move offers more or less than `output`, and is settled as an imbalance."""

    @cached_property
    def periods(self) -> OfferPeriod:
        xp, view, history = self.xp, self.view, self.view.history
        assert history is not None
        lately = self.price - history.surplus_spread.mean(axis=0), self.price + history.shortfall_spread.mean(axis=0)
        surplus, shortfall = self.plant.market.net_prices(xp, self.price, *lately)
        # No deviation is expected to gain.
        fee = self.plant.market.deviation_fee
        spreads = xp.maximum(self.price - surplus, fee), xp.maximum(shortfall - self.price, fee)
        reach = self.mean(self.size.power)
        slope, risk = self._shaded(self.output, reach, spreads)
        below = xp.clip(self.output - self.plant.grid.at_plant(xp, view.limits.min_offer), 0.0, self.size.power)
        above = xp.clip(self.limits.highest - self.output, 0.0, self.size.power)
        periods = self._without_stores(*self._tradable(-below, above), price=slope, risk=risk, fee=self._fee)
        return periods._replace(planned=self.mean(self._planned))


class FirmSheet(_RiskySheet):
    """Firm power. The periods are the best for the forecast, and a move raises or lowers one's level."""

    @cached_property
    def output(self) -> Array:
        return self.xp.maximum(self.view.output_forecast, 0.0)

    @cached_property
    def _best(self) -> FirmOffer:
        return best_periods(self.xp, cast(FirmPower, self.plant.market), self.output, self.price, self.hours)

    @cached_property
    def _weights(self) -> Array:
        return steps_in_periods(self.xp, self._best.ends, len(self.zero), self.hours)

    def total(self, values: Array) -> Array:
        return (self._weights * (values + self.zero)).sum(axis=1)

    def lowest(self, values: Array) -> Array:
        return lowest_in(self.xp, self._weights, values + self.zero)

    def by_step(self, values: Array) -> Array:
        return (self._weights * values[:, None]).sum(axis=0)

    @property
    def _base(self) -> Array:
        """The MW that the zero action offers; shape (periods,)."""
        return _FIRM_SHARE * self._best.levels

    @cached_property
    def periods(self) -> OfferPeriod:
        xp, price = self.xp, self.price
        surplus, shortfall = self.plant.market.net_prices(xp, price, price, price)
        reach = _FIRM_MOVE * self.mean(self.output) + _LEAST_ERROR * self.view.limits.rating
        slope, risk = self._shaded(self.by_step(self._base), reach, (price - surplus, shortfall - price))
        return self._without_stores(-xp.minimum(reach, self._base), reach, price=slope, risk=risk)

    @property
    def _premium(self) -> Array:
        """The share of the day that each period covers."""
        return self.lengths / len(self.zero)

    @property
    def _planned_share(self) -> Array:
        return 2 * self._best.levels / self.view.limits.rating

    def offer(self, moves: Array) -> Offer:
        return FirmOffer(ends=self._best.ends, levels=self._base + moves)
