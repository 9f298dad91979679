"""How offers clear and deliveries settle. The constraints are in `bidgym.baselines.markets`."""

from typing import Any

from bidgym.lazy import submodules

MARKET_KINDS: dict[str, Any] = {
    "dual": "bidgym.envs.markets.auction:DualPrice",
    "single": "bidgym.envs.markets.auction:SinglePrice",
    "real-time": "bidgym.envs.markets.auction:RealTimePrice",
    "firm": "bidgym.envs.markets.firm:FirmPower",
    "operator": "bidgym.envs.markets.operator:SystemOperator",
}

__getattr__ = submodules(__name__)
