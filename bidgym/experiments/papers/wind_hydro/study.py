"""Cases 1 to 5 of the wind-hydro alliance: alone and allied, under σ and ρ, and its profit shared."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym.baselines.sharing.coalitions import coalition_plant
from bidgym.data.hydro_scenarios import FARM_30, FARM_60
from bidgym.envs.loading import DataLike, load_dataset, load_plant, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.papers.result import Reproduction
from bidgym.experiments.papers.wind_hydro import figures, tables
from bidgym.experiments.papers.wind_hydro.claims import day_claims, scale_claim, sharing_claims, water_claim
from bidgym.experiments.papers.wind_hydro.contracts import (
    FORESIGHT,
    NO_FORESIGHT,
    days_table,
    judge_days,
    judged_rows,
    papers_cases,
)
from bidgym.experiments.papers.wind_hydro.inputs import (
    DRAWS,
    FITTED_VALUES,
    INFLOW_DAYS,
    KEPT,
    AllianceDay,
    Scenarios,
    farm_of,
    fit_day,
    station_of,
    study_day,
    with_farms,
)
from bidgym.experiments.papers.wind_hydro.model import Operation, Search, alone, operate, score, search, with_shares
from bidgym.experiments.papers.wind_hydro.tables import ALLIED_CASES, Case
from bidgym.experiments.sharing.api import share
from bidgym.experiments.sharing.result import Game, Shares, split
from bidgym.progress import track

PAPER = (
    "Quan, Jiang, Sun, Yuan, He, Fu: "
    "Coordination Scheduling of Wind-Hydropower Generation and Profit Allocation Based on Shapley Value Method"
)
SCALES = (0.3, 0.6, 1.0)
_CASE_5_SHARES = (0.85, 0.95)
_CASE_5_FARMS = {"wind1": FARM_60.scaled(2 / 3), "wind2": FARM_30}
_DOUBT = 1e-5
"""The share of the revenue that the optimiser may leave open."""


class Alliance(NamedTuple):
    shares: Shares
    allied: Operation
    apart: Case


def alliance(plant: Plant, scenarios: Scenarios) -> Alliance:
    """Every coalition's two stages, and the Shapley values. Hydro never has more water than in the whole alliance."""
    names = [asset.name for asset in plant.assets]
    hydro = station_of(plant).name
    everyone = 2 ** len(names) - 1
    operations = {everyone: operate(plant, scenarios)}
    for coalition in range(1, everyone):
        members = [name for member, name in enumerate(names) if coalition >> member & 1]
        water = operations[everyone].stored_change if hydro in members else None
        operations[coalition] = (
            alone(plant, members[0], scenarios, water)
            if len(members) == 1
            else operate(coalition_plant(plant, members), scenarios, least_stored=water)
        )
    values = {coalition: operation.profit for coalition, operation in operations.items()}
    steps = pd.RangeIndex(len(values[everyone]), name="step")
    game = Game(names, {0: np.zeros(len(steps)), **values}, steps, doubt=_DOUBT * abs(values[everyone].sum()))
    return Alliance(split(game), operations[everyone], tuple(operations[1 << each] for each in range(len(names))))


def _case_5(plant: Plant, day: AllianceDay, scale: float, seed: int) -> tuple[Alliance, Search]:
    farms = {name: curve.scaled(scale) for name, curve in _CASE_5_FARMS.items()}
    plant = with_shares(with_farms(plant, farms), *_CASE_5_SHARES)
    scenarios = day.scenarios(plant, farms, seed=seed)
    return alliance(plant, scenarios), search(plant, scenarios)


def _scores(plant: Plant, cases: Mapping[str, Case], scenarios: Scenarios) -> dict[str, np.ndarray]:
    """ρ does not change a day-ahead plan, so case 2.2 is left out."""

    def scored(operation: Operation) -> np.ndarray:
        members = [asset.name for asset in operation.plant.assets]
        return score(coalition_plant(plant, members), operation.plan.position[0], scenarios.drawn)

    return {name: np.sum([scored(each) for each in case], axis=0) for name, case in cases.items() if name != "2.2"}


def reproduce(
    data: DataLike, settings: Mapping[str, Any], *, day: str | None = None, seed: int = 0, **options: Any
) -> Reproduction:
    """`day` is the date to study, as YYYY-MM-DD; `seed` is the scenarios'."""
    plant = load_plant("wind-hydro", settings)
    farm, hydro = farm_of(plant), station_of(plant)
    if len(plant.assets) > 2 or plant.market.kind != "real-time" or (hydro.offer_share, hydro.end_share) != (1, 1):
        raise InputError("The cases set the farms, the market rule, σ and ρ themselves. Leave those settings out.")
    table = load_table(plant, data, split_options(options)[0])
    cutting = vars(split_options({**options, "episode_days": 1, "split_by": "chronological"})[1])
    dataset = load_dataset(plant, table, **cutting)
    row = study_day(plant, dataset.all, day)
    inputs, errors = fit_day(plant, dataset.all, row, to_mean=table.per_unit)
    scenarios = inputs.scenarios(plant, {farm.name: FARM_60}, seed=seed)

    with track("Solving the five cases", 4 + len(SCALES) + len(judged_rows(dataset.all))) as advance:
        pair = alliance(with_shares(plant, *ALLIED_CASES["3.2"]), scenarios)
        advance()
        allied = {name: (operate(with_shares(plant, *each), scenarios),) for name, each in ALLIED_CASES.items()}
        cases: dict[str, Case] = {"1": pair.apart, **allied}
        searches = {"One farm, from σ = ρ = 1": search(plant, scenarios)}
        advance()
        scores = tables.score_table(_scores(plant, cases, scenarios))
        advance()
        kept = papers_cases(plant, scenarios)
        advance()
        judged = judge_days(plant, dataset.all, advance)
        triples = {}
        for scale in SCALES:
            triples[scale], searches[f"Two farms, δ = {scale:g}"] = _case_5(plant, inputs, scale, seed)
            advance()

    water_price = hydro.water_value * float(scenarios.expected.series.price_scale[0, 0])
    revenue = tables.revenue_table(cases, water_price)
    printed = share(values=tables.TABLE_7_VALUES)
    games = {"Case 4": pair.shares, f"Case 5, δ = {SCALES[0]}": triples[SCALES[0]].shares}
    small, large = (_needs_no_search(searches[f"Two farms, δ = {scale:g}"]) for scale in (SCALES[0], SCALES[-1]))
    day_count = len(judged_rows(dataset.all))
    fourth = {"4.1 alone": kept["1"], "4.2 allied": kept["3.2"]}
    scaled = {f"δ = {scale:g}": (each.allied,) for scale, each in triples.items()}
    date = f"{dataset.all.midnights[row] + pd.Timedelta(hours=12):%Y-%m-%d}"
    return Reproduction(
        system="wind-hydro",
        paper=PAPER,
        data=dataset.name,
        fingerprint=dataset.all.fingerprint(),
        differences=_differences(
            plant, f"{date} of {dataset.name}{'' if day else ', the day of median wind'}", table.per_unit
        ),
        tables={
            "Table 4 with contracts kept, by (13) and (17)": tables.revenue_table(kept, water_price),
            "What hydro does for the wind in those cases": tables.cover_table(kept),
            **{
                f"Contracts kept on {day_count} real days, {knowing}": days_table(judged, knowing)
                for knowing in (FORESIGHT, NO_FORESIGHT)
            },
            "Table 4: revenue in cases 1 to 3": revenue,
            f"The same plans on {DRAWS:,} scenarios, with no foresight and water at its value": scores,
            "Table 6: spillage and curtailment in case 4": tables.loss_table(*fourth.values()),
            "Table 7: Shapley values in case 4": tables.share_table(pair.shares),
            "Table 7 from the paper's own three values": tables.share_table(printed, shapley=tables.TABLE_7),
            "Table 8: Shapley values in case 5, δ = 0.3": tables.share_table(
                triples[SCALES[0]].shares, **tables.TABLE_8
            ),
            "Case 5 by scale": _scale_table(triples),
            "The search for σ and ρ that allow no deviation": _search_table(searches),
            "Root mean square error of the forecasts": errors,
        },
        claims=(
            *day_claims(judged),
            water_claim(revenue),
            *sharing_claims({**games, "On the paper's own values": printed}),
            scale_claim(small_is_covered=small, large_is_covered=large),
        ),
        figures={
            "Figures 7 to 11: operation with contracts kept": figures.operation_figure(kept),
            "Operation with deviations settled": figures.operation_figure(cases),
            "Figures 5, 6, 10 and 12: revenue": figures.revenue_figure(kept),
            "Figure 13: losses": figures.loss_figure(fourth),
            "Figures 14, 17 and 18: Shapley values": figures.shapley_figure(games),
            "Figures 15, 16 and 19: two farms": figures.scale_figure(
                scaled | {f"alone, δ = {SCALES[0]:g}": triples[SCALES[0]].apart}
            ),
        },
        series={
            "Real days": judged,
            "Schedules with contracts kept": tables.schedule_frame(kept),
            "Schedules": tables.schedule_frame(cases),
            "Search steps": pd.concat({name: each.tried for name, each in searches.items()}, names=["search", "try"]),
            **{f"{title}: Shapley values by step": shares.by_period for title, shares in games.items()},
        },
        notes=(
            *(note for note in dataset.notes if "forecast" not in note),  # The study makes its own forecasts.
            *(f"{title}: {warning}" for title, shares in games.items() for warning in shares.warnings),
        ),
        plant=plant.parameters(),
    )


def _differences(plant: Plant, day: str, scaled: bool) -> tuple[str, ...]:
    hydro = station_of(plant)
    return (
        f"The day is {day}. The paper used prices of 1 July 2017 and a river whose series survive only as figures.",
        "Day-ahead prices are the cleared ones. Wind speed is inferred from output through (23); it and the real-time "
        f"price are forecast a step ahead by the paper's ARIMA models, fitted on the {FITTED_VALUES} values before.",
        f"Each step's gamma inflow is fitted on up to {INFLOW_DAYS} days before, not 20 years"
        f"{f', and scaled to a mean of {hydro.mean_inflow:g} m³/s' if scaled else ''}. {DRAWS:,} draws are reduced to "
        f"{KEPT}, "
        "each with its own wind error.",
        "The level and tailwater curves, the limits and the penalty are assumed, and σ caps the offer. In real time a "
        "scenario is known in full.",
        "(13) cannot hold in every scenario at the paper's σ and ρ. With contracts kept, the deviation is made least "
        "first, and revenue most second. "
        "The plain Table 4, the scores and the Shapley values settle deviations instead, and seek revenue alone.",
        "The real days are evenly spaced, and use the table's own forecasts and outcomes. With foresight the "
        "reservoir must end at its level, and spills to do so. Without, it ends where it does, and its water is "
        "counted at its value. So compare cases within one table, and not the two tables.",
    )


def _scale_table(triples: Mapping[float, Alliance]) -> pd.DataFrame:
    rows = {
        f"{scale:g}": {
            "Alone": tables.revenue(each.apart),
            "Allied": each.shares.total,
            "Curtailed alone, MWh": tables.losses(each.apart)["Curtailed, MWh"],
            "Curtailed allied, MWh": tables.losses((each.allied,))["Curtailed, MWh"],
            "Spilled allied, MWh": tables.losses((each.allied,))["Spilled, MWh"],
            "In the core": "yes" if each.shares.in_core else "no",
        }
        for scale, each in triples.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("δ")


def _search_table(searches: Mapping[str, Search]) -> pd.DataFrame:
    rows = {}
    for name, (operation, tried) in searches.items():
        rows[name] = {"σ": np.nan, "ρ": np.nan, "Revenue": np.nan, "Models solved": len(tried)}
        if operation:
            hydro = station_of(operation.plant)
            rows[name] |= {"σ": hydro.offer_share, "ρ": hydro.end_share, "Revenue": operation.profit.sum()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Alliance")


def _needs_no_search(found: Search) -> bool:
    hydro = station_of(found.operation.plant) if found.operation else None
    return hydro is not None and (hydro.offer_share, hydro.end_share) == _CASE_5_SHARES
