"""What a plant can offer: when each product closes, and how it clears and is paid."""

from typing import Any

from bidgym.lazy import submodules

PRODUCT_KINDS: dict[str, Any] = {
    "intraday": "bidgym.envs.products.intraday:Intraday",
    "reserve": "bidgym.envs.products.reserve:Reserve",
}
"""The kinds that a plant file can add, by the name of their section. `bidgym.register` adds to them."""

__getattr__ = submodules(__name__)
