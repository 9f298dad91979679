"""Benchmarks, statistics, reports, training runs and the papers' case studies."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
