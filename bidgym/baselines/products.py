"""Intraday auctions and reserves, on top of a day-ahead position."""

from functools import reduce
from operator import itemgetter

import numpy as np

from bidgym.baselines.blocks import Context, Stack
from bidgym.baselines.milp.linear import Linear
from bidgym.data.series import DAY_AHEAD
from bidgym.envs.assets.base import Backing
from bidgym.envs.core import reserves
from bidgym.envs.core.ledger import Book
from bidgym.envs.products.base import Terms
from bidgym.envs.products.intraday import Intraday
from bidgym.envs.products.reserve import Reserve
from bidgym.errors import InputError

_REMEDY = "Offer less reserve, or start the stores nearer to half full."


def stack_products(context: Context, position: Linear, delivered: Linear) -> Stack:
    """Add every product that the horizon has prices for, and enter each one's commitment in `context.book`."""
    plant = context.plant
    income = Linear.of(0.0)
    context.book[DAY_AHEAD] = position
    for auction in plant.auctions:
        if auction.name in context.series.products:
            position, earned = _trade(context, auction, position)
            income = income + earned
    if not plant.reserves:
        return Stack(due=position, call=0.0, income=income, shortage=0.0)

    terms = {reserve.name: _terms(context, reserve) for reserve in plant.reserves}
    for reserve in plant.reserves:
        context.book[reserve.name] = sold = _sold(context, reserve)
        income = income + sold * (reserve.pay(terms[reserve.name]) * context.hours)
    call = reserves.called(plant, context.book, terms)
    if context.rolling:
        call = context.input("call", call.constant)
    shortage = hold_reserve(context, context.book, call, delivered)
    dearest = reduce(np.maximum, [each.shortage_price for each in terms.values()])
    return Stack(due=position + call, call=call, income=income - shortage * dearest, shortage=shortage)


def _trade(context: Context, auction: Intraday, position: Linear) -> tuple[Linear, Linear]:
    """The position after an auction, which stays within the offer limits, and price · trade − fee · |trade|."""
    limits = context.problem.limits
    clearing = context.series.products[auction.name]
    widest = limits.max_offer - limits.min_offer
    most = clearing.held * (widest if auction.max_trade is None else min(auction.max_trade, widest))
    context.book[auction.name] = trade = context.variable(-most, most)
    context.model.between(f"the offer limits at {auction.name}", position + trade, limits.min_offer, limits.max_offer)
    earned = trade * clearing.price
    if auction.fee:
        earned = earned - auction.fee * context.model.magnitude("the energy traded", trade)
    return position + trade, earned * context.hours


def _terms(context: Context, reserve: Reserve) -> Terms:
    """Those of the environment, which works on one day at a time with the steps first."""
    steps_first = context.series.map(np.transpose)
    days = [reserve.terms(np, steps_first.map(itemgetter(day)), context.hours) for day in context.horizon.days]
    return Terms._make(np.concatenate(values).T for values in zip(*days, strict=True))


def _sold(context: Context, reserve: Reserve) -> Linear:
    """One quantity for each block, and for all scenarios if they share their offers."""
    if (given := context.problem.reserved.get(reserve.name)) is not None:
        return Linear.of(given).broadcast(context.shape)
    block_of_step = np.empty(0, int)
    for day in context.horizon.days:
        first_block = block_of_step.max(initial=-1) + 1
        within_day = reserve.blocks(day.stop - day.start, context.hours).of_step
        block_of_step = np.append(block_of_step, first_block + within_day)
    offers = 1 if context.problem.shared_offers else context.shape[0]
    quantity = context.model.variable((offers, block_of_step[-1] + 1), 0.0, reserve.most(np, context.plant))
    return quantity[:, block_of_step].broadcast(context.shape)


def hold_reserve(context: Context, book: Book, call: Linear | float, delivered: Linear) -> Linear | float:
    """The constraints of `bidgym.envs.core.reserves` on the context's assets. Gives the MW that are not held."""
    plant = context.plant
    before, after = pooled_stores(context)
    broken = reserves.excesses(
        plant,
        book,
        store_power=sum(context.blocks[asset.name].power for asset in plant.holders),
        delivered=delivered,
        call=call,
        line=reserves.line_range(np, plant, context.limits),
        before=before,
        after=after,
    )
    shortage: Linear | float = 0.0
    for direction, excess in broken.items():
        missing = 0.0 if context.hard else context.variable()
        hours = reserves.shortest_energy_hours(np, plant, direction)
        for megawatts in excess.in_megawatts(hours):
            rows = Linear.of(megawatts).broadcast(context.shape)
            context.model.at_most(f"the {direction}ward reserve", rows, missing, _REMEDY)
        _keep_ready_for_tomorrow(context, direction, after, hours, missing)
        shortage = shortage + missing
    return shortage


def _keep_ready_for_tomorrow(
    context: Context, direction: str, stores: Backing, hours: float, missing: Linear | float
) -> None:
    """(energy needed − energy ready) / hours ≤ missing in the last step, for reserve that is sold for the next day."""
    if needed := context.problem.at_midnight.get(direction):
        ready = Linear.of(getattr(stores, f"energy_{direction}")).broadcast(context.shape)
        lacking = (needed - ready) / hours - missing
        context.model.at_most(f"the next day's {direction}ward reserve", lacking[:, -1], 0.0, _REMEDY)


def pooled_stores(context: Context) -> tuple[Backing, Backing]:
    """What all the stores together have ready for reserve, at the start and at the end of each step."""
    ends = []
    for asset in context.plant.holders:
        if (backing := context.blocks[asset.name].backing) is None:
            raise InputError(f"{asset.name} holds reserve, so the AssetBlock of its constraints needs a `backing`.")
        ends.append(backing())
    return reserves.pooled(np, (before for before, _ in ends)), reserves.pooled(np, (after for _, after in ends))
