"""The planning results as tables. A sample has a row for each synthetic year."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bidgym.data.horizon import Horizon
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.hydro_smelter.planning import (
    BUILT,
    CASES,
    NET_SWING,
    PRINTED,
    REGULATION,
    SMELTERS,
    THERMAL,
    TRACKING,
)
from bidgym.experiments.papers.judging import Sample


def mean_table(years: Sample) -> pd.DataFrame:
    mean = years.rows.mean()
    return pd.DataFrame({case: mean[case] for case in years.rows.columns.unique(0)}).T.rename_axis("Case").round(3)


def capacity_table(varied: Mapping[str, Mapping[str, Sample]]) -> pd.DataFrame:
    rows = {
        f"{name.capitalize()}: {label}": years.rows.mean()[:, BUILT][list(CASES[:3])]
        for name, by_value in varied.items()
        for label, years in by_value.items()
    }
    return pd.DataFrame(rows).T.rename_axis("Assumption").rename_axis(columns=None).round(1)


def operating_table(plant: Plant, samples: list[Horizon], most: Sample) -> pd.DataFrame:
    """Our operating figures beside the printed ones, and whether each was used to set an input."""
    mean = most.rows.mean().round(3)
    swing = np.mean([np.ptp(plant.in_units(days.series.actual)["load"], axis=1) for days in samples])
    rows = {
        "A day's swing of load, MW": (swing, 117.6, "yes"),
        f"{NET_SWING}, case 4": (mean[CASES[3], NET_SWING], 233.28, "no"),
        f"{SMELTERS}, case 4": (mean[CASES[3], SMELTERS], (1680 + 187.0 - 311.6) / 24, "the quota"),
        f"{TRACKING}, case 4": (mean[CASES[3], TRACKING], PRINTED[TRACKING][CASES[3]], "no"),
    }
    for column in (THERMAL, REGULATION):
        for case in CASES[column == REGULATION :]:
            used = "yes" if case == CASES[3] else "no"
            rows[f"{column}, million yuan, case {case[0]}"] = mean[case, column], PRINTED[column][case], used
    return pd.DataFrame(rows.values(), pd.Index(rows, name="Figure"), ["Ours", "Paper", "Set an input"])
