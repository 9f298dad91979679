"""What a reader of a leaderboard has to be told."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bidgym.baselines.oracle import Oracle
from bidgym.data.episodes import Dataset, Episodes
from bidgym.envs.plant import Plant
from bidgym.envs.products.reserve import Reserve
from bidgym.experiments.bench.evaluation import Run
from bidgym.experiments.bench.reserves import undelivered_share
from bidgym.notes import Caution, counted
from bidgym.policies.base import Policy
from bidgym.policies.registry import REFERENCES

_SHOWN_GAP = 5e-5
_SHOWN_BACKED_GAP = 2e-3
_SHOWN_SHORTAGE_MW = 1e-3
_SHOWN_UNDELIVERED = 0.05
"""The share of the called energy above which a policy gets a warning."""
_USUAL_PRICE_LEVELS = (5.0, 2000.0)
"""The range of prices per MWh for which parameters' defaults in money make sense: euros, dollars, kroner or yuan."""


def result_notes(plant: Plant, episodes: Episodes, runs: dict[str, list[Run]], oracle: Oracle) -> Iterator[str]:
    """Notes on the oracle, on each policy's run, and on the plant's unit of money."""
    if "perfect-forecast" in runs:
        yield "perfect-forecast is naive with its output known in advance."
    if oracle.timed_out.any():
        yield f"The oracle reached its time limit in {oracle.timed_out.sum()} of {counted(len(episodes), 'episode')}."
    if oracle.gap > _SHOWN_GAP:
        yield f"The oracle's schedules are {oracle.gap:.3%} below its proven bound, which the scores use."
    for name, seeds in runs.items():
        if fallbacks := sum(run.fallbacks for run in seeds):
            yield f"{name}: the solver failed on {counted(fallbacks, 'decision')}, and rule decided instead."
        if plant.reserves and (short := _intervals_short_of_reserve(seeds[0])):
            intervals = counted(short, "interval")
            yield f"{name} did not hold all the reserve that it had sold in {intervals}, and paid the penalty."
    yield from _reserve_notes(plant, runs)
    yield from _money_defaults(plant, episodes)


def _reserve_notes(plant: Plant, runs: dict[str, list[Run]]) -> Iterator[str]:
    """Notes on reserve that is easier to earn from here than it really is."""
    if simplified := [each.name for each in plant.reserves if isinstance(each, Reserve) and each.is_simplified]:
        yield (
            f"Offers of {', '.join(simplified)} without a limit price are always accepted at the table's price, so "
            "that income is an upper estimate. Set the parameters lot, pay and automatic to model the real auction."
        )
    if not any(each.call_sign and not each.automatic for each in plant.reserves):
        return
    shares = {name: undelivered_share(seeds[0].trace) for name, seeds in runs.items() if name not in REFERENCES}
    if declined := [f"{name} {share:.0%}" for name, share in shares.items() if share > _SHOWN_UNDELIVERED]:
        yield Caution(
            f"Some policies left called energy undelivered, and only paid the imbalance: {', '.join(declined)}. No "
            "operator allows that, so their profit is too high. With reserve.automatic=true calls cannot be declined."
        )


def _intervals_short_of_reserve(run: Run) -> int:
    return int((run.trace.parts["market.reserve_shortage"] > _SHOWN_SHORTAGE_MW).sum())


def asset_backed_notes(backed: Oracle, oracle: Oracle) -> Iterator[str]:
    """A note on the asset-backed optimum's gap, if it is solved apart from the oracle, whose bound also holds."""
    gap = dataclasses.replace(backed, bounds=np.minimum(backed.bounds, oracle.bounds)).gap
    if backed is not oracle and gap > _SHOWN_BACKED_GAP:
        slow = " It reached its time limit: raise --time-limit." if backed.timed_out.any() else ""
        yield f"Another asset-backed schedule may earn up to {gap:.1%} more, which would lower captures.{slow}"


def _money_defaults(plant: Plant, episodes: Episodes) -> Iterator[str]:
    level = float(np.median(episodes.series.price_scale))
    lowest, highest = _USUAL_PRICE_LEVELS
    untouched = [
        f"{part.label}.{field.name}"
        for part in plant.parts
        for field in dataclasses.fields(part)
        if "currency" in field.metadata.get("unit", "") and field.default and getattr(part, field.name) == field.default
    ]
    if untouched and not lowest <= level <= highest:
        yield Caution(
            f"Prices are about {level:,.4g} a MWh, but these amounts of money are at their defaults, which are meant "
            f"for prices of about 50: {', '.join(untouched)}. Give them in the data's currency."
        )


def _dates_behind(fingerprint: str, dataset: Dataset) -> list[str] | None:
    """The training days, for a policy file that names them only by a fingerprint, if that is this dataset's."""
    candidates = (dataset.train, dataset.played("train")) if len(dataset.train) else ()
    return dataset.train.dates if any(fingerprint == each.fingerprint() for each in candidates) else None


def seen_days_notes(
    entrants: Mapping[str, Sequence[Policy]], training: Episodes, episodes: Episodes, dataset: Dataset
) -> Iterator[str]:
    """Warnings on policies that are scored on days which they learned from.

    `training` is what this benchmark fits on.
    """
    scored = set(episodes.dates)
    fitted = [name for name, seeds in entrants.items() if seeds[0].needs_training]
    if fitted and (shared := scored & set(training.dates)):
        yield Caution(
            f"{len(shared)} of the {len(scored)} scored days are training days, which flatters {', '.join(fitted)}. "
            "Score with --split test."
        )
    for name, seeds in entrants.items():
        for trained in (each for policy in seeds for each in policy.training_records()):
            dates = trained.dates or _dates_behind(trained.fingerprint, dataset)
            if dates is None:
                yield Caution(
                    f"{name} does not say which days it was trained on. If any of the scored days is among them, "
                    "its score is too high."
                )
            elif shared := scored & set(dates):
                source = f" (in {trained.data})" if trained.data else ""
                yield Caution(
                    f"{name} was trained or validated on {len(shared)} of the {len(scored)} scored days"
                    f"{source}, so its score may be too high. "
                    "Give train and bench the same split."
                )
