"""Series on one grid, and resampling and joining them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bidgym.data.reading.containers.limits import check_limit
from bidgym.data.reading.layout.scenarios import Scenarios
from bidgym.data.reading.time.grid import utc_text
from bidgym.errors import InputError


@dataclass(frozen=True)
class Block:
    name: str
    start: int
    step: int
    """A slot's length in seconds. `start` is in seconds since 1970."""
    series: dict[str, np.ndarray]
    """Rates and prices, never amounts, so that means resample them. Each is (scenario, slot)."""
    scenarios: Scenarios | None = None
    clocks_back: tuple[int, ...] = ()
    """The instants at which the files' own clocks go back an hour."""

    @property
    def length(self) -> int:
        return next(iter(self.series.values())).shape[1]

    @property
    def end(self) -> int:
        return self.start + self.length * self.step

    def frame(self) -> pd.DataFrame:
        """The frame of a `Table`."""
        count = len(self.scenarios.labels) if self.scenarios else 1
        starts = np.tile(self.start + self.step * np.arange(self.length), count)
        index = pd.DatetimeIndex(starts.astype("datetime64[s]"), name="time").as_unit("us").tz_localize("UTC")
        columns = {name: np.broadcast_to(v, (count, self.length)).ravel() for name, v in self.series.items()}
        if self.scenarios:
            columns["scenario"] = np.repeat(self.scenarios.labels, self.length)
            if self.scenarios.probabilities:
                columns["probability"] = np.repeat(self.scenarios.probabilities, self.length)
        return pd.DataFrame(columns, index=index)


def refine(block: Block, step: int) -> Block:
    """Hold each value over the shorter intervals within its own."""
    if step == block.step:
        return block
    _check_size(block.name, block.length * block.step // step, len(block.series), block.scenarios)
    series = {name: np.repeat(values, block.step // step, axis=1) for name, values in block.series.items()}
    return replace(block, step=step, series=series)


def resample(block: Block, step: int) -> Block:
    """Means over longer intervals, missing where any part is; or values held over shorter ones."""
    if block.step % step == 0:
        return refine(block, step)
    block = refine(block, math.gcd(block.step, step, block.start))
    before = block.start % step // block.step
    after = -block.end % step // block.step

    def mean(values: np.ndarray) -> np.ndarray:
        padded = np.pad(values, ((0, 0), (before, after)), constant_values=np.nan)
        return padded.reshape(len(values), -1, step // block.step).mean(axis=2)

    series = {name: mean(values) for name, values in block.series.items()}
    for name, calls in block.series.items():
        # Called energy is blank where there is none, and its mean price is weighted by the calls.
        paid = re.sub("^activation_(.*)", r"price_\1_energy", name)
        if paid != name and paid in series and step > block.step:
            money = mean(np.where(calls > 0, calls * block.series[paid], 0.0))
            series[paid] = money / np.where(series[name] > 0, series[name], np.nan)
    return replace(block, start=block.start - block.start % step, step=step, series=series)


def join(name: str, blocks: Sequence[Block]) -> Block:
    """All series from the earliest start to the latest end, on the longest step that fits every block."""
    series = {column: values for block in blocks for column, values in block.series.items()}
    back = tuple(sorted({instant for block in blocks for instant in block.clocks_back}))
    grids = {(block.start, block.step, block.length, block.scenarios) for block in blocks}
    if len(grids) == 1 and len(series) == sum(len(block.series) for block in blocks):
        return replace(blocks[0], name=name, series=series, clocks_back=back)
    start = min(block.start for block in blocks)
    end = max(block.end for block in blocks)
    step = math.gcd(*(block.step for block in blocks), *(block.start - start for block in blocks))
    scenarios = _shared_scenarios(blocks)
    names = list(dict.fromkeys(column for block in blocks for column in block.series))
    _check_size(name, (end - start) // step, len(names), scenarios)
    shape = (len(scenarios.labels) if scenarios else 1, (end - start) // step)
    series = {column: np.full(shape, np.nan) for column in names}
    for at, block in enumerate(blocks):
        window = slice((block.start - start) // step, (block.end - start) // step)
        for column, values in refine(block, step).series.items():
            if scenarios and block.scenarios:
                places = {label: place for place, label in enumerate(block.scenarios.labels)}
                values = values[[places[label] for label in scenarios.labels]]
            held = series[column][:, window]
            # Publishers round the same price differently.
            if (clash := (np.abs(held - values) > 0.00501).any(axis=0)).any():
                raise _clash(blocks[:at], block, column, block.start + int(clash.argmax()) * step)
            np.copyto(held, values, where=np.isnan(held))
    return Block(name=name, start=start, step=step, series=series, scenarios=scenarios, clocks_back=back)


def _check_size(name: str, length: int, columns: int, scenarios: Scenarios | None) -> None:
    rows = length * (len(scenarios.labels) if scenarios else 1)
    check_limit(f"{name}, on a common step,", "rows", rows)
    check_limit(f"{name}, on a common step,", "values", rows * columns)


def _clash(earlier: Sequence[Block], block: Block, column: str, when: int) -> InputError:
    other = next(b for b in earlier if column in b.series and b.start <= when < b.end)
    return InputError(
        f"{other.name} and {block.name} give different {column} at {utc_text(when)}. Leave one out, or give "
        f"it a name of its own, as in --map {column}_other={column}@PART-OF-ITS-FILE-NAME."
    )


def _shared_scenarios(blocks: Sequence[Block]) -> Scenarios | None:
    having = [(block.name, block.scenarios) for block in blocks if block.scenarios]
    if not having:
        return None
    first, shared = max(having, key=lambda pair: pair[1].probabilities is not None)
    weights = dict(zip(shared.labels, shared.probabilities or (), strict=False))
    for name, scenarios in having:
        own = zip(scenarios.labels, scenarios.probabilities or (), strict=False)
        if set(scenarios.labels) != set(shared.labels) or any(abs(weights[s] - p) > 1e-9 for s, p in own):
            raise InputError(f"{first} and {name} differ in their scenarios or probabilities. Make them agree.")
    return shared
