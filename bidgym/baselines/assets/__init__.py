"""The constraints of each kind of asset.

A module has `constrain(context, asset) -> AssetBlock`. It may have `shortcut(problem, effort)`, a faster
way to the same `Optimum` that returns None where it does not apply.
"""

from typing import Any

ASSET_CONSTRAINTS: dict[str, Any] = {
    "wind": "bidgym.baselines.assets.renewable",
    "pv": "bidgym.baselines.assets.renewable",
    "battery": "bidgym.baselines.assets.battery",
    "demand": "bidgym.baselines.assets.demand",
    "csp": "bidgym.baselines.assets.csp.block",
    "pumped": "bidgym.baselines.assets.pumped",
    "hydro": "bidgym.baselines.assets.hydro.block",
    "thermal": "bidgym.baselines.assets.thermal",
    "smelter": "bidgym.baselines.assets.smelter",
}
