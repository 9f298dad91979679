"""What the wind-csp model must give on any data."""

import numpy as np
import pandas as pd

from bidgym.baselines.blocks import Context
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import build, optimise
from bidgym.data.horizon import Horizon
from bidgym.envs.loading import load_plant
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.result import ARITHMETIC, INDEPENDENT, Check
from bidgym.experiments.papers.sparse_model import SparseModel
from bidgym.experiments.papers.wind_csp.claims import rise
from bidgym.experiments.papers.wind_csp.days import LARGE, LINES, PRINTED, PROFIT, SMALL, load_days, solar_plants
from bidgym.experiments.papers.wind_csp.literal import literal_model

_SEASONS = {"winter": 14, "summer": 195}
"""The number of the bundled day that stands for each season."""


def _literal(plant: Plant, day: Horizon) -> SparseModel:
    inputs = plant.in_units(day.series.actual)
    return literal_model(plant, day.series.price[0], inputs["wind"][0], inputs["csp1"][0])


def checks() -> tuple[Check, ...]:
    plant = load_plant("wind-csp")
    _, days, _ = load_days(plant, None, {})
    found = [
        Check(
            text="Table 1: both power blocks at full heat from the field, MW",
            ours=sum(csp.field_efficiency * csp.max_heat for csp in solar_plants(plant)),
            expected=100,
            tolerance=0,
        ),
        Check(
            text="Table 2: binaries in the printed equations",
            ours=_literal(plant, days[0]).binaries,
            expected=120,
            tolerance=0,
            source=ARITHMETIC,
        ),
        Check(
            text="The rise of about 15%, from Table 3's profits, %",
            ours=rise(PRINTED[SMALL][PROFIT], PRINTED[LARGE][PROFIT]),
            expected=15,
            tolerance=0.5,
            source=ARITHMETIC,
        ),
    ]
    for season, number in _SEASONS.items():
        for line in LINES:
            behind = plant.with_settings({"grid.capacity": line})
            expected = _literal(behind, days[number]).maximum()
            found.append(
                Check(
                    text=f"Profit of a {season} day at {line} MW",
                    ours=optimise(Problem(behind, days[number])).objective,
                    expected=expected,
                    tolerance=1e-6 * abs(expected),
                    source=INDEPENDENT,
                )
            )
    return tuple(found)


def size_table() -> pd.DataFrame:
    """Table 2: the size of a day's model."""
    plant = load_plant("wind-csp")
    _, days, _ = load_days(plant, None, {})
    day = days[_SEASONS["summer"]]
    literal = _literal(plant, day)
    ours = build(Context(Problem(plant, day))).context.model.arrays()
    rows = {
        "The paper": (1436, 864, 120),
        "The printed equations": (len(literal.rows), len(literal.columns) - literal.binaries, literal.binaries),
        "Ours, tightened": (ours.matrix.shape[0], np.sum(~ours.integer), np.sum(ours.integer)),
    }
    return pd.DataFrame(rows.values(), pd.Index(rows, name="Model"), ["Constraints", "Continuous", "Binary"])
