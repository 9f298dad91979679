"""Each paper's case study on today's data, beside its printed figures."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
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


def reproduce(
    system: str, data: DataLike = None, *, settings: Mapping[str, Any] | None = None, **options: Any
) -> Reproduction:
    """Run a paper's case study, and judge its claims.

    Args:
        system: The preset that is named after the paper, such as `wind-csp`.
        data: Files, DataFrames or a table; the system's bundled data by default.
        settings: `{"part.field": value}`, applied to the plant.
        **options: The study's own, which its page names, and the fields of `DataOptions` and `ReadOptions`.

    Returns:
        Our tables beside the paper's, the figures, and a verdict on each claim. `bidgym.save` writes them.

    Raises:
        InputError: The system has no paper, or an argument or a file cannot be used.
        SolverError: One of the study's cases cannot be solved.
    """
    if system not in PAPERS:
        raise unknown("paper", system, PAPERS)
    study = load(PAPERS[system])
    for name in options.keys() & {"transmission_cost", "replace_spikes"} - inspect.signature(study).parameters.keys():
        raise InputError(f"--{name.replace('_', '-')} applies only to wind-solar-pumped, not to {system}.")
    return replace(study(data, settings or {}, **options), settings={**(settings or {}), **options})


__getattr__ = submodules(__name__)
