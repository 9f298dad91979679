"""The constraints of each kind of product.

A module has `constrain(context, product) -> ProductBlock`. `stack` puts a plant's products together.
"""

from typing import Any

PRODUCT_CONSTRAINTS: dict[str, Any] = {
    "day_ahead": "bidgym.baselines.products.day_ahead",
    "intraday": "bidgym.baselines.products.intraday",
    "reserve": "bidgym.baselines.products.reserve",
}
