"""An intraday auction."""

from bidgym.baselines.blocks import Context, ProductBlock
from bidgym.envs.products.intraday import Intraday


def constrain(context: Context, auction: Intraday) -> ProductBlock:
    """income = (price · trade − fee · |trade|) · hours, where `trade` is the MW sold, negative for a purchase."""
    trade = context.commitment(auction)
    earned = trade * context.terms(auction).price
    if auction.fee:
        earned = earned - auction.fee * context.model.magnitude("the energy traded", trade)
    return ProductBlock(trade, income=earned * context.hours)
