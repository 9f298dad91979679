"""Each paper's case study on today's data, beside its printed figures."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

from bidgym.envs.loading import DataLike
from bidgym.errors import InputError, unknown
from bidgym.experiments.papers.result import Reproduction
from bidgym.lazy import load, submodules

__all__ = ["PAPERS", "Reproduction", "reproduce"]

PAPERS = {
    "wind-pv": "bidgym.experiments.papers.wind_pv.study:reproduce",
    "wind-csp": "bidgym.experiments.papers.wind_csp.study:reproduce",
    "wind-solar-pumped": "bidgym.experiments.papers.wind_solar_pumped.study:reproduce",
    "wind-hydro": "bidgym.experiments.papers.wind_hydro.study:reproduce",
    "hydro-smelter": "bidgym.experiments.papers.hydro_smelter.study:reproduce",
}
_OWN_OPTIONS = {
    "transmission_cost": ("wind-solar-pumped",),
    "replace_spikes": ("wind-solar-pumped",),
    "seed": ("wind-hydro", "hydro-smelter"),
    "days": ("wind-csp", "hydro-smelter"),
}
"""The studies that take each option."""


def reproduce(
    system: str, data: DataLike = None, *, settings: Mapping[str, Any] | None = None, **options: Any
) -> Reproduction:
    """Run a paper's case study: check its model, and judge its claims.

    Args:
        system: The preset that is named after the paper, such as `wind-csp`.
        data: Files, DataFrames or a table; the system's bundled data by default.
        settings: `{"part.field": value}`, applied to the plant.
        **options: The study's own, which its page names, and the fields of `DataOptions` and `ReadOptions`.

    Returns:
        The checks, a verdict on each claim, our tables beside the paper's, and the figures. `bidgym.save` writes them.

    Raises:
        InputError: The system has no paper, or an argument or a file cannot be used.
        SolverError: One of the study's cases cannot be solved.
    """
    if system not in PAPERS:
        raise unknown("paper", system, PAPERS)
    study = load(PAPERS[system])
    for name in sorted(options.keys() & _OWN_OPTIONS.keys()):
        if system not in _OWN_OPTIONS[name]:
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} applies only to {' and '.join(_OWN_OPTIONS[name])}. Leave it out for {system}.")
    for name, least in (("seed", 0), ("days", 1)):
        if name in options and (not isinstance(value := options[name], Integral) or value < least):
            raise InputError(f"--{name} is {value!r}, but must be a whole number from {least}.")
    return replace(study(data, settings or {}, **options), settings={**(settings or {}), **options})


__getattr__ = submodules(__name__)
