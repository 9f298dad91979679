"""The paper's cases, in which contracts are kept, and what each earns and loses."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.baselines.sharing.coalitions import coalition_plant
from bidgym.data.hydro_scenarios import FARM_30, FARM_60, PowerCurve
from bidgym.envs.assets.renewable import Renewable
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.wind_hydro.inputs import StageScenarios, farm_of, station_of, with_farms
from bidgym.experiments.papers.wind_hydro.model import TwoStageOperation, alone, operate, with_shares

Case = tuple[TwoStageOperation, ...]
"""The operations that make up a case: one for an alliance, or one for each member alone."""

ALLIED_CASES = {"2.1": (1.0, 1.0), "2.2": (1.0, 0.95), "2.3": (1.0, 0.9), "3.1": (0.9, 1.0), "3.2": (0.85, 1.0)}
"""Each case's offer share σ and end share ρ. The paper's unnumbered run with ρ = 0.9 is case 2.3 here."""
CASE_4 = "3.2"
"""The alliance whose profit case 4 shares."""
CASE_5_SHARES = (0.85, 0.95)
"""The offer share σ and the end share ρ of case 5."""
SCALES = (0.3, 0.6, 1.0)
"""The scales δ of case 5's farms. Its Shapley values are for the first."""

DAY_AHEAD = {"wind": "Wind, day-ahead", "hydro": "Hydro, day-ahead"}
REAL_TIME = {"wind": "Wind, real time", "hydro": "Hydro, real time"}
CHARGED = {"wind": "Wind's deviation, MWh", "hydro": "Hydro's deviation, MWh"}
TOTAL, BORROWED, END_VOLUME = "Total", "Water borrowed", "End volume, hm³"
DEVIATION, CURTAILED, SPILLED = "Deviation, MWh", "Curtailed, MWh", "Spilled, MWh"
MOVED, CURTAILMENT, SPILLAGE = "Hydro off its schedule, MWh", "Curtailment", "Spillage"
_SUMS = (*DAY_AHEAD.values(), *REAL_TIME.values(), *CHARGED.values(), TOTAL, BORROWED, END_VOLUME)
_SUMS += (DEVIATION, CURTAILED, SPILLED, MOVED, CURTAILMENT, SPILLAGE)


def papers_cases(plant: Plant, scenarios: StageScenarios) -> dict[str, Case]:
    """Cases 1 to 3. Alone, each member keeps its own contract, (17) and (18); allied, hydro keeps the joint (13)."""
    apart = tuple(
        alone(plant, asset.name, scenarios, keeps_contract=True) for asset in (farm_of(plant), station_of(plant))
    )
    allied = {
        name: (operate(with_shares(plant, *each), scenarios, keeps_contract=True),)
        for name, each in ALLIED_CASES.items()
    }
    return {"1": apart, **allied}


class TwoFarms(NamedTuple):
    """Case 5's alliance at one scale."""

    plant: Plant
    farms: dict[str, PowerCurve]

    @classmethod
    def of(cls, plant: Plant, scale: float) -> "TwoFarms":
        """The alliance with two farms of two thirds and a half of the plant's own, as in the paper, times `scale`."""
        size = scale * farm_of(plant).capacity / FARM_60.capacity
        farms = {"wind1": FARM_60.scaled(size * 2 / 3), "wind2": FARM_30.scaled(size)}
        return cls(plant=with_shares(with_farms(plant, farms), *CASE_5_SHARES), farms=farms)


def coalitions(plant: Plant, scenarios: StageScenarios) -> dict[int, Case]:
    """How each coalition operates with its contract kept. Bit `n` of a key stands for the plant's asset `n`.

    Hydro never has more water than in the whole alliance. Farms without it gain nothing together, as in Table 3.
    """
    names = [asset.name for asset in plant.assets]
    hydro = station_of(plant).name
    everyone = 2 ** len(names) - 1
    allied = operate(plant, scenarios, keeps_contract=True)
    water = allied.stored_change
    apart = {name: alone(plant, name, scenarios, water, keeps_contract=True) for name in names}
    cases: dict[int, Case] = {everyone: (allied,)}
    for coalition in range(1, everyone):
        members = [name for member, name in enumerate(names) if coalition >> member & 1]
        if hydro in members and len(members) > 1:
            own = coalition_plant(plant, members)
            cases[coalition] = (operate(own, scenarios, least_stored=water, keeps_contract=True),)
        else:
            cases[coalition] = tuple(apart[name] for name in members)
    return cases


def by_step(operation: TwoStageOperation, water_value: float) -> dict[str, np.ndarray]:
    """Money and MWh with shape (rows, steps). `water_value` is in price levels, and only prices `BORROWED`.

    In real time a member gets the price for its own departure from the schedule. The penalty on the net deviation
    falls on those who depart in its direction.
    """
    plant, series, hours = operation.plant, operation.horizon.series, operation.horizon.hours
    trace, zero = operation.trace, np.zeros(operation.horizon.shape)
    available = plant.in_units(series.actual)
    net = (trace.delivered - trace.position) * hours
    sold = {asset.name: operation.plan.parts[f"{asset.name}.power"] * hours + zero for asset in plant.assets}
    departed = {name: trace.parts[f"{name}.power"] * hours - energy for name, energy in sold.items()}
    at_fault = {name: np.maximum(energy * np.sign(net), 0.0) for name, energy in departed.items()}
    all_at_fault = sum(at_fault.values())
    penalty = series.price_surplus * net - trace.imbalance

    found = dict.fromkeys(_SUMS, zero)

    def add(name: str, values: np.ndarray) -> None:
        found[name] = found[name] + values

    add(TOTAL, trace.day_ahead + trace.imbalance - trace.cost)
    add(DEVIATION, np.abs(net))
    for asset in plant.assets:
        name, cost = asset.name, asset.unit_cost(series.price)
        part = np.divide(at_fault[name], all_at_fault, out=zero.copy(), where=all_at_fault > 0)
        add(DAY_AHEAD[asset.kind], (series.price - cost) * sold[name])
        add(REAL_TIME[asset.kind], (series.price_surplus - cost) * departed[name] - part * penalty)
        add(CHARGED[asset.kind], part * np.abs(net))
        if isinstance(asset, Renewable):
            curtailed = (available[name] - trace.parts[f"{name}.power"]).clip(0) * hours
            add(CURTAILED, curtailed)
            add(CURTAILMENT, (series.price - cost) * curtailed)
        else:
            last_step = np.arange(zero.shape[1]) == zero.shape[1] - 1
            spilled = operation.spilled_by_row * hours
            add(SPILLED, spilled)
            add(SPILLAGE, series.price * spilled)
            add(MOVED, np.abs(departed[name]))
            add(END_VOLUME, trace.parts[f"{name}.volume"] * last_step)
            add(BORROWED, -water_value * series.price_scale * operation.stored_change[:, None] * last_step)
    return found


def outcomes(cases: Mapping[str, Case], water_value: float) -> pd.DataFrame:
    """A row for each scenario or day, and a column for each case and entry of `by_step`."""

    def sums(operation: TwoStageOperation) -> pd.DataFrame:
        return pd.DataFrame({name: values.sum(axis=1) for name, values in by_step(operation, water_value).items()})

    return pd.concat({name: sum(map(sums, case)) for name, case in cases.items()}, axis=1)


def with_farm_of(plant: Plant, capacity: float) -> Plant:
    """The plant with a farm of `capacity` MW, on a line that grows with it."""
    curve = FARM_60.scaled(capacity / FARM_60.capacity)
    return with_farms(plant, {farm_of(plant).name: curve})
