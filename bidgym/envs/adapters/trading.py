"""An episode of the Trade task in progress, for one copy or a batch."""

import functools
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from bidgym.data.series import Array, map_arrays
from bidgym.envs.core.day import Day
from bidgym.envs.core.ops import SCALAR, Ops, Value
from bidgym.envs.engines.code_generation import straighten
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.engines.single_step import HIGHEST_ENTRY, LOWEST_ENTRY
from bidgym.envs.trade import drafting
from bidgym.envs.trade.dispatch import StoreLimits, store_limits, with_plan
from bidgym.envs.trade.drafting import Draft, OfferPeriod, PlannedStore, column_count
from bidgym.envs.trade.observation import blank_dispatch_entries, price_outlook
from bidgym.envs.trade.sheets import OfferSheet, sheet_at
from bidgym.envs.trade.storage import Size, Sizes


@functools.cache
def _flat_functions(stores: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """`drafting.moved` and `drafting.features` as generated Python on floats, which take `OfferPeriod.columns`."""

    def moved(xp: Ops, sizes: Sizes, columns: Any, draft: Draft, entry: Value) -> Any:
        return drafting.moved(xp, sizes, OfferPeriod.of(columns), draft, entry)

    def features(xp: Ops, sizes: Sizes, columns: Any, draft: Draft) -> Any:
        return drafting.features(xp, sizes, OfferPeriod.of(columns), draft)

    size = Size._make([0.0] * len(Size._fields))
    examples = Sizes(size, (size,) * stores), (0.0,) * column_count(stores), (PlannedStore(0.0, 0.0),) * stores
    return straighten(moved, (*examples, 0.0)), straighten(features, examples)


class DayCache:
    """What follows from one episode's data alone, by day, kept for the next time that it is played."""

    def __init__(self) -> None:
        self.sheets: dict[int, OfferSheet] = {}
        """The sheet of a plant's only gate."""
        self.outlooks: dict[int, Any] = {}
        self.limits: dict[int, StoreLimits] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return DayCache, ()  # A sheet holds a module, which does not pickle.


class Trading:
    """Fills in each gate's sheet as it closes, and keeps the open day as the Trade task's dispatch steps read it."""

    day: Day
    """The open day with its plan and its `price_outlook`, in the form of `Simulation.day`."""

    def __init__(self, simulation: Simulation, cache: DayCache) -> None:
        self.simulation, self._cache = simulation, cache
        self.offering = False
        self._blanks = blank_dispatch_entries(SCALAR, simulation.plant)
        self._credits: dict[int, Any] = defaultdict(float)
        """The money that each delivery day's offers were credited; shape (steps,)."""
        self._laid_out: Day | None = None
        self._sheet: OfferSheet | None = None
        self.to_next_decision()

    def __getstate__(self) -> dict[str, object]:
        # A sheet holds a module, which does not pickle.
        return vars(self) | {"_sheet": None}

    def to_next_decision(self) -> None:
        """Take the episode up to the next decision, once an offer is complete or an interval is over."""
        simulation = self.simulation
        if not (simulation.closed or simulation.day_is_open or simulation.done):
            simulation.open_day()
        self.offering = bool(simulation.closed)
        if self.offering:
            self._open_sheet()
        elif simulation.arrays is not self._laid_out:
            self._lay_out_day()

    def _plain(self, values: Array) -> Any:
        """An array as floats for one copy, on which a step is faster."""
        return values if self.simulation.batched else values.tolist()

    def _lay_out_day(self) -> None:
        simulation = self.simulation
        plant, day, hours, number = simulation.plant, simulation.arrays, simulation.hours, simulation.day_number
        if simulation.batched:  # A batch is not played again, and its days are large.
            self._cache = DayCache()
        cache = self._cache
        if number not in cache.outlooks:
            cache.outlooks[number] = price_outlook(np, day.price, day.price_scale[0], hours)
            if plant.market.offer_form != "firm" and not plant.products:  # Else they depend on what is sold.
                cache.limits[number] = store_limits(np, plant, day.today, hours)
        planned = with_plan(np, plant, day, hours, cache.limits.get(number))
        own = {"plan": planned.plan, "keep": planned.keep, "outlook": cache.outlooks[number]}
        self.day = simulation.day._replace(**map_arrays(self._plain, own))
        self._due = self._plain(self._credits[simulation.day_number] + np.zeros_like(day.price))
        self._laid_out = day

    @property
    def sheet(self) -> OfferSheet:
        """The sheet of the gate that is waiting."""
        closed = self.simulation.closed[0]
        is_only_gate = not self.simulation.plant.products
        if self._sheet is None and is_only_gate:
            self._sheet = self._cache.sheets.get(closed.day_number)
        if self._sheet is None:
            view = self.simulation.next_view()
            self._sheet = sheet_at(view, view.price_forecast)
            if is_only_gate:
                self._cache.sheets[closed.day_number] = self._sheet
        return self._sheet

    def _open_sheet(self) -> None:
        sheet, plant = self.sheet, self.simulation.closed[0].plant
        self._sizes = sheet.sizes
        self._periods, self._shown = (
            self._plain(np.array(sheet.periods.columns).swapaxes(0, 1)),
            self._plain(sheet.shown),
        )
        self._draft = tuple(
            PlannedStore._make(self._plain(np.array(each))) for each in sheet.first_draft(plant.state, plant.book)
        )
        self._moves: list[Value] = []

    def offer_observation(self) -> np.ndarray:
        """The observation of an offer step, as float32."""
        number = len(self._moves)
        if self.simulation.batched:
            own = drafting.features(np, self._sizes, OfferPeriod.of(self._periods[number]), self._draft)
            blanks = np.zeros((len(self._blanks), self._shown.shape[-1]))
            observation = np.concatenate([self._shown[number], own, blanks], dtype=np.float32)
        else:
            own = _flat_functions(len(self._draft))[1](self._sizes, self._periods[number], self._draft)
            observation = np.array([*self._shown[number], *own, *self._blanks], np.float32)
        return np.minimum(np.maximum(observation, LOWEST_ENTRY), HIGHEST_ENTRY)

    def offer(self, entry: Value) -> Value:
        """Make the next period's move, and return the money that it is credited."""
        simulation, period = self.simulation, self._periods[len(self._moves)]
        if simulation.batched:
            move, self._draft, credit = drafting.moved(np, self._sizes, OfferPeriod.of(period), self._draft, entry)
        else:
            move, self._draft, credit = _flat_functions(len(self._draft))[0](self._sizes, period, self._draft, entry)
        self._moves.append(move)
        if len(self._moves) == len(self._periods):
            self._commit()
        return credit

    def _commit(self) -> None:
        simulation, sheet, moves = self.simulation, self.sheet, np.array(self._moves)
        credits = drafting.credit(np, sheet.periods, moves)
        self._credits[simulation.closed[0].day_number] += sheet.spread(credits)
        simulation.commit(sheet.given, sheet.offer(moves))
        self._sheet = None
        self.to_next_decision()

    @property
    def credit_due(self) -> Value:
        """The money that offers were credited for the interval that is about to run."""
        return self._due[self.simulation.step_number]
