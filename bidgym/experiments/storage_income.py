"""A store's income as its trade quotes it: money for each MW and year."""

from collections.abc import Mapping

from bidgym.baselines.sizing.planning import DAYS_A_YEAR
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.plant import Plant

PER_MW_HEADERS = {"other": "Other", "before_wear": "Before wear", "wear": "Wear", "after_wear": "After wear"}
"""The entries of `per_mw_year` that follow its `income`, as tables head them."""


def storage_megawatts(plant: Plant) -> float:
    """The MW that the stores can give together, if the plant does nothing but store and trade; otherwise 0."""
    has_supply = any(resource.size > 0 for resource in plant.resources)
    others = [asset for asset in plant.assets if asset not in plant.renewables]
    only_store = all(each.charges_from_grid is not None and not getattr(each, "inflow", None) for each in others)
    if has_supply or not only_store or not plant.traded:
        return 0.0
    return float(sum(asset.offer_range(SCALAR)[1] for asset in others))


def per_mw_year(
    income: Mapping[str, float], ledger: Mapping[str, float], *, megawatts: float, days: float
) -> dict[str, dict[str, float] | float]:
    """Scale totals over `days` days to money for each MW and year.

    Args:
        income: Each product's income, after its fees.
        ledger: The profit by account, whose `cost` is a store's wear.
        megawatts: The stores' power, from `storage_megawatts`.
        days: The length of the period, which is scaled to 365 days.

    Returns:
        `income` by product and `other` (imbalance, the grid's fees and penalties), which add up to `before_wear`. That
        and `wear`, which is negative, add up to `after_wear`.
    """
    scale = DAYS_A_YEAR / days / megawatts
    profit, wear = sum(ledger.values()), ledger["cost"]
    return {
        "income": {product: scale * money for product, money in income.items()},
        "other": scale * (profit - wear - sum(income.values())),
        "before_wear": scale * (profit - wear),
        "wear": scale * wear + 0.0,  # Never -0.0.
        "after_wear": scale * profit,
    }
