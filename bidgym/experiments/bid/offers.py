"""A day's offers as a result, and saving them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bidgym.data.series import DAY_AHEAD
from bidgym.errors import InputError
from bidgym.experiments.bid.drawing import draw
from bidgym.files import atomic_path, checked_file, write_csv
from bidgym.notebook import Shown, money_text
from bidgym.notes import cautions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Offers(Shown):
    """What `bid` returns: one gate's offer for a delivery day, and what it can be expected to earn."""

    table: pd.DataFrame
    """A row for each interval of the local day: the offer, the forecasts, expected delivery, and each asset's plan."""
    policy: str
    """The name of the policy that made the offer."""
    expected_profit: float
    """This offer's part of `day_profit`: at the day-ahead gate all but what the other gates add without it, and at any
    other gate what it adds to offering nothing. It allows for the chance that a limit price is rejected."""
    profit_std: float
    """The standard deviation of this offer's profit over the scenarios."""
    profit_range: tuple[float, float]
    """The 5th and 95th percentiles of this offer's profit."""
    stored_change_mwh: float
    """The energy expected in store at the day's end, less `stored_at_start_mwh`."""
    currency: str | None
    notes: tuple[str, ...]
    """What was assumed, with the warnings last."""
    system: str = ""
    """The plant's name."""
    tick: float = 0.0
    """The MW that the offers are multiples of."""
    state: dict[str, float] = field(default_factory=dict)
    """The plant as the day begins, or as the part does that a gate on the delivery day trades."""
    stored_at_start_mwh: float = 0.0
    """The energy in store in that state."""
    gate: str = DAY_AHEAD
    """The product that is offered."""
    is_reserve: bool = False
    """Whether that product is a reserve, and not energy."""
    order: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What is sent: a row for each block or period and limit price, with its local `start` and `end`, and `mw`."""
    day_profit: float = 0.0
    """The day's expected profit with all that is committed and the best trade in the next auction of energy, over
    scenarios of past errors and calls, dispatched by `rule`. It counts `stored_value`, and each offer whose result is
    open by its chance. A gate on the delivery day counts the part that it trades."""
    stored_value: float = 0.0
    """What the change in store is worth to a next day that is like this one. Like `stored_change_mwh` it is a mean over
    the scenarios, and since a loss weighs more than a gain, the two can differ in sign."""
    reserves: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The directions in which each reserve that is offered so far is held, by its name."""
    next_gate: str | None = None
    """The product whose gate follows, if any."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What must be read before the offer is sent."""
        return cautions(self.notes)

    @property
    def date(self) -> str:
        """The delivery day."""
        midday = self.table["local_time"].iloc[len(self.table) // 2]
        return str(midday[: len("YYYY-MM-DD")])

    @property
    def title(self) -> str:
        """What to call it in a heading: `offer`, or at another gate the likes of `fcr offer`."""
        return "offer" if self.gate == DAY_AHEAD else f"{self.gate} offer"

    @property
    def steps(self) -> pd.DataFrame:
        """The same as `table`: a row for each interval, by its start in UTC."""
        return self.table

    def _title(self) -> str:
        expected = money_text(self.expected_profit, self.currency)
        return f"{self.system}: {self.title} for {self.date}, by {self.policy}. Expected profit: {expected}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"The order, rounded for display": self.order}

    def plot(self) -> "Figure":
        """Draw the offer, as `figure` does."""
        return self.figure()

    def save(self, path: str | Path) -> Path:
        """Write the CSV, and beside it the order as `NAME-order.csv` and the plot, whose path is returned."""
        table, order, picture = files_beside(checked_file(path, "offers.csv"))
        if picture == table:
            raise InputError(f"The offers are a table, so {path} should end in .csv.")
        # The plot takes longest, so it is drawn before anything is replaced.
        with atomic_path(picture) as scratch:
            self.figure().savefig(scratch)
            write_csv(table, self.table, index=True)
            write_csv(order, self.order)
        return picture

    def figure(self) -> "Figure":
        """The offer with any price steps, the reserve held, the planned energy in store, and the price forecast."""
        return draw(self)


def files_beside(path: Path) -> tuple[Path, Path, Path]:
    """What `Offers.save` writes: the table, the order and the plot."""
    return path, path.with_name(f"{path.stem}-order.csv"), path.with_suffix(".png")
