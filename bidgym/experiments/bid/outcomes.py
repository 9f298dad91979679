"""What an offer can be expected to earn and deliver."""

from typing import NamedTuple

import numpy as np

from bidgym.data.clock import standard_clock
from bidgym.data.episodes import Episodes
from bidgym.data.forecasting.marginal_prices import MarginalPrices
from bidgym.data.forecasting.products import USUAL_DAYS
from bidgym.data.forecasting.scenarios import ScenarioModel
from bidgym.data.series import DAY_AHEAD, MARGINAL, Series, map_arrays
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace, record, stack_steps
from bidgym.envs.core.trading import Commitments
from bidgym.envs.core.views import BidView
from bidgym.envs.engines.part_of_a_day import run_steps
from bidgym.envs.products.base import Commitment, Offer
from bidgym.envs.products.reserve import Reserve, ReserveBid
from bidgym.experiments.bid.commitments import Sales, undecided
from bidgym.experiments.bid.finishing import Books, FinalOffer
from bidgym.policies.optimising.expected_day import first_open_step, laid_out
from bidgym.policies.registry import make_policy

_EQUAL_SCENARIOS = 396
"""The number of scenarios where calls or an auction's result vary too: four for each draw of `MarginalPrices`."""


class DayEarnings(NamedTuple):
    """What a day earns in each scenario. Arrays have the shape (scenarios,)."""

    profit: np.ndarray
    """The day's profit, with `stored_value`, in money."""
    stored_value: np.ndarray
    """What the change in the stores is worth to the next day, in money."""
    stored_change: np.ndarray
    """The change in stored energy over the day, in MWh."""

    def towards(self, other: "DayEarnings", share: np.ndarray) -> "DayEarnings":
        """These earnings, moved by a share of the way to `other`."""
        return DayEarnings._make(base + share * (full - base) for base, full in zip(self, other, strict=True))

    def plus(self, money: np.ndarray) -> "DayEarnings":
        return self._replace(profit=self.profit + money)


class Outcomes(NamedTuple):
    """How the day goes in each scenario of forecast errors, calls and the auction's result."""

    probability: np.ndarray
    delivered: np.ndarray
    """MW delivered if the offer is accepted; shape (scenarios, steps from the first that is planned)."""
    day: DayEarnings
    """The day's earnings with all that is committed."""
    profit: np.ndarray
    """The part of the day's profit that is this offer's, in money; shape (scenarios,)."""
    chance: np.ndarray | None
    """The probability that the offer is accepted, if it has a limit price; shape (steps,)."""

    def percentiles(self, values: np.ndarray) -> np.ndarray:
        """The 5th and the 95th percentiles of `values`, over the scenarios."""
        return np.quantile(values, [0.05, 0.95], axis=0, weights=self.probability, method="inverted_cdf")


def likely_outcomes(view: BidView, day: Series, finished: FinalOffer, sales: Sales, past: Episodes) -> Outcomes:
    """The finished offer under `rule`'s dispatch, with the errors and the calls of past days.

    `sales` are those of the earlier gates. A rejected block earns what the day would without its offer, be that this
    gate's or an earlier one that is undecided.
    """
    product = view.plant.product(view.gate.product)
    results = [] if product.name == DAY_AHEAD else _auction_results(view, day, product.name, finished.offer, past)
    earlier = [
        _auction_results(view, day, name, ReserveBid(mw=sales[name].offered, price=sales[name].asked), past)
        for name in undecided(view.plant, sales)
    ]
    is_priced = bool(results) and results[0].offered is not None
    scenarios, probability = _scenarios(view, day, past, in_equal_rows=len(results) > 1 or bool(earlier))
    days = _ScenarioPlayer(view, finished, sales, scenarios)
    if product.name == DAY_AHEAD:  # Only its price differs among the scenarios.
        own = product.commit(view, map_arrays(days.in_each, finished.offer), scenarios)
    elif is_priced:  # Its pay is added below.
        own = Commitment(mw=days.in_each(results[0].offered), price=np.zeros_like(scenarios.price))
    else:
        own = map_arrays(days.in_each, results[0])
    trace = days.played(finished.plan.book, {product.name: own})
    rows = np.arange(len(probability))

    def earned(books: Books) -> tuple[DayEarnings, np.ndarray]:
        """The day's earnings, and this offer's part of its profit."""
        is_planned = books.with_offer is finished.plan.book
        whole = days.earnings(trace if is_planned else days.played(books.with_offer, {product.name: own}))
        if product.name == DAY_AHEAD:
            return whole, whole.profit - days.added_by(books.without_offer)
        without = days.earnings(days.played(books.without_offer, {})) if own.mw.any() else whole
        if is_priced:
            share, pay = _share_and_pay([results], [rows], view.hours)
            whole = without.towards(whole, share).plus(pay)
        return whole, whole.profit - without.profit

    whole, profit = earned(finished.books)
    if finished.books_if_rejected:
        random = np.random.default_rng(1)  # Each auction clears by itself.
        share, pay = _share_and_pay(earlier, [random.permutation(rows) for _ in earlier], view.hours)
        rejected, profit_if_rejected = earned(finished.books_if_rejected)
        whole = rejected.towards(whole, share).plus(pay)
        profit = profit_if_rejected + share * (profit - profit_if_rejected)
    chance = None
    if is_priced:
        chance = np.where(results[0].offered != 0, np.mean([result.mw != 0 for result in results], axis=0), np.nan)
    return Outcomes(probability, trace.delivered, whole, profit, chance)


def _share_and_pay(
    auctions: list[list[Commitment]], draws: list[np.ndarray], hours: float
) -> tuple[np.ndarray, np.ndarray]:
    """The share of some offers' MW that is accepted, and its pay in money; each of shape (scenarios,).

    `auctions` has each offer's `_auction_results`, and `draws` for each offer which of them each scenario takes.
    """
    sold, pay = np.zeros((2, len(draws[0])))
    for results, draw in zip(auctions, draws, strict=True):
        sold += np.array([np.abs(result.mw).sum() for result in results])[draw % len(results)]
        pay += np.array([result.mw @ result.price for result in results])[draw % len(results)] * hours
    return sold / (sum(np.abs(results[0].offered).sum() for results in auctions) or 1.0), pay


def _auction_results(view: BidView, day: Series, name: str, offer: Offer, past: Episodes) -> list[Commitment]:
    """Equally likely commitments for a product's offer. Where its price decides, each has the price that it is paid."""
    product = view.plant.product(name)
    expected = view.products[product.name]
    certain = product.commit(view, offer, day)
    if certain.offered is None:
        return [certain]
    if not isinstance(product, Reserve):
        return [certain._replace(price=expected.price) if certain.price is None else certain]
    draws = MarginalPrices(past.series, product.name).draws(expected, view.price_scale)
    # As cleared, the pay rises with the marginal price, and its mean is the forecast.
    mean = draws.mean(axis=0)
    as_cleared = expected.price * np.divide(draws, mean, out=np.ones_like(draws), where=mean > 0)
    results = []
    for marginal, price in zip(draws, as_cleared, strict=True):
        clearing = expected._replace(further={MARGINAL: marginal})
        result = product.commit(view, offer, day._replace(products={product.name: clearing}))
        results.append(result._replace(price=price) if result.price is None else result)
    return results


def _scenarios(view: BidView, day: Series, past: Episodes, *, in_equal_rows: bool) -> tuple[Series, np.ndarray]:
    """Days with the scenarios on their last axis, and their probabilities. Each has the calls of one recent day."""
    plant, clock = view.plant, standard_clock(len(day.price), view.hours)
    model = ScenarioModel(past.series, plant.resources, gains=plant.market.allows_gains)
    if view.price is not None:  # The day-ahead auction has cleared.
        model.price_error[:] = 0.0
    # The outcomes of a day that is still to come are its latest forecasts.
    expected = day.outcomes()._replace(price_forecast=day.price, forecast=day.actual, later_forecast={})
    scenarios, probability = model.draw(expected, model.analogues, clock)
    # Later auctions and called energy are expected near the day-ahead price, so they move with it.
    shift, products = scenarios.price - day.price, dict(scenarios.products)
    for name, clearing in scenarios.products.items():
        price = clearing.price + shift * plant.product(name).moves_position
        products[name] = clearing._replace(price=price, energy_price=clearing.energy_price + shift)
    scenarios = scenarios._replace(products=products)
    called = [each.name for each in plant.reserves if each.call_sign and view.products[each.name].activation.any()]
    if called or in_equal_rows:
        random = np.random.default_rng(0)
        rows = random.permutation(
            np.searchsorted(probability.cumsum(), (np.arange(_EQUAL_SCENARIOS) + 0.5) / _EQUAL_SCENARIOS)
        )
        scenarios, probability = (
            scenarios.map(lambda values: values[rows]),
            np.full(_EQUAL_SCENARIOS, 1 / _EQUAL_SCENARIOS),
        )
        products, order = dict(scenarios.products), random.permutation(_EQUAL_SCENARIOS)
        for name in called:
            recent = past.series.products[name].activation[-USUAL_DAYS:, clock]
            products[name] = products[name]._replace(activation=recent[order % len(recent)])
        scenarios = scenarios._replace(products=products)
    return scenarios.map(np.transpose), probability


class _ScenarioPlayer:
    """Plays books through the same scenarios."""

    def __init__(self, view: BidView, finished: FinalOffer, sales: Sales, scenarios: Series) -> None:
        self.view = view
        self.finished = finished
        self.scenarios = scenarios
        self.prices = {}
        """The price by step of each product that is paid as bid. It is 0 for an undecided offer, whose pay is drawn."""
        for name in (each.name for each in view.plant.products if each.paid_as_bid):
            asked = sales[name].asked if name in sales else None
            self.prices[name] = view.products[name].price if asked is None else asked
        self.prices |= {name: np.zeros_like(view.price_forecast) for name in undecided(view.plant, sales)}

    def in_each(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(values[..., None], self.scenarios.price.shape[-1], axis=-1)

    def played(self, book: Book, instead: Commitments) -> Trace:
        """A row for each scenario, from the first step that is planned. `instead` overrules the book."""
        view, plant = self.view, self.view.plant
        sold = {name: Commitment(mw=megawatts, price=self.prices.get(name)) for name, megawatts in book.items()}
        cleared = laid_out(view, self.scenarios, map_arrays(self.in_each, sold) | instead, view.days_left)
        rest = range(first_open_step(view), len(view.price_forecast))
        outcomes = run_steps(np, plant, view.hours, cleared, rest, self.finished.start, make_policy("rule", plant))
        return stack_steps([record(np, plant, outcome) for outcome in outcomes])

    def earnings(self, trace: Trace) -> DayEarnings:
        """A trace's earnings. A store without a curve in `store_values` is valued at the day's mean price."""
        view, start = self.view, self.finished.start
        value = np.zeros(len(trace.profit))
        for asset in view.plant.assets:
            if not (store := asset.store):
                continue
            levels = getattr(start[asset.name], store.field), trace.parts[f"{asset.name}.{store.field}"][:, -1]
            first, last = ((level - store.reference) * store.mwh_per_unit for level in levels)
            if (curve := self.finished.store_values.get(asset.name)) is None:
                value += (last - first) * max(view.day_ahead_price.mean(), 0.0)
            else:
                value += np.interp(last, *curve) - np.interp(first, *curve)
        change = trace.stored[:, -1] - view.plant.stored(SCALAR, start)
        return DayEarnings(profit=trace.profit.sum(axis=1) + value, stored_value=value, stored_change=change)

    def added_by(self, book: Book) -> np.ndarray | float:
        """The money that a book adds to a day on which nothing is sold; shape (scenarios,)."""
        if not any(megawatts.any() for megawatts in book.values()):
            return 0.0
        with_them, without = (self.earnings(self.played(each, {})) for each in (book, map_arrays(np.zeros_like, book)))
        return with_them.profit - without.profit
