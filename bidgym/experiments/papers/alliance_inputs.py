"""The released home of what is now in `bidgym.experiments.papers.wind_hydro.inputs`."""

from bidgym.experiments.papers.wind_hydro.inputs import AllianceDay, with_farms

__all__ = ["AllianceDay", "with_farms"]
