"""What the wind-pv model must give on any data."""

from dataclasses import replace

import numpy as np

from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.data.weather import pv_power
from bidgym.envs.loading import load_dataset, load_plant
from bidgym.experiments.papers.result import ARITHMETIC, INDEPENDENT, Check
from bidgym.experiments.papers.wind_pv.claims import ADDED, risk_cuts
from bidgym.experiments.papers.wind_pv.literal import literal_optimum
from bidgym.experiments.papers.wind_pv.strategies import (
    PRINTED,
    Season,
    output_of,
    scenario_tree,
    summer_weeks,
    with_printed_output,
)

_ARRAYS, _ARRAY_AREA, _PANEL_EFFICIENCY = 18_200, 1.6 * 12, 0.143
_LITERAL_WEEKS = 3
"""The weeks from which the literal MILP gets one day. On the whole tree it takes seconds for each hour."""


def checks() -> tuple[Check, ...]:
    plant = load_plant("wind-pv", {"grid.curtailment": False})
    weeks = summer_weeks(load_dataset(plant).all)
    season = Season.of(with_printed_output(plant, weeks), weeks)
    found = [
        Check(
            text="(32): the PV park at 1000 W/m², MW",
            ours=float(pv_power(1000.0, _ARRAYS * _ARRAY_AREA, _PANEL_EFFICIENCY)),
            expected=50,
            tolerance=0.5,
        ),
        Check(text="Scenarios of a separate offer", ours=season.wind.profit.size, expected=144, tolerance=0),
        Check(text="Scenarios of the coordinated offer", ours=season.together.profit.size, expected=1728, tolerance=0),
        Check(
            text="Table I: coordinated offer + surplus − shortfall, at the separate outputs, MWh",
            ours=output_of(season.figures()["Coordinated"]),
            expected=output_of(PRINTED["Coordinated"]),
            tolerance=0.15,
        ),
        Check(
            text="The cut in risk, from Table I's deviations, %",
            ours=risk_cuts(PRINTED.unstack())[ADDED],
            expected=13.7,
            tolerance=0.05,
            source=ARITHMETIC,
        ),
    ]
    offerers = {"wind alone": plant.assets[:1], "PV alone": plant.assets[1:], "both": plant.assets}
    for name, assets in offerers.items():
        own = replace(plant, assets=assets)
        day = scenario_tree(own, weeks.select(slice(_LITERAL_WEEKS))).part(slice(weeks.steps))
        series = day.series
        output = np.array(list(own.in_units(series.actual).values()))
        expected = literal_optimum(own, series.price, series.price_surplus, series.price_shortfall, output)
        found.append(
            Check(
                text=f"Profit of {name}, on a day of {day.shape[0]} scenarios",
                ours=optimise(Problem(own, day)).objective,
                expected=expected,
                tolerance=1e-6 * abs(expected),
                source=INDEPENDENT,
            )
        )
    return tuple(found)
