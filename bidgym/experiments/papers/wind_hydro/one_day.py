"""The paper's own method on one day: forecasts, scenarios, the five cases and the search for σ and ρ."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidgym.data.hydro_scenarios import FARM_60
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.wind_hydro import figures, tables
from bidgym.experiments.papers.wind_hydro.cases import (
    CASE_4,
    SCALES,
    Case,
    TwoFarms,
    coalitions,
    outcomes,
    papers_cases,
)
from bidgym.experiments.papers.wind_hydro.inputs import FittedDay, StageScenarios, farm_of, station_of
from bidgym.experiments.papers.wind_hydro.model import ShareSearch, operate, search
from bidgym.experiments.sharing.result import Shares

SCHEDULES = "Figures 7 to 11: operation"


class OneDay(NamedTuple):
    """All the cases on the day that the figures show."""

    plant: Plant
    fitted: FittedDay
    scenarios: StageScenarios
    cases: dict[str, Case]
    """Cases 1 to 3."""
    by_scale: dict[str, Case]
    """Case 5 at each scale δ."""
    games: dict[str, Shares]
    """Shapley values by step, in cases 4 and 5."""
    searches: dict[str, ShareSearch]

    @classmethod
    def of(cls, plant: Plant, fitted: FittedDay, seed: int) -> "OneDay":
        scenarios = fitted.inputs.scenarios(plant, {farm_of(plant).name: FARM_60}, seed=seed)
        cases = papers_cases(plant, scenarios)
        farm, station = cases["1"]
        games = {"Case 4": _shares(plant, {1: (farm,), 2: (station,), 3: cases[CASE_4]})}
        searches = {"One farm, from σ = ρ = 1": search(plant, scenarios)}
        by_scale: dict[str, Case] = {}
        for scale in SCALES:
            two = TwoFarms.of(plant, scale)
            own = fitted.inputs.scenarios(two.plant, two.farms, seed=seed)
            searches[f"Two farms, δ = {scale:g}"] = search(two.plant, own)
            if scale == SCALES[0]:
                parts = coalitions(two.plant, own)
                games[f"Case 5, δ = {scale:g}"] = _shares(two.plant, parts)
                by_scale[f"alone, δ = {scale:g}"] = (*parts[1], *parts[2], *parts[4])
                by_scale[f"δ = {scale:g}"] = parts[max(parts)]
            else:
                by_scale[f"δ = {scale:g}"] = (operate(two.plant, own, keeps_contract=True),)
        return cls(
            plant=plant,
            fitted=fitted,
            scenarios=scenarios,
            cases=cases,
            by_scale=by_scale,
            games=games,
            searches=searches,
        )

    def tables(self, date: str) -> dict[str, pd.DataFrame]:
        expected = self.scenarios.reduced.probability @ outcomes(self.cases, station_of(self.plant).water_value)
        return {
            f"Revenue on {date}, over its scenarios": tables.revenue_table(expected),
            "Figure 1: the search for σ and ρ that allow no deviation on that day": tables.search_table(self.searches),
            "Root mean square error of its forecasts": self.fitted.errors,
        }

    def figures(self) -> dict[str, Figure]:
        fourth = {"4.1 alone": self.cases["1"], "4.2 allied": self.cases[CASE_4]}
        return {
            "Figures 2 to 4: forecasts": figures.forecast_figure(self.fitted, self.scenarios, farm_of(self.plant)),
            SCHEDULES: figures.operation_figure(self.cases),
            "Figures 5, 6, 10 and 12: revenue": figures.revenue_figure(self.cases),
            "Figure 13: losses": figures.loss_figure(fourth),
            "Figures 14, 17 and 18: Shapley values": figures.shapley_figure(self.games),
            "Figures 15, 16 and 19: two farms": figures.scale_figure(self.by_scale),
        }

    def series(self) -> dict[str, pd.DataFrame]:
        tried = {name: each.tried for name, each in self.searches.items()}
        return {
            "Schedules": tables.schedule_frame(self.cases),
            "Search steps": pd.concat(tried, names=["search", "try"]),
            **{f"{title}: Shapley values by step": shares.by_period for title, shares in self.games.items()},
        }


def _shares(plant: Plant, by_coalition: dict[int, Case]) -> Shares:
    values = [np.sum([each.profit for each in case], axis=0) for _, case in sorted(by_coalition.items())]
    return tables.shares_of([asset.name for asset in plant.assets], np.array([0 * values[0], *values]))
