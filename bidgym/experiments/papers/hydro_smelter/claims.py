"""The paper's claims, judged over the synthetic years. A sample has a column for each case and column of Table 3."""

from itertools import pairwise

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
    evidence = f"case {larger} less case {smaller} is {more.text(unit=' MW')}; the paper has {printed:+.0f}"
    return tested(text, more.above(_MARGIN), evidence, else_because=why)


def _ranks(years: Sample, text: str, order: tuple[int, ...], why: str) -> Claim:
    verdicts = (_more(years, larger, smaller).above(_MARGIN) for larger, smaller in pairwise(order))
    built = ", ".join(f"{years.rows[CASES[case - 1], BUILT].mean():,.0f}" for case in order)
    return tested(text, all_of(*verdicts), f"those cases have {built} MW", else_because=why)


def capacity_claims(years: Sample) -> list[Claim]:
    """Those that need only the capacities of cases 1 to 3."""
    third, printed = years.estimate(lambda mean: mean[CASES[2], BUILT]), _PRINTED_BUILT.iloc[2]
    return [
        _builds_more(years, "Regulating smelters let more be built.", 2, 1, "The smelters can take no more energy."),
        _builds_more(
            years,
            "The regulation constraint holds building back.",
            2,
            3,
            "Hydro and smelters can follow the net load at this size, so (26) costs nothing.",
        ),
        _builds_more(
            years,
            "With it, regulating smelters still let more be built than hydro alone.",
            3,
            1,
            "(26) takes away more room than the smelters give.",
        ),
        tested(
            f"Case 3 builds about {printed:.0f} MW, taken as within a quarter of that.",
            third.between((1 - _NEAR) * printed, (1 + _NEAR) * printed),
            third.text(",.0f", " MW"),
            else_because="The load has room for a given energy, so the MW follow this data's capacity factors, and "
            "the size of the river, which the print sets only loosely.",
        ),
    ]


def planning_claims(most: Sample, least_cost: Sample) -> list[Claim]:
    """`most` is planned for the most capacity, and `least_cost` for (27)."""
    thermal = most.estimate(lambda mean: 100 * (mean[CASES[1], THERMAL] / mean[CASES[0], THERMAL] - 1))
    tracking = most.difference((CASES[3], TRACKING), (CASES[2], TRACKING))
    no_more = (
        "Case 4 has all the constraints of case 3, and Figure 4's lower layer only holds a schedule fixed. So it "
        "cannot build more, unless the paper's case 3 stopped short of its optimum."
    )
    return [
        *capacity_claims(most),
        _builds_more(most, "Load tracking lets more be built.", 4, 3, no_more),
        _ranks(most, "Capacity ranks 2 > 4 > 3 > 1.", (2, 4, 3, 1), "It needs case 4 to build more than case 3."),
        _ranks(
            least_cost,
            "The least cost, (27), gives the order 2 > 3 > 1.",
            (2, 3, 1),
            "At the printed thermal cost, a MWh of fuel costs far less than one of wind or PV. So (27) builds only "
            "what the load cannot do without, and regulating smelters can only lessen that.",
        ),
        tested(
            "Regulating smelters cut the thermal cost, by 1% or more.",
            thermal.below(-1),
            f"{thermal.text('+.1f', '%')}; the paper has −10.7%",
            else_because="The most is built where the thermal units are near their must-run, with the smelters or "
            "without.",
        ),
        by_construction(
            "Case 4 tracks the load better than case 3.",
            tracking.value <= 1e-6,
            f"F₂ changes by {tracking.text('+.3f')}",
            because="F₂ is what case 4's lower layer makes least.",
        ),
    ]


def day_claims(years: Sample) -> list[Claim]:
    """Those of Table 4. The sample has a column for each of `WAYS` and each total of a mean day."""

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
