"""What the hydro-smelter model must give on any data."""

from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.data.horizon import Horizon
from bidgym.envs.loading import load_horizon, load_plant
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.hydro_smelter.literal import LiteralDispatch
from bidgym.experiments.papers.hydro_smelter.planning import INVESTMENT, PRINTED, PV, WIND, candidate_study, investment
from bidgym.experiments.papers.result import INDEPENDENT, Check

_LINEAR = {"thermal.quadratic_cost": 0, "hydro.level_curve": [[0, 200]], "hydro.tailwater_curve": [[0, 0]]}
"""Settings that make the plant linear, as the independent formulation is, with heads that never limit power."""
_DAYS = {
    "lines that bind": (40, {"market.rating_share": 0.4}),
    "a regulating range that binds": (200, {"market.hydro_ramp": 0.01}),
}
"""The number of the bundled day that each check uses, and its settings."""


def checks() -> tuple[Check, ...]:
    plant = load_plant("hydro-smelter-study")
    year = load_horizon(plant, None)
    return *_from_print(plant, year), *(_against_the_literal_model(name) for name in _DAYS)


def _from_print(plant: Plant, year: Horizon) -> list[Check]:
    study = candidate_study(plant, year, None)
    found = []
    for case, row in PRINTED.iterrows():
        shares = dict(zip(study.investment, row[[WIND, PV]] / study.megawatts(), strict=True))
        found.append(
            Check(
                text=f"Table 3: the investment of case {case[0]}, from its capacities, million yuan",
                ours=investment(study, shares),
                expected=row[INVESTMENT],
                tolerance=0.005,
            )
        )
    conventional = sum(asset.values()["capacity"] for asset in plant.assets if asset.kind in ("thermal", "hydro"))
    for asset, printed in zip(plant.renewables, (14.53, 18.21), strict=True):
        found.append(
            Check(
                text=f"Case 4's {asset.name}, against the thermal and hydro capacity, %",
                ours=100 * asset.values()["capacity"] / conventional,
                expected=printed,
                tolerance=0.005,
            )
        )
    return found


def _against_the_literal_model(name: str) -> Check:
    """On the preset with the cascade and the network."""
    number, settings = _DAYS[name]
    plant = load_plant("hydro-smelter", _LINEAR | settings)
    year = load_horizon(plant, None)
    day = year.part(year.days[number])
    expected = LiteralDispatch(
        plant, {name: rows[0] for name, rows in plant.in_units(day.series.actual).items()}
    ).cost()
    return Check(
        text=f"The cost of a day of the cascade on 14 buses, with {name}",
        ours=-optimise(Problem(plant, day)).objective,
        expected=expected,
        tolerance=1e-6 * expected,
        source=INDEPENDENT,
    )
