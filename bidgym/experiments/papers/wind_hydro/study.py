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
from bidgym.experiments.papers.result import Claim, Reproduction
from bidgym.experiments.papers.wind_hydro import tables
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
    names, hydro = [asset.name for asset in plant.assets], station_of(plant).name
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

    with track("Solving the five cases", 3 + len(SCALES)) as advance:
        pair = alliance(with_shares(plant, *ALLIED_CASES["3.2"]), scenarios)
        advance()
        allied = {name: (operate(with_shares(plant, *each), scenarios),) for name, each in ALLIED_CASES.items()}
        cases: dict[str, Case] = {"1": pair.apart, **allied}
        searches = {"One farm, from σ = ρ = 1": search(plant, scenarios)}
        advance()
        scores = tables.score_table(_scores(plant, cases, scenarios))
        advance()
        triples = {}
        for scale in SCALES:
            triples[scale], searches[f"Two farms, δ = {scale:g}"] = _case_5(plant, inputs, scale, seed)
            advance()

    water_price = hydro.water_value * float(scenarios.expected.series.price_scale[0, 0])
    revenue, lost = tables.revenue_table(cases, water_price), tables.loss_table(pair.apart, (pair.allied,))
    printed = share(values=tables.TABLE_7_VALUES)
    games = {"Case 4": pair.shares, f"Case 5, δ = {SCALES[0]}": triples[SCALES[0]].shares}
    free_wind = operate(coalition_plant(plant, [farm.name]), scenarios).profit.sum() - pair.apart[0].profit.sum()
    date = f"{dataset.all.midnights[row] + pd.Timedelta(hours=12):%Y-%m-%d}"
    return Reproduction(
        "wind-hydro",
        PAPER,
        dataset.name,
        dataset.all.select(slice(row + 1)).fingerprint(),
        _differences(plant, f"{date} of {dataset.name}{'' if day else ', the day of median wind'}", table.per_unit),
        {
            "Table 4: revenue in cases 1 to 3": revenue,
            f"The same plans on {DRAWS:,} scenarios, with no foresight and water at its value": scores,
            "Table 6: spillage and curtailment in case 4": lost,
            "Table 7: Shapley values in case 4": tables.share_table(pair.shares),
            "Table 7 from the paper's own three values": tables.share_table(printed, shapley=tables.TABLE_7),
            "Table 8: Shapley values in case 5, δ = 0.3": tables.share_table(
                triples[SCALES[0]].shares, **tables.TABLE_8
            ),
            "Case 5 by scale": _scale_table(triples),
            "The search for σ and ρ that allow no deviation": _search_table(searches),
            "Root mean square error of the forecasts": errors,
        },
        _claims(revenue, lost, free_wind, games, printed, searches),
        {"Operation": tables.operation_figure(cases), "Shapley values": tables.shapley_figure(games)},
        {
            "Schedules": tables.schedule_frame(cases),
            "Search steps": pd.concat({name: each.tried for name, each in searches.items()}, names=["search", "try"]),
            **{f"{title}: Shapley values by step": shares.by_period for title, shares in games.items()},
        },
        (
            *(note for note in dataset.notes if "forecast" not in note),  # The study makes its own forecasts.
            *(f"{title}: {warning}" for title, shares in games.items() for warning in shares.warnings),
        ),
        plant.parameters(),
    )


def _differences(plant: Plant, day: str, scaled: bool) -> tuple[str, ...]:
    hydro = station_of(plant)
    return (
        f"The day is {day}. The paper used prices of 1 July 2017 and a river whose series survive only as figures.",
        "Day-ahead prices are the cleared ones. Wind speed is inferred from output through (23); it and the real-time "
        f"price are forecast a step ahead by the paper's ARIMA models, fitted on the {FITTED_VALUES} values before.",
        f"Each step's gamma inflow is fitted on up to {INFLOW_DAYS} days before, not 20 years"
        f"{f', and scaled to a mean of {hydro.mean_inflow:g} m³/s' * scaled}. {DRAWS:,} draws are reduced to {KEPT}, "
        "each with its own wind error.",
        "The level and tailwater curves, the limits and the penalty are assumed. σ caps the offer, and the "
        "alliance's net deviation is settled, except in the search. In real time a scenario is known in full.",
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


def _claims(
    revenue: pd.DataFrame,
    lost: pd.DataFrame,
    free_wind: float,
    games: Mapping[str, Shares],
    printed: Shares,
    searches: Mapping[str, Search],
) -> tuple[Claim, ...]:
    total, (apart, allied) = revenue["Total"], (row for _, row in lost.iterrows())
    gain, borrowed, reserved = total["2.1"] - total["1"], total["2.2"] - total["2.1"], total["3.2"] - total["1"]
    kept = [_needs_no_search(searches[f"Two farms, δ = {scale:g}"]) for scale in (SCALES[0], SCALES[-1])]

    def less(what: str, column: str) -> Claim:
        evidence = f"{allied[column]:,.1f} against {apart[column]:,.1f} MWh"
        return Claim(f"The alliance {what} less.", bool(allied[column] < apart[column]), evidence)

    def gains(shares: Shares) -> str:
        return ", ".join(f"{name} {value:+,.0f}" for name, value in shares.members["gain"].items())

    return (
        Claim(
            "The alliance earns more than its members alone.",
            bool(gain > 0),
            f"{gain:+,.0f}; a lone farm that may sell its surplus, against (18), gains {free_wind:+,.0f} by itself",
        ),
        Claim(
            "A lower ρ earns more.",
            bool(borrowed > 0),
            f"{borrowed:+,.0f}, with water worth {revenue['Water borrowed']['2.2']:,.0f} taken from tomorrow",
        ),
        Claim("With σ = 0.85 the alliance still earns more than its members.", bool(reserved > 0), f"{reserved:+,.0f}"),
        less("curtails", "Curtailed, MWh"),
        less("spills", "Spilled, MWh"),
        *(
            Claim(f"{title}: every member gains from its Shapley value.", shares.individually_rational, gains(shares))
            for title, shares in {**games, "On the paper's own values": printed}.items()
        ),
        Claim(
            "Hydro can cover two farms at δ = 0.3, but not at δ = 1.",
            kept == [True, False],
            "at σ = 0.85 and ρ = 0.95, {} and {}".format(*("feasible" if each else "infeasible" for each in kept)),
        ),
    )
