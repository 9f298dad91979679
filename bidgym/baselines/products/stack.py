"""All of a plant's products together: the position that they add up to, and what they oblige it to keep ready."""

from typing import NamedTuple

import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.kinds import constraints_in
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.products import PRODUCT_CONSTRAINTS
from bidgym.envs.assets.base import Backing
from bidgym.envs.core import reserves
from bidgym.envs.core.ledger import Book
from bidgym.envs.products.stacked import StackedProduct
from bidgym.errors import InputError

_REMEDY = "Offer less reserve, or start the stores nearer to half full."


class Stack(NamedTuple):
    """What the products add up to."""

    due: Linear
    """The MW to deliver: the position after the last auction, and any call."""
    call: Linear | float
    """The MW of reserve that are called, upwards if positive."""
    income: Linear
    """Money by step, net of fees and of the penalty on reserve that is not held."""
    shortage: Linear | float
    """The MW of reserve that are sold and not held."""


def stack_products(context: Context, delivered: Linear) -> Stack:
    """Add every product that the horizon has prices for, and enter its block in `context.products`."""
    plant, limits = context.plant, context.problem.limits
    day_ahead, *_ = plant.traded
    position = income = Linear.of(0.0)
    others = [each for each in (*plant.auctions, *plant.stacked) if each.name in context.series.products]
    for product in dict.fromkeys((day_ahead, *others)):
        block = constraints_in(PRODUCT_CONSTRAINTS, product.kind).constrain(context, product)
        context.products[product.name] = block
        income = income + block.income
        if product.moves_position:
            position = position + block.committed
        if isinstance(product, StackedProduct):
            _settle_choice(context, product, block.committed)
            if product.moves_position and product.name not in context.problem.reserved:
                name = f"the offer limits at {product.name}"
                context.model.between(name, position, limits.min_offer, limits.max_offer)
    if not plant.reserves:
        return Stack(due=position, call=0.0, income=income, shortage=0.0)

    terms = {reserve.name: context.terms(reserve) for reserve in plant.reserves}
    call = reserves.called(plant, context.book, terms)
    if context.rolling:
        call = context.input("call", call.constant)
    shortage = hold_reserve(context, context.book, call, delivered)
    penalty = shortage * reserves.shortage_price(np, plant, terms)
    return Stack(due=position + call, call=call, income=income - penalty, shortage=shortage)


def _settle_choice(context: Context, product: StackedProduct, committed: Linear) -> None:
    """A commitment that is made already stays as it is. Of equally good new ones, the smallest is taken."""
    if (given := context.problem.reserved.get(product.name)) is not None:
        if committed.index.size:
            context.model.equal(f"what is sold of {product.name}", committed, given)
    elif context.problem.break_ties:
        least, _ = product.bounds(np, context.plant)
        context.prefer_less(committed if least >= 0 else context.model.magnitude("a commitment", committed))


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
