"""The released home of what is now in `bidgym.experiments.papers.wind_hydro.model`."""

from bidgym.experiments.papers.wind_hydro.model import alone, operate, search, with_shares

__all__ = ["alone", "operate", "search", "with_shares"]
