"""A reserve. What it obliges the plant to keep ready is in `stack`, as for any product."""

from bidgym.baselines.blocks import Context, ProductBlock
from bidgym.envs.products.reserve import Reserve


def constrain(context: Context, reserve: Reserve) -> ProductBlock:
    """pay · the MW sold, where the pay includes that of called energy."""
    sold = context.commitment(reserve)
    return ProductBlock(sold, income=sold * (reserve.pay(context.terms(reserve)) * context.hours))
