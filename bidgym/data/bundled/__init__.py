"""The data that ships with bidgym: historical prices, modelled generation.

`manifest.json`, beside this file, gives each series' origin, unit and clock, and every change made to it.
"""

from bidgym.data.bundled.network import Line, Network, load_ieee14
from bidgym.data.bundled.store import load_manifest
from bidgym.data.bundled.tables import BUNDLED, load_bundled
from bidgym.lazy import submodules

__all__ = ["BUNDLED", "Line", "Network", "load_bundled", "load_ieee14", "load_manifest"]

__getattr__ = submodules(__name__)
