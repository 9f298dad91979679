"""What the wind-hydro model must give on any data."""

from dataclasses import replace

import numpy as np

from bidgym.data.hydro_scenarios import FARM_60, GammaInflow
from bidgym.envs.loading import load_plant
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.result import INDEPENDENT, Check
from bidgym.experiments.papers.wind_hydro.inputs import AllianceDay, StageScenarios, farm_of, station_of
from bidgym.experiments.papers.wind_hydro.literal import day_ahead_revenue, kept_contract
from bidgym.experiments.papers.wind_hydro.model import alone, operate, with_shares
from bidgym.experiments.papers.wind_hydro.tables import TABLE_7, TABLE_7_VALUES
from bidgym.experiments.sharing.api import share

_HOURS = np.arange(24)
_DAY = AllianceDay(
    price=52 + 17 * np.sin(0.55 * _HOURS) + 0.9 * _HOURS,
    price_rt=57 + 23 * np.sin(0.8 * _HOURS),
    speed=7.3 + 1.9 * np.cos(0.4 * _HOURS),
    inflow=GammaInflow(mean=np.full(24, 94.0), variance=np.full(24, 400.0)),
)
"""A made-up day with awkward numbers, and the paper's mean inflow."""
_CURVATURE = 5e-4
"""The share by which the optimiser's straight lines may miss the true head."""


def checks() -> tuple[Check, ...]:
    plant = load_plant("wind-hydro")
    scenarios = _DAY.scenarios(plant, {farm_of(plant).name: FARM_60}, draws=1, kept=1)
    return *_from_print(plant, scenarios), *_against_the_literal_model(plant, scenarios)


def _from_print(plant: Plant, scenarios: StageScenarios) -> list[Check]:
    # Free to sell what it likes, hydro takes all the water that ρ allows.
    as_forecast = scenarios._replace(reduced=replace(scenarios.expected, day_ahead_only=False))
    drained = operate(with_shares(plant, 1.0, 0.95), as_forecast)
    values = share(values=TABLE_7_VALUES).shapley
    return [
        Check(
            text="Table 5: the least end volume at ρ = 0.95, hm³",
            ours=float(drained.trace.parts["hydro.volume"][0, -1]),
            expected=199.5,
            tolerance=0.05,
        ),
        *(
            Check(
                text=f"Table 7: {member}'s Shapley value, from the paper's three values, $",
                ours=values[member],
                expected=printed,
                tolerance=0.015,
            )
            for member, printed in zip(values, TABLE_7["shapley"], strict=True)
        ),
    ]


def _against_the_literal_model(plant: Plant, scenarios: StageScenarios) -> list[Check]:
    revenue = day_ahead_revenue(station_of(plant), _DAY.price, _DAY.inflow.mean)
    schedule = alone(plant, "hydro", scenarios).plan

    flat = plant.with_settings({"hydro.design_head": 97.3, "hydro.level_curve": [[0, 120]]})
    allied = operate(flat, scenarios, keeps_contract=True)
    series, farm, penalty = scenarios.reduced.series, farm_of(flat), flat.market.values()["penalty"]
    sold = allied.plan.position[0]
    deviation, real_time = kept_contract(
        hydro=station_of(flat),
        sold=sold,
        wind=(farm.capacity * series.forecast[farm.name][0], farm.capacity * series.actual[farm.name][0]),
        inflow=flat.in_units(series.actual)["hydro"][0],
        gains={
            "wind": farm.price_premium * _DAY.price,
            "surplus": _DAY.price_rt - penalty,
            "shortfall": -_DAY.price_rt - penalty,
        },
    )
    total = _DAY.price @ sold + real_time
    figures = {
        "Hydro's day-ahead revenue with the true head": (schedule.profit.sum(), revenue, _CURVATURE * revenue),
        "The alliance's least deviation from (13), MWh": (allied.deviation, deviation, 1e-3),
        "Its revenue with that contract kept": (allied.profit.sum(), total, 1e-6 * total),
    }
    return [
        Check(text=text, ours=float(ours), expected=expected, tolerance=tolerance, source=INDEPENDENT)
        for text, (ours, expected, tolerance) in figures.items()
    ]
