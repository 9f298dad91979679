"""The paper's claims, judged over the synthetic years. A sample has a column for each case and column of Table 3."""

from bidgym.experiments.papers.hydro_smelter.planning import BUILT, CASES, PRINTED, PV, THERMAL, TRACKING, WIND
from bidgym.experiments.papers.hydro_smelter.regulation import LOST, THERMAL_MOVES, UNFOLLOWED, WAYS
from bidgym.experiments.papers.judging import Estimate, Sample, all_of, by_construction, tested
from bidgym.experiments.papers.result import Claim

_MARGIN = 1.0
"""MW by which one capacity must exceed another."""
_PRINTED_BUILT = PRINTED[WIND] + PRINTED[PV]
_NEAR = 0.25
_NO_ENERGY = 0.05


def _more(years: Sample, larger: int, smaller: int) -> Estimate:
    """The MW by which one case builds more than another."""
    return years.difference((CASES[larger - 1], BUILT), (CASES[smaller - 1], BUILT))


def _builds_more(years: Sample, text: str, larger: int, smaller: int, why: str) -> Claim:
    more = _more(years, larger, smaller)
    printed = _PRINTED_BUILT.iloc[larger - 1] - _PRINTED_BUILT.iloc[smaller - 1]
    evidence = f"case {larger} less case {smaller} is {more.text('+,.1f', ' MW')}; the paper has {printed:+.0f}"
    return tested(f"{text}, by over {_MARGIN:g} MW.", more.above(_MARGIN), evidence, else_because=why)


def _least_cost_claim(years: Sample) -> Claim:
    built = [years.rows[case, BUILT].mean() for case in CASES[:3]]
    return tested(
        "The least cost, (27), puts cases 1 to 3 in that order too.",
        all_of(_more(years, 2, 3).above(_MARGIN), _more(years, 3, 1).above(_MARGIN)),
        "they have {:,.0f}, {:,.0f} and {:,.0f} MW".format(*built),
        else_because="It builds only what pays, and regulating smelters can only lessen the need.",
        unless={
            "It builds nothing. With assumed fuel prices that give the printed thermal cost, a MWh of fuel costs far "
            "less than one of wind or PV.": max(built) < _MARGIN
        },
    )


def capacity_claims(years: Sample) -> list[Claim]:
    """The claims that need only the capacities of cases 1 to 3."""
    third, printed = years.estimate(lambda mean: mean[CASES[2], BUILT]), _PRINTED_BUILT.iloc[2]
    return [
        _builds_more(
            years,
            "Regulating smelters let more be built",
            2,
            1,
            "Moving their load in time adds no room: what they add is the energy that they use.",
        ),
        _builds_more(
            years,
            "The regulation constraint holds building back",
            2,
            3,
            "Hydro and smelters can follow the net load at this size, so (26) costs nothing.",
        ),
        _builds_more(
            years,
            "With it, regulating smelters still let more be built than hydro alone",
            3,
            1,
            "(26) takes away more room than the smelters give.",
        ),
        tested(
            f"Case 3 builds about {printed:.0f} MW, taken as within a quarter of that.",
            third.between((1 - _NEAR) * printed, (1 + _NEAR) * printed),
            third.text(",.0f", " MW"),
            else_because="This tests our inputs more than the paper. The load has room for a given energy, so the MW "
            "follow this data's capacity factors, and the river, which the print sets only loosely.",
        ),
    ]


def planning_claims(most: Sample, least_cost: Sample, must_run_cost: float) -> list[Claim]:
    """The claims of Table 3.

    `most` is planned for the most capacity, and `least_cost` for (27). `must_run_cost` is in millions a year.
    """
    thermal = most.estimate(lambda mean: 100 * (mean[CASES[1], THERMAL] / mean[CASES[0], THERMAL] - 1))
    tracking = most.difference((CASES[3], TRACKING), (CASES[2], TRACKING))
    no_more = (
        "It cannot on any data. Case 4 has all the constraints of case 3, and Figure 4's lower layer only holds a "
        "schedule fixed. So the paper's order 2 > 4 > 3 > 1 needs a case 3 that stopped short of its optimum."
    )
    return [
        *capacity_claims(most),
        _builds_more(most, "Load tracking lets more be built", 4, 3, no_more),
        _least_cost_claim(least_cost),
        tested(
            "Regulating smelters cut the thermal cost, by 1% or more.",
            thermal.below(-1),
            f"{thermal.text('+.1f', '%')}; the paper has −10.7%",
            else_because="The smelters use more energy than before, and not all of it when wind and PV have some.",
            unless={
                "Case 1 is within 1% of the must-run, which is set from the printed thermal cost, so nothing is left "
                "to cut.": 0.99 * most.rows[CASES[0], THERMAL].mean() < must_run_cost
            },
        ),
        by_construction(
            "Case 4 tracks the load better than case 3.",
            tracking.value <= 1e-6,
            f"F₂ changes by {tracking.text('+.3f')}",
            because="F₂ is what case 4's lower layer makes least.",
        ),
    ]


def day_claims(years: Sample) -> list[Claim]:
    """The claims of Table 4. The sample has a column for each of `WAYS` and each total of a mean day."""

    def falls(text: str, quantity: str, least_cut: float, unit: str, why: str) -> Claim:
        beyond = years.estimate(lambda mean: mean[WAYS[1], quantity] - (1 - least_cut) * mean[WAYS[0], quantity])
        change = years.difference((WAYS[1], quantity), (WAYS[0], quantity))
        before = years.rows[WAYS[0], quantity].mean()
        return tested(
            text,
            beyond.below(),
            f"{change.text('+,.1f', unit)}, from {before:,.1f}",
            else_because=why,
            unless={"Without (26) there is none to cut.": before < _NO_ENERGY},
        )

    return [
        falls(
            "(26) cuts the change in net load that hydro and smelters cannot follow, by over half.",
            UNFOLLOWED,
            0.5,
            " MWh a day",
            "Breaking it costs less than keeping it, at its assumed price.",
        ),
        falls(
            "(26) leaves less of the change in net load to the thermal units, by 1% or more.",
            THERMAL_MOVES,
            0.01,
            " MW a day",
            "It asks only that hydro and smelters could follow. Least cost decides whether they do.",
        ),
        falls(
            "(26) cuts curtailment by 1% or more, where change that is not followed counts as curtailed.",
            LOST,
            0.01,
            " MWh a day",
            "Keeping it means curtailing ahead of a rise in net load, which takes as much energy as it saves, or more.",
        ),
    ]
