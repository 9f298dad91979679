"""What an offer can be expected to earn and deliver, and the table that says so."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.data.clock import standard_clock
from bidgym.data.episodes import Episodes
from bidgym.data.forecasting.scenarios import ScenarioModel
from bidgym.data.series import DAY_AHEAD, Series, map_arrays
from bidgym.envs.core.trace import Trace, record, stack_steps
from bidgym.envs.core.trading import at_table_prices
from bidgym.envs.core.views import BidView
from bidgym.envs.engines.part_of_a_day import run_steps
from bidgym.experiments.bid.commitments import POSITION_COLUMN, book_column
from bidgym.experiments.bid.finishing import Finished
from bidgym.policies.optimising.expected_day import first_open_step, is_closed, laid_out
from bidgym.policies.registry import make_policy


class Outcomes(NamedTuple):
    """How the day goes in each scenario of forecast errors."""

    trace: Trace
    """A row for each scenario, from the first step that is planned."""
    probability: np.ndarray

    def percentiles(self, values: np.ndarray) -> np.ndarray:
        """The 5th and the 95th, over the scenarios."""
        return np.quantile(values, [0.05, 0.95], axis=0, weights=self.probability, method="inverted_cdf")


def likely_outcomes(view: BidView, day: Series, finished: Finished, past: Episodes) -> Outcomes:
    """The finished offer under `rule`'s dispatch, with the forecast errors of each past day that is like this one."""
    plant, steps = view.plant, len(day.price)
    model = ScenarioModel(past.series, plant.resources, gains=plant.market.allows_gains)
    if view.price is not None:  # The day-ahead auction has cleared.
        model.price_error[:] = 0.0
    # The outcomes of a day that is still to come are its latest forecasts.
    expected = day.outcomes()._replace(price_forecast=day.price, forecast=day.actual, later_forecast={})
    scenarios, probability = model.draw(expected, model.analogues, standard_clock(steps, view.hours))
    scenarios = scenarios.map(np.transpose)

    def in_each(values: np.ndarray) -> np.ndarray:
        return np.repeat(values[..., None], len(probability), axis=-1)

    product = plant.product(view.gate.product)
    sold = map_arrays(in_each, at_table_prices(finished.book))
    if product.name == DAY_AHEAD:  # Only its price differs among the scenarios.
        sold[product.name] = product.commit(view, map_arrays(in_each, finished.offer), scenarios)
    else:
        sold[product.name] = map_arrays(in_each, product.commit(view, finished.offer, day))
    cleared = laid_out(view, scenarios, sold, view.days_left)
    rest = range(first_open_step(view), steps)
    outcomes = run_steps(np, plant, view.hours, cleared, rest, finished.start, make_policy("rule", plant))
    return Outcomes(trace=stack_steps([record(np, plant, outcome) for outcome in outcomes]), probability=probability)


def offer_table(view: BidView, finished: Finished, outcomes: Outcomes, times: pd.DatetimeIndex) -> pd.DataFrame:
    """A row for each of the day's local `times`. The plan is blank before a gate on the delivery day begins."""
    plant, plan, product = view.plant, finished.plan, view.gate.product
    traded = plant.product(product)
    low, high = outcomes.percentiles(outcomes.trace.delivered)
    planned = {
        "delivery_mw": outcomes.probability @ outcomes.trace.delivered,
        "delivery_p05_mw": low,
        "delivery_p95_mw": high,
        **{f"planned_{asset.name}_mw": plan.parts[f"{asset.name}.power"] for asset in plant.assets},
        "planned_stored_mwh": plan.stored,
    }
    before = first_open_step(view)
    columns = {
        "local_time": [time.isoformat(timespec="minutes") for time in times],
        **traded.offer_columns(view, finished.offer),
        "price_forecast": traded.expected_price(view),
        "output_forecast_mw": view.output_forecast,
        "position_at_forecast_mw": plant.position(finished.book),
        **{name: np.pad(values, (before, 0), constant_values=np.nan) for name, values in planned.items()},
        "undeliverable_mw": np.pad(finished.missed, (before, 0)),
        **_book_columns(view, finished),
    }
    table = pd.DataFrame(columns, times.tz_convert("UTC").rename("time")).round(3)
    return table.replace(-0.0, 0.0)


def _book_columns(view: BidView, finished: Finished) -> dict[str, np.ndarray]:
    """What is committed if this offer is accepted, for the next gate to read. Price steps leave that open."""
    plant, own = view.plant, view.gate.product
    if not plant.products:
        return {}
    sure = [name for name in plant.timeline.closing_times if is_closed(view, name)]
    if own != DAY_AHEAD or not plant.market.price_steps:
        sure.append(own)
    columns = {book_column(name): finished.book[name] for name in sure}
    if DAY_AHEAD in sure:
        columns[POSITION_COLUMN] = plant.position(finished.book)
    return columns
