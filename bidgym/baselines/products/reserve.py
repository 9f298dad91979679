"""A reserve. What it obliges the plant to keep ready is in `stack`, as for any product."""

from bidgym.baselines.blocks import Context, ProductBlock
from bidgym.baselines.milp.solver import Solution
from bidgym.envs.products.reserve import Reserve, ReserveBid


def constrain(context: Context, reserve: Reserve) -> ProductBlock:
    """income = pay · the MW sold · hours, where the pay includes that of called energy.

    Where the reserve is paid as bid, the offer asks the marginal price.
    """
    problem = context.problem
    is_exact = not problem.relaxed or reserve.name == problem.in_lots
    sold, terms = context.commitment(reserve, lot=reserve.lot if is_exact else 0.0), context.terms(reserve)
    income = sold * (reserve.pay_rate(terms) * context.hours)
    if reserve.name in problem.reserved or not reserve.paid_as_bid:
        return ProductBlock(sold, income=income)
    if (terms.price < 0).any():
        context.model.at_most(f"no offer of {reserve.name} asks less than 0", sold * (terms.price < 0), 0.0)

    def read_offers(solution: Solution) -> list[ReserveBid]:
        scenario = 0 if context.shape[0] == 1 else slice(None)
        megawatts, price = solution[sold][scenario].T, terms.price[scenario].T
        return [ReserveBid(mw=megawatts[day], price=price[day]) for day in context.horizon.days]

    return ProductBlock(sold, income=income, read_offers=read_offers)
