"""The stretches of time on which a plant's coalitions are valued."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bidgym.data.bundled import BUNDLED
from bidgym.data.episodes import Dataset, Episodes
from bidgym.data.forecasting.scenarios import ScenarioModel
from bidgym.data.horizon import Horizon, episode_horizon
from bidgym.envs.loading import DataLike, load_dataset, load_horizon
from bidgym.envs.plant import Plant
from bidgym.errors import InputError

_BUNDLED_DAYS = _BUNDLED_SCENARIOS = 8
"""The defaults on bundled data. They are halved for a plant with on/off decisions, which is much slower to optimise."""
_MOST_COALITION_DAYS = 256
"""On bundled data, the default for coalitions × days, so that many members get fewer days."""
_WEEK = 7
_HINDSIGHT = (
    "Values are in hindsight, so they hold no gain from pooling forecast errors. "
    "--scenarios N, or a table with a scenario column, shows that gain."
)


class Stretches(NamedTuple):
    horizons: list[Horizon]
    notes: list[str]


def stretches(
    plant: Plant, data: DataLike, scenarios: int | None, days: int | None, coalitions: int, **options: Any
) -> Stretches:
    """A user's table as `solve` reads it, by the week; or single test days, known or as drawn scenarios."""
    bundled = _is_bundled(data)
    slowness = 2 if any(asset.commits for asset in plant.assets) else 1
    if scenarios is None:
        scenarios = _BUNDLED_SCENARIOS // slowness if bundled and plant.needs.imbalance != "none" else 0
    if days is None and bundled:
        days = max(min(_BUNDLED_DAYS // slowness, _MOST_COALITION_DAYS // coalitions), 1)
    if scenarios and not plant.traded:
        raise InputError(f"{plant.name} makes no offers, so it has no two-stage value. Leave out --scenarios.")
    if bundled or scenarios or isinstance(data, Dataset):
        horizons, notes = _test_days(plant, data, scenarios, days, options)
    else:
        horizons, notes = _whole_table(plant, data, days, options)
    if horizons[0].shape[0] == 1 and not scenarios and plant.traded:
        notes.append(_HINDSIGHT)
    return Stretches(horizons, notes)


def _is_bundled(data: DataLike) -> bool:
    if data is None:
        return True
    sources = data if isinstance(data, list | tuple) else [data]
    return not sources or (isinstance(sources[0], str) and sources[0] in BUNDLED)


def _whole_table(plant: Plant, data: DataLike, days: int | None, options: dict[str, Any]) -> Stretches:
    length = options.pop("episode_days", _WEEK)
    horizon = load_horizon(plant, data, episode_days=length, **options)
    used = horizon.days[:days]
    notes = list(horizon.notes)
    parts = [used[first : first + length] for first in range(0, len(used), length)]
    if len(used) < len(horizon.days):
        notes.append(f"Only the first {len(used)} of the table's {len(horizon.days)} days are valued.")
    if len(parts) > 1:
        notes.append(f"Each stretch of {length} days is optimised by itself (--episode-days).")
    return Stretches([horizon.part(slice(part[0].start, part[-1].stop)) for part in parts], notes)


def _test_days(plant: Plant, data: DataLike, scenarios: int, days: int | None, options: dict[str, Any]) -> Stretches:
    dataset = load_dataset(plant, data, **options)
    count = len(dataset.test.midnights)
    used = min(days or count, count)
    evenly_spread = ((np.arange(used) + 0.5) * count / used).astype(int)
    chosen = replace(dataset.test, starts=evenly_spread, days=1)
    horizons = [episode_horizon(chosen, day) for day in range(used)]
    note = f"Test days of {dataset.name}: {used} of {count}, evenly spread (--days). Each is optimised by itself"
    if scenarios:
        horizons = _drawn(plant, dataset.train, horizons, scenarios)
        note += f", with one offer for {scenarios} scenarios of past forecast errors (--scenarios; 0 is hindsight)"
    return Stretches(horizons, [*dataset.notes, f"{note}."])


def _drawn(plant: Plant, training: Episodes, days: list[Horizon], count: int) -> list[Horizon]:
    """Each day as `count` scenarios. They are drawn once, so that every coalition meets the same weather and prices."""
    model = ScenarioModel(training.series, plant.resources)
    clock = np.arange(training.steps)
    drawn = []
    for day in days:
        series, probability = model.draw(day.series.map(lambda values: values[0]), count, clock)
        drawn.append(replace(day, series=series, probability=probability))
    return drawn
