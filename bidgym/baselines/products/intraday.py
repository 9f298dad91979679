"""An intraday auction."""

from bidgym.baselines.blocks import Context, ProductBlock
from bidgym.envs.products.intraday import Intraday


def constrain(context: Context, auction: Intraday) -> ProductBlock:
    """price · trade − fee · |trade|."""
    trade = context.commitment(auction)
    earned = trade * context.terms(auction).price
    if auction.fee:
        earned = earned - auction.fee * context.model.magnitude("the energy traded", trade)
    return ProductBlock(trade, income=earned * context.hours)
