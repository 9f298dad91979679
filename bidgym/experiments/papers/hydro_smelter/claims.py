"""The paper's claims, judged."""

from typing import NamedTuple

import pandas as pd

from bidgym.experiments.papers.hydro_smelter.regulation import LOST, THERMAL_MOVES, WAYS, Steepest
from bidgym.experiments.papers.result import Claim, by_construction, tested

_MARGIN = 5.0
"""MW by which one capacity must exceed another, since the search stops near an optimum that is flat."""
_SMALLER = 0.99


class Findings(NamedTuple):
    least_cost: pd.DataFrame
    """Table 3."""
    flat_range: pd.DataFrame
    frontier: pd.DataFrame
    by_head_step: pd.DataFrame
    """MW, with a column for each of the cases 1 to 3; as is the next."""
    most_capacity: pd.DataFrame
    steepest: Steepest


def claims(found: Findings) -> tuple[Claim, ...]:
    return *_least_cost_claims(found), *_most_capacity_claims(found), *_day_claims(found.steepest.totals)


def _exceeds(larger: float, smaller: float) -> bool:
    return bool(larger > smaller + _MARGIN)


def _where_it_holds(sweep: pd.DataFrame, larger: int, smaller: int) -> str:
    if not len(sweep):
        return ""
    holding = [f"{step:g}" for step, row in sweep.iterrows() if _exceeds(row.iloc[larger - 1], row.iloc[smaller - 1])]
    tried = ", ".join(f"{step:g}" for step in sweep.index)
    return f"; on the sweep's fewer days, of the steps of head {tried} m/h, it holds at {', '.join(holding) or 'none'}"


def _least_cost_claims(found: Findings) -> list[Claim]:
    table, frontier = found.least_cost, found.frontier
    built = dict(enumerate((table["Wind MW"] + table["PV MW"]).round(1), 1))
    thermal = table["Thermal"].to_numpy()
    tracking = table["F₂"].to_numpy()
    least, _, most = found.flat_range.iloc[0]
    by_weight = frontier["Wind MW"] + frontier["PV MW"]
    along = f"; along the frontier, {by_weight.iloc[0]:.0f} to {by_weight.iloc[-1]:.0f} MW"

    def more(text: str, larger: int, smaller: int, beside: str, why: str) -> Claim:
        evidence = f"case {larger} has {built[larger]} MW, case {smaller} has {built[smaller]}{beside}"
        if built[larger] > built[smaller] + _MARGIN / 10:
            why = f"The order is the paper's, but by under {_MARGIN:g} MW, which a flat optimum does not settle."
        return tested(f"For least cost, {text}.", _exceeds(built[larger], built[smaller]), evidence, else_because=why)

    return [
        more(
            "regulating smelters let more be built",
            2,
            1,
            _where_it_holds(found.by_head_step, 2, 1),
            "Moving a smelter's load costs about what it saves in fuel, so it hardly changes what a further MW is "
            "worth.",
        ),
        more(
            "the regulation constraint holds building back",
            2,
            3,
            _where_it_holds(found.by_head_step, 2, 3),
            "Wind and PV that can be curtailed help to keep (26) as well as strain it.",
        ),
        more(
            "load tracking lets more be built",
            4,
            3,
            along,
            "At this weight, F₂ is cheaper to lower by scheduling than by building.",
        ),
        tested(
            "For least cost, capacity ranks 2 > 4 > 3 > 1.",
            _exceeds(built[2], built[4]) and _exceeds(built[4], built[3]) and _exceeds(built[3], built[1]),
            f"cases 1 to 4 have {', '.join(map(str, built.values()))} MW",
            else_because="It needs case 4, whose weight is assumed, to fall between cases 2 and 3. Cost barely sets "
            f"the order: for case 3, {least:.0f} to {most:.0f} MW are all within 1% of the least.",
        ),
        tested(
            "Regulating smelters cut the thermal cost.",
            thermal[1] < _SMALLER * thermal[0],
            f"{thermal[1]:.1f} against {thermal[0]:.1f} million",
            else_because="The cut is under 1%: smelters must make up their quota the same day, so they only move fuel "
            "from one hour to another.",
        ),
        by_construction(
            "Case 4 tracks the load better than case 3.",
            tracking[3] <= tracking[2],
            f"F₂ of {tracking[3]:.3f} against {tracking[2]:.3f}",
            because="F₂ is part of what case 4 makes least.",
        ),
    ]


def _most_capacity_claims(found: Findings) -> list[Claim]:
    (one, two, three), with_spill, *tighter = (row.tolist() for _, row in found.most_capacity.iterrows())
    at_tighter = "".join(f"; with the tightest ramps, {', '.join(map(str, each))}" for each in tighter)
    nothing = {"No case can build anything within the limit.": max(one, two, three) <= _MARGIN}
    return [
        by_construction(
            "For most capacity, regulating smelters let no less be built.",
            two >= one - _MARGIN,
            f"case 2 has {two} MW, case 1 has {one}",
            because="Case 2 may do all that case 1 does.",
        ),
        tested(
            "For most capacity, the cases rank 2 > 3 > 1.",
            _exceeds(two, three) and _exceeds(three, one),
            f"{one}, {two} and {three} MW; counting the spill that they add, {', '.join(map(str, with_spill))}"
            f"{at_tighter}",
            else_because="(26) takes away more room than the smelters give."
            if _exceeds(two, three)
            else "(26) costs next to no curtailment at this size.",
            unless=nothing,
        ),
    ]


def _day_claims(totals: pd.DataFrame) -> list[Claim]:
    def falls(text: str, quantity: str, why: str) -> Claim:
        before, after = totals.loc[quantity, list(WAYS)]
        evidence = f"{quantity[0].lower()}{quantity[1:]}: from {before:,.1f} to {after:,.1f}"
        unless = {"Without (26) there is none to cut.": before < 0.05}
        return tested(text, after < _SMALLER * before, evidence, else_because=why, unless=unless)

    return [
        falls(
            "(26) makes hydro and smelters follow more of the net load.",
            THERMAL_MOVES,
            "It asks only that they could follow. Least cost decides whether they do.",
        ),
        falls(
            "(26) cuts curtailment, where change that is not followed counts as curtailed.",
            LOST,
            "Keeping it means curtailing ahead of a rise in net load, which takes about as much energy as it saves.",
        ),
    ]
