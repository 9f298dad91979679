"""The physics of each kind of asset. Its constraints are in `bidgym.baselines.assets`."""

from typing import Any

from bidgym.lazy import submodules

ASSET_KINDS: dict[str, Any] = {
    "wind": "bidgym.envs.assets.renewable:Wind",
    "pv": "bidgym.envs.assets.renewable:Pv",
    "battery": "bidgym.envs.assets.battery:Battery",
    "demand": "bidgym.envs.assets.demand:Demand",
    "csp": "bidgym.envs.assets.csp:Csp",
    "pumped": "bidgym.envs.assets.pumped:PumpedStorage",
    "hydro": "bidgym.envs.assets.hydro:Hydro",
    "thermal": "bidgym.envs.assets.thermal:Thermal",
    "smelter": "bidgym.envs.assets.smelter:Smelter",
}

__getattr__ = submodules(__name__)
