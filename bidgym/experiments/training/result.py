"""What a training run returns, and its learning curve."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bidgym.files import atomic_path, write_csv
from bidgym.notebook import Shown, money_text, new_figure
from bidgym.notes import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Training(Shown):
    """What `train` returns. Profits are totals over the validation days, on the exact dynamics."""

    system: str
    """The plant's name."""
    data: str
    """The dataset's name."""
    algo: str
    task: str
    """`trade`, `bid`, `dispatch`, `gate` or `both`."""
    seed: int
    steps: int
    """Environment steps, or updates for `gradient`: the budget, rounded up to whole rounds."""
    best_step: int
    """The step at which the saved policy was taken."""
    validation_days: int
    validation_profit: float
    """The saved policy's profit on the validation days, in money."""
    naive_profit: float
    """`naive`'s profit on the same days, in money."""
    currency: str | None
    resumed_from: int
    """The step of the checkpoint that this run went on from, or 0."""
    seconds: float
    """How long this call took."""
    out: Path
    """The policy's file, which `bench` and `bid` take as a policy."""
    curve: pd.DataFrame
    """`step`, `validation_profit`, `gain_over_naive` and `score`, before training and after each round."""
    notes: tuple[str, ...]
    validation_score: float = math.nan
    """The saved policy's score: 0 is `naive` on the validation days, and 1 the oracle's bound."""

    @property
    def last(self) -> Path:
        """The file of the last round's policy, beside `out`."""
        return beside(self.out, "last")

    @property
    def curve_files(self) -> tuple[Path, Path]:
        """The learning curve's table and picture, beside the policy's file."""
        return beside(self.out, "curve.csv"), beside(self.out, "curve.png")

    def _title(self) -> str:
        gain = money_text(self.validation_profit - self.naive_profit, self.currency)
        found = f"{gain} above naive on {counted(self.validation_days, 'validation day')}"
        return f"{self.algo} on {self.system}: {found}, at step {self.best_step:,} of {self.steps:,}. In {self.out}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Learning curve": self.curve}

    def plot(self) -> "Figure":
        """Draw the learning curve, with the saved policy marked."""
        from matplotlib.ticker import MaxNLocator

        figure, axes = new_figure()
        figure.set_size_inches(7, 4)
        axes.axhline(0, color="0.5", linewidth=1, label="naive")
        # Where nothing can beat naive there is no score, so money is shown.
        has_score = not math.isnan(self.validation_score)
        shown = self.curve.set_index("step")["score" if has_score else "gain_over_naive"]
        axes.plot(shown.index, shown, marker=".", label=self.algo)
        saved = self.best_step, shown[self.best_step]
        axes.plot(*saved, "o", markersize=10, markerfacecolor="none", color="black", label="saved")
        days = counted(self.validation_days, "validation day")
        axes.set_title(f"{self.system}: {days}, seed {self.seed}", parse_math=False)
        axes.set_xlabel("Updates" if self.algo == "gradient" else "Environment steps")
        money = "Profit above naive" + (f" ({self.currency})" if self.currency else "")
        axes.set_ylabel("Score (0 is naive, 1 is perfect foresight)" if has_score else money, parse_math=False)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.legend(frameon=False)
        return figure


def beside(out: Path, ending: str) -> Path:
    return out.with_name(f"{out.name}.{ending}")


def write_curve(result: Training) -> None:
    table, picture = result.curve_files
    write_csv(table, result.curve)
    with atomic_path(picture) as scratch:
        result.plot().savefig(scratch, dpi=120)
