"""The constraints of each market rule.

A module has `constrain(context, market, delivered) -> MarketBlock`, and may have a `shortcut` as an asset's may.
"""

from typing import Any

MARKET_CONSTRAINTS: dict[str, Any] = {
    "dual": "bidgym.baselines.markets.auction.block",
    "single": "bidgym.baselines.markets.auction.block",
    "real-time": "bidgym.baselines.markets.auction.block",
    "firm": "bidgym.baselines.markets.firm.block",
    "operator": "bidgym.baselines.markets.operator",
}
