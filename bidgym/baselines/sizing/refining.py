"""The two objectives over every day of a table, starting from a plan on a few."""

from collections.abc import Callable, Collection

import numpy as np

from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.sizing.every_day import Evaluator, EveryDay, Measure
from bidgym.baselines.sizing.planning import DAYS_A_YEAR, CapacityPlan, SizingModel, Study
from bidgym.baselines.sizing.search import BendersSearch
from bidgym.baselines.sizing.tracking import Tracking

FLAT = 0.01
"""Capacities whose cost is within this share of the least count as about as good."""
_PROBE_SHARE = 1e-3
"""The share of each ceiling that `first_loss` builds."""
Advance = Callable[[], None]


class LeastCost:
    """The capacities with the least F₁ + `weight` · F₂ over a study's days, and how far from them little is lost.

    F₁ is a year's investment less its operating profit, and F₂ is the coefficient that `Tracking` defines.

    Args:
        study: The study, with every day of the table.
        start: A plan on fewer days, from which the search begins.
        tracking: Defines F₂, if it has a `weight`.
        weight: Money a year for each unit of F₂.
        measure: Further quantities to add up, which `found.best.totals` then holds.
        advance: Called after each pass over the days.
    """

    def __init__(
        self,
        study: Study,
        start: CapacityPlan,
        tracking: Tracking | None = None,
        weight: float = 0.0,
        measure: Measure = lambda *_: {},
        advance: Advance = lambda: None,
    ) -> None:
        def objective(sizing: SizingModel) -> Linear:
            if tracking is None or not weight:
                return sizing.operating_cost
            return sizing.operating_cost + tracking.in_model(sizing) * (weight / DAYS_A_YEAR)

        investment = np.array(list(study.investment.values()))
        yearly_scale = max(abs(start.cost), investment.max(), 1.0)
        days = EveryDay(study, objective, yearly_scale / DAYS_A_YEAR, measure)
        self.study = study
        self.search = BendersSearch(days, investment, advance=advance)
        self.found = self.search.least(np.array(list(start.shares.values())))

    @property
    def shares(self) -> dict[str, float]:
        """The share of each candidate's ceiling that is best built."""
        return dict(zip(self.study.investment, self.found.best.shares.tolist(), strict=True))

    def flat_range(self, kinds: Collection[str] | None = None) -> tuple[float, float, float]:
        """The least, the best and the most MW of these kinds at a cost within `FLAT` of the best. The rest adapts."""
        megawatts = self.study.megawatts(kinds)
        best = self.found.best
        limit = self.found.value + FLAT * abs(self.found.value)
        least = megawatts @ self.search.furthest(-megawatts, limit, best)
        most = megawatts @ self.search.furthest(megawatts, limit, best)
        return float(least), float(megawatts @ best.shares), float(most)


def first_loss(study: Study) -> float:
    """The share of its energy that even a little new wind and PV loses, since on some days nothing has room for it."""

    def available(sizing: SizingModel, value: Evaluator) -> dict[str, float]:
        return {"available": float(value(sizing.available()))}

    megawatts = study.megawatts()
    days = EveryDay(study, SizingModel.waste, scale=24 * max(megawatts.max(), 1.0), measure=available)
    none, little = (days.at(np.full(len(megawatts), share)) for share in (0.0, _PROBE_SHARE))
    energy = little.totals["available"]
    return float(little.values.sum() - none.values.sum()) / energy if energy else 0.0


def most_capacity(study: Study, start: CapacityPlan, advance: Advance = lambda: None) -> dict[str, float]:
    """Each candidate's share in the most wind and PV that keep the curtailment limit, when run to waste least."""
    limit = study.curtailment_limit or 0.0
    megawatts = study.megawatts()
    nothing = np.zeros_like(megawatts)

    def waste_beyond_limit(sizing: SizingModel) -> Linear:
        return sizing.waste() - limit * sizing.available()

    mwh_a_day = 24 * max(megawatts.max(), 1.0)
    search = BendersSearch(EveryDay(study, waste_beyond_limit, scale=mwh_a_day), per_share=nothing, advance=advance)
    if study.stations:
        search.constant = -search.total(search.evaluate(nothing))
    inside = search.within(megawatts, 0.0, np.array(list(start.shares.values())) / 2)
    shares = nothing if inside is None else search.furthest(megawatts, 0.0, inside, closely=True)
    return dict(zip(study.investment, shares.tolist(), strict=True))
