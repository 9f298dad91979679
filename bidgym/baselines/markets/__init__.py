"""The constraints of each market rule.

A module has `constrain(context, market, delivered) -> MarketBlock`, and may have a `shortcut` as an asset's may.
"""

MARKET_CONSTRAINTS = {
    "dual": "bidgym.baselines.markets.auction",
    "single": "bidgym.baselines.markets.auction",
    "real-time": "bidgym.baselines.markets.auction",
    "firm": "bidgym.baselines.markets.firm",
    "operator": "bidgym.baselines.markets.operator",
}
