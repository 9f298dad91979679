"""What a forecast is worth: the same policies, fitted and played on the same days with it in place of the table's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bidgym.data.dataset import DataOptions, build_dataset
from bidgym.data.episodes import Episodes
from bidgym.data.other_forecasts import PRICE, OtherForecast, replace_forecasts
from bidgym.data.series import Series
from bidgym.data.table import Table
from bidgym.envs.plant import Plant
from bidgym.experiments.bench.evaluation import Run, daily
from bidgym.experiments.bench.statistics import Interval, blocks, difference_interval, interquartile_weights
from bidgym.experiments.preparing import Folds
from bidgym.notes import Caution
from bidgym.policies.base import Policy

PERFECT_PRICES, PERFECT_OUTPUT, PERFECT_BOTH = "perfect prices", "perfect output", "perfect prices and output"
_ALL_OWN = "all of yours together"
_UNITS = {"inflow": "m³/s", "solar_heat": "MWt"}
_SAME_AS_OUTCOME = 1e-3
"""A forecast whose mean error is below this share of the outcome's size is that outcome, rounded."""
_SUSPECT_ERROR = 3.0
"""How many times the error of the forecast that it replaces suggests that a column was read wrongly."""

Trials = dict[str, tuple[OtherForecast, ...]]
"""The forecasts that each trial replaces together, by the trial's label."""


class ForecastError(NamedTuple):
    """Mean absolute errors over the scored steps."""

    series: str
    """`price_da`, or the assets whose sum is forecast."""
    unit: str
    mae: float
    replaced_mae: float
    """The mean absolute error of the forecast that it replaces, in `unit`."""
    is_outcome: bool
    """Whether the forecast is in fact the outcome, which no bidder could have had."""


class Gain(NamedTuple):
    """One policy with another forecast, in money over the scored days."""

    profit: float
    gain: float
    """`profit` less that of the same policy with the table's forecasts."""
    interval: Interval
    """The paired 95% interval of `gain`."""
    gap: float
    """How far `profit` still is below that of asset-backed, or of the oracle where there is no market."""


class ForecastWorth(NamedTuple):
    """What replacing some forecasts does to each policy."""

    shown_outcomes: bool
    """Whether policies were told what no bidder knows."""
    errors: tuple[ForecastError, ...]
    """The error of each of the user's forecast columns."""
    policies: dict[str, Gain]


def perfect_trials(plant: Plant) -> Trials:
    """Outcomes in place of the forecasts of prices, of output, and of both, as far as the plant has those."""
    resources = tuple(each for each in plant.resources if each.size > 0)
    prices = (OtherForecast(resources=()),) if plant.needs.flat_price is None else ()
    output = (OtherForecast(resources=resources),) if resources else ()
    trials = {PERFECT_PRICES: prices, PERFECT_OUTPUT: output, PERFECT_BOTH: prices and output and prices + output}
    return {label: others for label, others in trials.items() if others}


def own_trials(forecasts: Mapping[str, OtherForecast]) -> Trials:
    """Each of a user's forecasts alone, and all together unless two are rivals for one series."""
    trials: Trials = {label: (other,) for label, other in forecasts.items()}
    if len({other.resources for other in forecasts.values()}) == len(forecasts) > 1:
        trials[_ALL_OWN] = tuple(forecasts.values())
    return trials


def cut_with(
    others: Sequence[OtherForecast], cut: Folds, table: Table, options: DataOptions, split: str, known: tuple[str, ...]
) -> Folds:
    """The folds of `cut`, which were made from the arguments after it, with other forecasts."""
    needs = replace(cut.plant.needs, known=known)
    revise = partial(replace_forecasts, others=others, needs=needs, fill=options.gaps == "fill")
    count = len(cut.each)
    by_fold = [replace(options, fold=f"{number}/{count}") for number in range(1, count + 1)] if count > 1 else [options]
    return cut.with_datasets([build_dataset(table, needs, each, revise) for each in by_fold], split)


def forecast_worth(
    others: Sequence[OtherForecast],
    episodes: tuple[Episodes, Episodes],
    runs: tuple[Mapping[str, Sequence[Run]], Mapping[str, Sequence[Run]]],
    *,
    optimum: float,
    currency: str | None,
    seed: int,
) -> ForecastWorth:
    """Compare two plays. `episodes` and `runs` are each a pair: with the table's forecasts, and with `others`."""
    usual_days, days = episodes
    usual_runs, other_runs = runs
    errors = tuple(
        _error(other, usual_days.series, days.series, currency) for other in others if other.values is not None
    )
    gains = {}
    for name in (name for name in usual_runs if name in other_runs):
        before, after = (blocks(np.array([daily(run.trace.profit, days) for run in each[name]])) for each in runs)
        profit = _total(after)
        gains[name] = Gain(
            profit=profit,
            gain=profit - _total(before),
            interval=difference_interval(after, before, seed),
            gap=optimum - profit,
        )
    shown_outcomes = len(errors) < len(others) or any(error.is_outcome for error in errors)
    return ForecastWorth(shown_outcomes=shown_outcomes, errors=errors, policies=gains)


def _total(by_block: np.ndarray) -> float:
    """The interquartile mean of the seeds' totals, from the shape (seeds, blocks)."""
    totals = by_block.sum(axis=1)
    return float(interquartile_weights(totals) @ totals)


def _error(other: OtherForecast, usual: Series, series: Series, currency: str | None) -> ForecastError:
    if other.resources:
        shares = series.actual, series.forecast, usual.forecast
        outcome, new, old = (sum(each.size * own[each.name] for each in other.resources) for own in shares)
        name, unit = " + ".join(each.name for each in other.resources), _UNITS.get(other.resources[0].kind, "MW")
    else:
        outcome, new, old = series.price, series.price_forecast, usual.price_forecast
        name, unit = PRICE, f"{currency}/MWh" if currency else "per MWh"
    mae = float(np.abs(new - outcome).mean())
    return ForecastError(
        series=name,
        unit=unit,
        mae=mae,
        replaced_mae=float(np.abs(old - outcome).mean()),
        is_outcome=other.is_outcome or bool(mae <= _SAME_AS_OUTCOME * np.abs(outcome).mean()),
    )


def follows_forecast(plant: Plant) -> bool:
    """Whether some limit or cost of the plant is set by its forecast of output, and so is not the same in a trial."""
    return plant.market.offer_form == "firm" or any(getattr(each, "keeps_forecast", False) for each in plant.assets)


def trial_notes(
    plant: Plant, trials: Trials, worth: Mapping[str, ForecastWorth], entered: Mapping[str, Sequence[Sequence[Policy]]]
) -> Iterator[str]:
    """What to know when reading the worth of forecasts. `entered` has each policy by seed and fold."""
    for label, error in ((label, each.errors[0]) for label, each in worth.items() if len(each.errors) == 1):
        if error.is_outcome:
            yield Caution(f"{label} is an outcome, or equals one on the scored days, so no bidder could have had it.")
        elif error.mae > _SUSPECT_ERROR * error.replaced_mae > 0:
            times = f"{error.mae / error.replaced_mae:,.1f} times the error of the forecast that it replaces"
            yield Caution(f"{label} has {times}. Check its unit and its clock.")
        if " + " in error.series:
            yield f"{label} is taken to forecast {error.series} together, since they share one column."
    if PERFECT_PRICES in trials and plant.products:
        yield (
            "With perfect prices, each auction's price is known when its forecast would be published. Imbalance "
            "prices, calls and marginal prices stay unknown."
        )
    if follows_forecast(plant) and any(other.resources for others in trials.values() for other in others):
        yield "Some of this plant's limits or costs follow its output forecast, and a forecast's worth includes that."
    if trials and (saved := [name for name, seeds in entered.items() if seeds[0][0].training_records()]):
        yield f"Saved models are not trained again, so another forecast may be worth more to {', '.join(saved)}."
