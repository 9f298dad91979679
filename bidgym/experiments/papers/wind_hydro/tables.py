"""The alliance's cases as tables, beside the printed ones. `mean` has an entry for each case and outcome."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bidgym.envs.assets.hydro import Hydro
from bidgym.experiments.papers.wind_hydro.cases import (
    ALLIED_CASES,
    BORROWED,
    CASE_4,
    CURTAILED,
    CURTAILMENT,
    DAY_AHEAD,
    DEVIATION,
    END_VOLUME,
    MOVED,
    REAL_TIME,
    SCALES,
    SPILLAGE,
    SPILLED,
    TOTAL,
    Case,
)
from bidgym.experiments.papers.wind_hydro.inputs import station_of
from bidgym.experiments.papers.wind_hydro.model import ShareSearch
from bidgym.experiments.papers.wind_hydro.real_days import case_5
from bidgym.experiments.sharing.result import Game, Shares, split

TABLE_4 = {"1": 233_275.3, "2.1": 256_629.1, "2.2": 363_464.7, "3.1": 252_761.4, "3.2": 250_640.9}
WIND_SHARE = 141_758.5 / (141_758.5 + 111_552.9)
"""Wind's share of the day-ahead revenue in Table 4."""
TABLE_6 = {"4.1 alone": (20_036.20, 43_206.20), "4.2 allied": (16.68, 2_112.21)}
TABLE_7_VALUES = {"wind": 121_722.40, "hydro": 111_552.90, "wind+hydro": 231_869.38}
TABLE_7 = {"by_output": (128_273.13, 103_596.25), "shapley": (121_019.43, 110_849.95)}
TABLE_8 = {"alone": (27_374.19, 20_592.37, 111_552.89), "shapley": (28_612.68, 20_796.69, 111_197.55)}
_GAP = 1e-5
"""The share of the revenue that the optimiser may leave open."""


def _by_case(mean: pd.Series, cases: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    return mean.unstack().loc[list(cases), list(columns)].rename_axis("Case").rename_axis(columns=None)


def revenue_table(mean: pd.Series) -> pd.DataFrame:
    """Table 4: each member's day-ahead and real-time revenue in cases 1 to 3."""
    columns = DAY_AHEAD["wind"], REAL_TIME["wind"], DAY_AHEAD["hydro"], REAL_TIME["hydro"], TOTAL, BORROWED
    table = _by_case(mean, ["1", *ALLIED_CASES], columns).round()
    table.insert(0, "σ, ρ", ["{:g}, {:g}".format(*ALLIED_CASES.get(name, (1, 1))) for name in table.index])
    table["Against 1, %"] = 100 * (table[TOTAL] / (table[TOTAL]["1"] or np.nan) - 1)
    table["Total, paper"] = pd.Series(TABLE_4)
    table["Against 1, paper, %"] = 100 * (table["Total, paper"] / TABLE_4["1"] - 1)
    return table


def cover_table(mean: pd.Series) -> pd.DataFrame:
    """What hydro does for the wind: how far it leaves its own schedule, and what is left undelivered or unsold."""
    return _by_case(mean, ["1", *ALLIED_CASES], (MOVED, DEVIATION, CURTAILED, SPILLED)).round(1)


def volume_table(mean: pd.Series, hydro: Hydro) -> pd.DataFrame:
    """Table 5: the range of the end volume by (16), and where the reservoir ends."""
    rows = {
        end_share: {
            "Least, hm³": end_share * hydro.initial_volume,
            "Most, hm³": (2 - end_share) * hydro.initial_volume,
            END_VOLUME: mean[name, END_VOLUME],
        }
        for name, (offer_share, end_share) in ALLIED_CASES.items()
        if offer_share == 1
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("ρ")
    table["Least, paper"], table["Most, paper"] = pd.Series({1.0: 210, 0.95: 199.5}), pd.Series({1.0: 210, 0.95: 220.5})
    return table


def loss_table(mean: pd.Series) -> pd.DataFrame:
    """Table 6: spillage and curtailment, valued at the day-ahead price with any premium."""
    table = _by_case(mean, ["1", CASE_4], (SPILLED, CURTAILED, SPILLAGE, CURTAILMENT)).round(1)
    table[["Spillage, paper", "Curtailment, paper"]] = np.array(list(TABLE_6.values()))
    return table.set_axis(pd.Index(list(TABLE_6), name="Case"))


def shares_of(names: Sequence[str], values: np.ndarray) -> Shares:
    """The Shapley values of a game. `values` has a row for each coalition, and may have a column for each step."""
    by_period = values.reshape(len(values), -1)
    steps = pd.RangeIndex(by_period.shape[1], name="step")
    return split(Game(names, dict(enumerate(by_period)), steps, solver_gap=_GAP * abs(by_period[-1].sum())))


def share_table(shares: Shares, **printed: object) -> pd.DataFrame:
    table = shares.members.rename(columns=str.capitalize).rename_axis("Member")
    return table.assign(**{f"{name.capitalize().replace('_', ' ')}, paper": each for name, each in printed.items()})


def scale_table(mean: pd.Series, covered: pd.Series) -> pd.DataFrame:
    """Case 5's alliance by δ. `covered` is the per cent of days on which it keeps (13)."""
    table = _by_case(mean, [case_5(scale) for scale in SCALES], (TOTAL, BORROWED, MOVED, DEVIATION, CURTAILED))
    table["Days without deviation, %"] = covered.to_numpy()
    return table.round(1).set_axis(pd.Index(SCALES, name="δ"))


def search_table(searches: Mapping[str, ShareSearch]) -> pd.DataFrame:
    rows = {}
    for name, (operation, tried) in searches.items():
        rows[name] = {"σ": np.nan, "ρ": np.nan, "Revenue": np.nan, "Models solved": len(tried)}
        if operation:
            hydro = station_of(operation.plant)
            rows[name] |= {"σ": hydro.offer_share, "ρ": hydro.end_share, "Revenue": operation.profit.sum()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Alliance")


def schedule_frame(cases: Mapping[str, Case]) -> pd.DataFrame:
    """Each case's prices and schedules, as means over the scenarios, with a row for each case and step."""
    frames = {}
    for name, case in cases.items():
        columns = {"price_da": case[0].horizon.series.price[0], "price_rt": case[0].horizon.series.price_surplus[0]}
        for operation in case:
            columns |= {key: operation.mean(values) for key, values in operation.trace.parts.items()}
            columns |= {
                f"{each.name}.sold": operation.plan.parts[f"{each.name}.power"][0] for each in operation.plant.assets
            }
            columns |= {f"{farm}.curtailed": power for farm, power in operation.curtailed.items()}
        frames[name] = pd.DataFrame(columns)
    return pd.concat(frames, names=["case", "step"])
