"""Separate against coordinated offers of wind and PV, in every season of a table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bidgym.data.episodes import Episodes
from bidgym.envs.loading import DataLike, load_dataset, load_plant
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.papers.judging import Assumption, assumption_table, with_ranges
from bidgym.experiments.papers.result import Reproduction
from bidgym.experiments.papers.wind_pv.checks import checks
from bidgym.experiments.papers.wind_pv.claims import claims, risk_cuts
from bidgym.experiments.papers.wind_pv.figures import imbalance_figure, offer_figure, scenario_figure
from bidgym.experiments.papers.wind_pv.strategies import (
    PRINTED,
    SAME_OFFER,
    Findings,
    Season,
    seasons,
    with_printed_output,
    with_spread_shared,
)
from bidgym.progress import track

PAPER = (
    "Sánchez de la Nieta, Martins, Catalão, Contreras: "
    "Optimal Coordinated Wind-Photovoltaic Bidding in Electricity Markets"
)
SHORTFALL_SHARES = (0.35, 0.65)
"""The shares of the spread between the two imbalance prices that are tried as a shortfall's part of it."""
_SIZES = {"wind.capacity", "pv.capacity", "grid.capacity"}
_OFFERS = "Figure 8: offers"
_RECOVERED = (
    "Table I's separate offers, surpluses and shortfalls, as their balance: a mean output of 4,508.7 MWh of wind "
    "and 4,228.1 MWh of PV a week. For 50 MW of PV that is a capacity factor of 50%, which no park reaches."
)


def reproduce(data: DataLike, settings: Mapping[str, Any], **options: Any) -> Reproduction:
    """Run the wind-pv case study."""
    plant = load_plant("wind-pv", {"grid.curtailment": False, **settings})
    if [asset.kind for asset in plant.assets] != ["wind", "pv"]:
        raise InputError("The case study has one wind farm and one PV park. Leave out the settings that change that.")
    dataset = load_dataset(plant, data, **options)
    weeks = dataset.all
    runs = seasons(weeks)
    is_resized = not _SIZES & settings.keys()
    if is_resized:
        plant = with_printed_output(plant, weeks)
    with track("Solving each season, and again without each week", 1 + len(SHORTFALL_SHARES)) as advance:
        found = Findings.of(plant, runs)
        advance()
        by_share = {"the data's own": claims(found)}
        for share in SHORTFALL_SHARES:
            by_share[f"{share:.0%}"] = claims(Findings.of(plant, seasons(with_spread_shared(weeks, share))))
            advance()
    spreads = [Assumption("the shortfalls' share of the imbalance spread", by_share, is_range=False)]

    shown = max(runs, key=lambda run: run.midnights[run.starts].month.isin((7, 8, 9)).sum())
    season = Season.of(plant, shown)
    offers = pd.DataFrame({"wind": season.wind.offer, "pv": season.pv.offer, "coordinated": season.together.offer})
    imbalances = {
        "wind alone": season.wind.first_imbalance,
        "PV alone": season.pv.first_imbalance,
        "coordinated": season.together.first_imbalance,
    }
    return Reproduction(
        system="wind-pv",
        paper=PAPER,
        data=dataset.name,
        fingerprint=weeks.fingerprint(),
        implemented="Separate and coordinated offers over a tree of weekly scenarios, (1)-(32).",
        checks=checks(),
        claims=with_ranges(claims(found), spreads),
        differences=_differences(plant, dataset.name, weeks, runs, shown, is_resized=is_resized),
        recovered=(_RECOVERED,) * is_resized,
        tables=_tables(found.figures),
        figures={
            "Figures 3 to 7: the scenarios": scenario_figure(plant, shown),
            _OFFERS: offer_figure(offers, weeks.hours),
            "Figure 9: imbalances in the first scenario": imbalance_figure(imbalances, weeks.hours),
        },
        schedule_figure=_OFFERS,
        series={"Offers": offers.rename_axis("step"), "Verdicts by assumption": assumption_table(spreads)},
        notes=dataset.notes,
        plant=plant.parameters(),
    )


def _tables(figures: pd.Series) -> dict[str, pd.DataFrame]:
    first = pd.DataFrame(index=PRINTED.index)
    for name, printed in PRINTED.items():
        first[name], first[f"{name}, paper"] = figures[name], printed
    hours = pd.DataFrame({way: figures[way] for way in ("Exactly", f"To {SAME_OFFER:g} MW")})
    risk = pd.DataFrame({"Ours, %": risk_cuts(figures), "Paper, %": risk_cuts(PRINTED.unstack())})
    return {
        "Table I": first,
        "Hours in which one offer is above, below or equal to the two": hours.assign(
            Paper=pd.Series({"Above": 41, "Below": 11, "Equal": 116})
        ).rename_axis("One offer is"),
        "Cut in the standard deviation": risk.rename_axis("Against"),
    }


def _span(weeks: Episodes) -> str:
    return f"{weeks.dates[0]} to {weeks.dates[-1]}"


def _differences(
    plant: Plant, name: str, weeks: Episodes, runs: list[Episodes], shown: Episodes, *, is_resized: bool
) -> tuple[str, ...]:
    wind, pv = (asset.values()["capacity"] for asset in plant.assets)
    sizes = f"The wind farm has {wind:.0f} MW and the PV park {pv:.0f} MW"
    means = f"Tables give the mean of its {len(runs)} seasons, and the figures show {_span(shown)}. " * (len(runs) > 1)
    return (
        f"Prices and output are all {len(weeks)} whole weeks of {name}, {_span(weeks)}. The paper used Spanish prices "
        "of July to September 2014, and imbalance prices and weather that survive only as lost figures.",
        f"As in the paper, a season's weeks of prices, wind and sun are crossed: {len(shown) ** 3:,} scenarios of "
        f"{weeks.days * 24} hours from {len(shown)} weeks. {means}Intervals come from leaving out every twelfth week "
        "in turn, and offering again.",
        f"{sizes}, at which these weeks give the paper's mean output." if is_resized else f"{sizes}, as set.",
        "The paper offers less than its mean output, so its shortfalls must have cost more than its surpluses lost. "
        f"The claims are also judged with {' and '.join(f'{share:.0%}' for share in SHORTFALL_SHARES)} of each "
        "step's imbalance spread on the shortfall.",
    )
