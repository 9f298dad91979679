"""Isolation: a score depends neither on what a policy does to its views, nor on the unit of money."""

import dataclasses
from dataclasses import replace
from typing import Any

import numpy as np

from bidgym.baselines.replay import replay, replay_allowance, rounding_allowance
from bidgym.data.series import FEE_COLUMNS
from bidgym.data.table import Table
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trace import Trace
from bidgym.envs.core.views import BidView, Decision, DispatchView, detached
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.loading import load_dataset
from bidgym.envs.parameters import Parameters
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import GuaranteeError
from bidgym.testing.optimum import OpenLoop, SolvedEpisode, random_actions

_OTHER_UNIT = 25_000.0
"""The factor on all money in the second run: about the Vietnamese dong in a euro."""


class _Tamperer(OpenLoop):
    """A policy that decides as `OpenLoop` does, and then overwrites all that it was shown and has offered."""

    def __init__(self, offers: dict[str, np.ndarray], setpoints: np.ndarray) -> None:
        super().__init__(offers, setpoints)
        self.offered: list[Offer] = []

    def offer(self, gate: Gate, view: BidView) -> Offer:
        self.offered.append(detached(super().offer(gate, view)))
        _overwrite(view)
        return self.offered[-1]

    def dispatch(self, view: DispatchView) -> Decision:
        decision = super().dispatch(view)
        _overwrite((view, *self.offered))
        return decision


def _overwrite(item: Any) -> None:
    if isinstance(item, np.ndarray):
        item[...] = -1e3
    elif isinstance(item, dict | list | tuple):
        for each in item.values() if isinstance(item, dict) else item:
            _overwrite(each)
        if not isinstance(item, tuple):
            item.clear()


def in_other_money(plant: Plant, table: Table, factor: float) -> tuple[Plant, Table]:
    """The plant and the table with all money times `factor`: prices, fees, and parameters in units of currency."""

    def converted(part: Parameters) -> Any:
        money = [field.name for field in dataclasses.fields(part) if "currency" in field.metadata.get("unit", "")]
        values = {name: getattr(part, name) for name in money if getattr(part, name) is not None}
        return part.with_values({name: (factor * np.asarray(value)).tolist() for name, value in values.items()})

    frame = table.frame.copy()
    frame[[column for column in frame if column.startswith(("price_", *FEE_COLUMNS))]] *= factor
    other_plant = replace(
        plant,
        assets=tuple(map(converted, plant.assets)),
        grid=converted(plant.grid),
        products=tuple(map(converted, plant.products)),
        market=converted(plant.market),
    )
    return other_plant, replace(table, frame=frame)


def check_isolation(solved: SolvedEpisode, table: Table, seed: int = 0) -> None:
    """Check isolation on `solved`, which is the first episode of `table`."""
    plant, episodes = solved.problem.plant, solved.episodes
    honest = random_actions(solved, seed)
    tamperer = _Tamperer(honest.offers, honest.setpoints)

    fingerprint = episodes.fingerprint()
    expected = Simulation.of(plant, episodes, 0).run(honest, honest)
    tampered = Simulation.of(plant, episodes, 0).run(tamperer, tamperer)
    if not np.array_equal(tampered.profit, expected.profit) or episodes.fingerprint() != fingerprint:
        raise GuaranteeError(f"Isolation fails on {plant.name}: a policy that changes its views changes the score.")
    _check_other_money(solved, table, honest, expected)


def _check_other_money(solved: SolvedEpisode, table: Table, policy: OpenLoop, expected: Trace) -> None:
    """The policy's profit, which was `expected`, and the optimum are the same in another unit of money."""
    plant, optimum = solved.problem.plant, solved.optimum
    other_plant, other_table = in_other_money(plant, table, _OTHER_UNIT)
    other_days = load_dataset(other_plant, other_table, episode_days=solved.episodes.days, split_by="chronological").all
    other = SolvedEpisode.of(other_plant, other_days.select([0]))
    played = Simulation.of(other_plant, other.episodes, 0).run(policy, policy).profit.sum() / _OTHER_UNIT
    _require_same(plant, "random actions earn", expected.profit.sum(), played, rounding_allowance(expected)[0])

    trace = replay(solved.problem, optimum)
    unproven = optimum.bound - optimum.objective + (other.optimum.bound - other.optimum.objective) / _OTHER_UNIT
    allowed = replay_allowance(plant, trace, optimum.objective)[0] + unproven
    _require_same(plant, "the optimiser's bound is", optimum.bound, other.optimum.bound / _OTHER_UNIT, allowed)
    replayed = replay(other.problem, other.optimum).profit.sum() / _OTHER_UNIT
    _require_same(plant, "its schedule earns", trace.profit.sum(), replayed, allowed)


def _require_same(plant: Plant, what: str, expected: float, converted: float, allowed: float) -> None:
    if not abs(converted - expected) <= allowed:
        raise GuaranteeError(
            f"Isolation fails on {plant.name}: {what} {expected:,.4f}, but {converted:,.4f} when all is worked out "
            f"in money {_OTHER_UNIT:,.0f} times smaller. Make every amount of money a parameter with 'currency' "
            "in its unit."
        )
