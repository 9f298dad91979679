"""A reserve. What it obliges the plant to keep ready is in `stack`, as for any product."""

import numpy as np

from bidgym.baselines.blocks import Context, ProductBlock
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.solver import Solution
from bidgym.envs.products.reserve import Reserve, ReserveBid


def constrain(context: Context, reserve: Reserve) -> ProductBlock:
    """pay · the MW sold, where the pay includes that of called energy. As bid, the marginal price is asked."""
    sold, terms = context.commitment(reserve), context.terms(reserve)
    income = sold * (reserve.pay_rate(terms) * context.hours)
    if reserve.name in context.problem.reserved:
        return ProductBlock(sold, income=income)
    if not context.problem.relaxed:
        in_whole_lots(context, reserve, sold)
    if not reserve.paid_as_bid:
        return ProductBlock(sold, income=income)
    if (terms.price < 0).any():
        context.model.at_most(f"no offer of {reserve.name} asks less than 0", sold * (terms.price < 0), 0.0)

    def read_offers(solution: Solution) -> list[ReserveBid]:
        scenario = 0 if context.shape[0] == 1 else slice(None)
        megawatts, price = solution[sold][scenario].T, terms.price[scenario].T
        return [ReserveBid(mw=megawatts[day], price=price[day]) for day in context.horizon.days]

    return ProductBlock(sold, income=income, read_offers=read_offers)


def in_whole_lots(context: Context, reserve: Reserve, sold: Linear) -> None:
    """sold = lot · a whole number, in each block."""
    if not reserve.lot:
        return
    _, first_of_block = np.unique(sold.columns, return_index=True)
    by_block = sold[np.unravel_index(first_of_block, sold.shape)]
    _, most = reserve.bounds(np, context.plant)
    lots = context.model.variable(by_block.shape, 0.0, round(most / reserve.lot), integer=True)
    context.model.equal(f"whole lots of {reserve.name}", by_block, reserve.lot * lots)
