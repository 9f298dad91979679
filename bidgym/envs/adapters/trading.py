"""An episode of the Trade task in progress, for one copy or a batch."""

from collections import defaultdict
from typing import Any

import numpy as np

from bidgym.data.series import Array, map_arrays
from bidgym.envs.core.day import Day
from bidgym.envs.core.ops import SCALAR, Value
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.engines.single_step import HIGHEST_ENTRY, LOWEST_ENTRY
from bidgym.envs.trade import drafting
from bidgym.envs.trade.dispatch import traded_fields
from bidgym.envs.trade.drafting import Draft, Period
from bidgym.envs.trade.observation import blank_dispatch_entries
from bidgym.envs.trade.sheets import Sheet, sheet_at


class Trading:
    """Fills in each gate's sheet as it closes, and keeps the open day as the Trade task's dispatch steps read it."""

    day: Day
    """The open day with its `traded_fields`, in the form of `Simulation.day`."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        self.offering = False
        self._blanks = blank_dispatch_entries(SCALAR, simulation.plant)
        self._credits: dict[int, Any] = defaultdict(float)
        """By delivery day: the money that its offers were credited, by step."""
        self._laid_out: Day | None = None
        self._sheet: Sheet | None = None
        self.go_on()

    def __getstate__(self) -> dict[str, object]:
        # A sheet holds a module, which does not pickle.
        return vars(self) | {"_sheet": None}

    def go_on(self) -> None:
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
        fields = traded_fields(np, simulation.plant, simulation.arrays, simulation.hours)
        self.day = simulation.day._replace(**map_arrays(self._plain, fields))
        self._due = self._plain(self._credits[simulation.day_number] + np.zeros_like(simulation.arrays.price))
        self._laid_out = simulation.arrays

    @property
    def sheet(self) -> Sheet:
        """The sheet of the gate that is waiting."""
        if self._sheet is None:
            view = self.simulation.next_view()
            self._sheet = sheet_at(view, view.price_forecast)
        return self._sheet

    def _open_sheet(self) -> None:
        sheet = self.sheet
        self._size = sheet.size._make(map(float, sheet.size))
        self._periods = [Period._make(row) for row in self._plain(np.stack(sheet.periods, axis=1))]
        self._shown = self._plain(sheet.shown())
        self._draft = Draft._make(self._plain(np.array(sheet.first_draft)))
        self._moves: list[Value] = []

    def offer_observation(self) -> np.ndarray:
        """The observation of an offer step, as float32."""
        number, xp = len(self._moves), self.simulation.xp
        if xp is SCALAR:
            entries = drafting.features(xp, self._size, self._periods[number], self._draft, self._shown[number])
            observation = np.array(entries + self._blanks, np.float32)
        else:
            own = drafting.features(xp, self._size, self._periods[number], self._draft, ())
            blanks = np.zeros((len(self._blanks), len(self._draft.level)))
            observation = np.concatenate([self._shown[number], own, blanks], dtype=np.float32)
        return np.minimum(np.maximum(observation, LOWEST_ENTRY), HIGHEST_ENTRY)

    def offer(self, entry: Value) -> Value:
        """Make the next period's move, and return the money that it is credited."""
        simulation, period = self.simulation, self._periods[len(self._moves)]
        move, self._draft = drafting.moved(simulation.xp, self._size, period, self._draft, entry)
        self._moves.append(move)
        if len(self._moves) == len(self._periods):
            sheet, moves = self.sheet, np.array(self._moves)
            self._credits[simulation.closed[0].day_number] += sheet.credits(moves)
            simulation.commit(sheet.given, sheet.offer(moves))
            self._sheet = None
            self.go_on()
        return drafting.credit(simulation.xp, period, move)

    @property
    def credit_due(self) -> Value:
        """The money that offers were credited for the interval that is about to run."""
        return self._due[self.simulation.step_number]
