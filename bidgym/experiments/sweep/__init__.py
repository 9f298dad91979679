"""Benchmarks over systems × policies × seeds × parameter values, on local cores or on Ray."""

from bidgym.experiments.sweep.result import Cell, Sweep
from bidgym.experiments.sweep.running import run_sweep, sweep
from bidgym.lazy import submodules

__all__ = ["Cell", "Sweep", "run_sweep", "sweep"]

__getattr__ = submodules(__name__)
