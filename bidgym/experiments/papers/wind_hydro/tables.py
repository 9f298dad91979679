"""The alliance's cases as tables, beside the printed ones."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bidgym.baselines.stochastic import cvar
from bidgym.envs.assets.renewable import Renewable
from bidgym.experiments.papers.wind_hydro.inputs import station_of
from bidgym.experiments.papers.wind_hydro.model import Operation
from bidgym.experiments.sharing.result import Shares

Case = tuple[Operation, ...]
"""The operations that make up a case: one for an alliance, or one for each member alone."""

ALLIED_CASES = {"2.1": (1.0, 1.0), "2.2": (1.0, 0.95), "3.1": (0.9, 1.0), "3.2": (0.85, 1.0)}
"""σ and ρ."""
TABLE_4 = {"1": 233_275.3, "2.1": 256_629.1, "2.2": 363_464.7, "3.1": 252_761.4, "3.2": 250_640.9}
TABLE_6 = {"4.1 alone": (20_036.20, 43_206.20), "4.2 allied": (16.68, 2_112.21)}
TABLE_7_VALUES = {"wind": 121_722.40, "hydro": 111_552.90, "wind+hydro": 231_869.38}
TABLE_7 = (121_019.43, 110_849.95)
TABLE_8 = {"alone": (27_374.19, 20_592.37, 111_552.89), "shapley": (28_612.68, 20_796.69, 111_197.55)}


def revenue(case: Case) -> float:
    return float(sum(operation.profit.sum() for operation in case))


def _day_ahead(case: Case, kind: str) -> float:
    """What the assets of a kind earn if the day-ahead schedule comes true, any premium included."""
    total = 0.0
    for operation in case:
        price = operation.horizon.series.price[0]
        hours = operation.horizon.hours
        for asset in operation.plant.assets:
            earned = price - asset.unit_cost(price) if isinstance(asset, Renewable) else price
            total += (asset.kind == kind) * hours * float(earned @ operation.plan.parts[f"{asset.name}.power"][0])
    return total


def revenue_table(cases: Mapping[str, Case], water_price: float) -> pd.DataFrame:
    rows = {}
    for name, case in cases.items():
        wind = _day_ahead(case, "wind")
        hydro = _day_ahead(case, "hydro")
        total = revenue(case)
        offer_share, end_share = ALLIED_CASES.get(name, (1.0, 1.0))
        rows[name] = {
            "σ, ρ": f"{offer_share:g}, {end_share:g}",
            "Wind, day-ahead": wind,
            "Hydro, day-ahead": hydro,
            "Real time": total - wind - hydro,
            "Total": total,
            "Water borrowed": round(-water_price * sum(each.mean(each.stored_change) for each in case)),
            "Against 1, %": 100 * (total / (revenue(cases["1"]) or np.nan) - 1),
            "Total, paper": TABLE_4[name],
            "Against 1, paper, %": 100 * (TABLE_4[name] / TABLE_4["1"] - 1),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Case")


def cover_table(cases: Mapping[str, Case]) -> pd.DataFrame:
    """What hydro does for the wind: how far it leaves its own schedule, and what is left undelivered or unsold."""
    rows = {}
    for name, case in cases.items():
        with_hydro = case[-1]
        power = f"{station_of(with_hydro.plant).name}.power"
        moved = with_hydro.mean(np.abs(with_hydro.trace.parts[power] - with_hydro.plan.parts[power])).sum()
        lost = losses(case)
        rows[name] = {"Hydro off its schedule, MWh": moved * with_hydro.horizon.hours}
        rows[name] |= {key: lost[key] for key in ("Deviation, MWh", "Curtailed, MWh", "Spilled, MWh")}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Case").round(1)


def losses(case: Case) -> dict[str, float]:
    """Expected energy that is let go, and its worth at the day-ahead price with any premium."""
    price = case[0].horizon.series.price[0]
    hours = case[0].horizon.hours
    spilled = sum(operation.spilled for operation in case) * hours
    curtailed = [(each.plant[name], power * hours) for each in case for name, power in each.curtailed.items()]
    values = {
        "Spilled, MWh": np.sum(spilled),
        "Curtailed, MWh": sum(energy.sum() for _, energy in curtailed),
        "Deviation, MWh": sum(each.deviation for each in case),
        "Spillage": price @ spilled,
        "Curtailment": sum((price - farm.unit_cost(price)) @ energy for farm, energy in curtailed),
    }
    return {name: round(float(value), 2) for name, value in values.items()}


def loss_table(alone: Case, allied: Case) -> pd.DataFrame:
    table = pd.DataFrame([losses(alone), losses(allied)], pd.Index(list(TABLE_6), name="Case"))
    table[["Spillage, paper", "Curtailment, paper"]] = np.array(list(TABLE_6.values()))
    return table


def share_table(shares: Shares, **printed: object) -> pd.DataFrame:
    table = shares.members.rename(columns=str.capitalize).rename_axis("Member")
    return table.assign(**{f"{name.capitalize()}, paper": values for name, values in printed.items()})


def score_table(profits: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Gains are paired: every case meets the same scenarios."""
    rows = {}
    for name, profit in profits.items():
        gain = profit - profits["1"]
        error = 1.96 * gain.std(ddof=1) / np.sqrt(len(gain))
        rows[name] = {"Mean": profit.mean(), "CVaR 5%": cvar(profit), "Gain over 1": gain.mean(), "± (95%)": error}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Case")


def schedule_frame(cases: Mapping[str, Case]) -> pd.DataFrame:
    """Expected values by case and step."""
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
