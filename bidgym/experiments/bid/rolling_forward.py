"""Where delivering today's commitments takes the plant, from the gate to the first step that is planned."""

import numbers

import numpy as np
import pandas as pd

from bidgym.data.clock import on_standard_day
from bidgym.data.columns import stamp
from bidgym.data.reading import ReadOptions
from bidgym.data.series import DAY_AHEAD, map_arrays
from bidgym.data.table import Table
from bidgym.envs.core.dynamics import Outcome
from bidgym.envs.core.trading import empty_book
from bidgym.envs.core.views import BidView
from bidgym.envs.loading import DataLike
from bidgym.envs.markets.auction import Curve
from bidgym.errors import InputError
from bidgym.experiments.bid.commitments import (
    OFFER_COLUMN,
    POSITION_COLUMN,
    band_columns,
    book_column,
    check_book,
    has_price_steps,
    open_offer_notes,
    read_sold,
)
from bidgym.experiments.bid.plans import tolerance_of
from bidgym.experiments.bid.start import with_cycles_used
from bidgym.notes import Caution
from bidgym.policies.optimising.expected_day import state_after, steps_to_midnight
from bidgym.policies.registry import make_policy


def rolled_forward(
    view: BidView,
    position: DataLike,
    midnight: pd.Timestamp,
    reading: ReadOptions,
    not_given: list[str],
    tick: float,
    notes: list[str],
) -> BidView:
    """The view with the state at `midnight`, on today's forecasts. `not_given` are as in `with_cycles_used`."""
    plant = view.plant
    assert view.history is not None
    history = map_arrays(lambda values: on_standard_day(values, view.hours), view.history)
    products = map_arrays(lambda values: on_standard_day(values, view.hours), view.products)
    minutes = round(60 * view.hours)
    times = pd.date_range(end=midnight, periods=len(history.price) + 1, freq=f"{minutes}min")[:-1]
    book = empty_book(np, plant, history.price)
    if isinstance(position, numbers.Real):
        book[DAY_AHEAD] = np.full(len(times), float(position))
    else:
        table = read_sold(plant, position, minutes, reading)
        book[DAY_AHEAD] = _position_in(view, table, times, history.price)
        notes += open_offer_notes(plant, table, times)
        sold = table.frame.reindex(times).fillna(0.0)
        book |= {
            each.name: sold[name].to_numpy() for each in plant.reserves if (name := book_column(each.name)) in sold
        }
    check_book(plant, book, "--position")
    now = view._replace(first_day=False, position=book[DAY_AHEAD], book_today=book, history=history, products=products)
    output = plant.output_forecast(np, view.limits, history.forecast | history.known, history.price)
    now = with_cycles_used(now, book, output, not_given, notes)
    steps = steps_to_midnight(now, make_policy("rule", plant))
    notes += missed_on_the_way(view, steps, "midnight", tick)
    return view._replace(state=state_after(now, steps))


def missed_on_the_way(view: BidView, steps: list[Outcome], end: str, tick: float) -> list[str]:
    """A warning of what the `steps` from the gate to `end` miss of the commitments, which no plan or profit shows."""
    if not steps:
        return []
    tolerance = tolerance_of(view, tick)
    # They end with a period of the auction, within which deviations cancel, but need not begin with one.
    period = np.arange(len(steps))[::-1] // view.plant.market.period_steps(view.hours)
    deviation = pd.Series([float(step.delivered - step.position) for step in steps])
    imbalance = deviation.groupby(period).transform("mean").abs().to_numpy()
    short = np.array([(step.details or {}).get("reserve_shortage", 0.0) for step in steps], float)
    missed = []
    if (is_off := imbalance > tolerance).any():
        missed.append(f"{imbalance[is_off].sum() * view.hours:,.3g} MWh would be settled as imbalance")
    if (is_short := short > tolerance).any():
        missed.append(f"up to {short.max():,.3g} MW of reserve would be missing, for {is_short.sum() * view.hours:g} h")
    if not missed:
        return []
    return [
        Caution(
            f"TODAY'S COMMITMENTS ARE NOT KEPT between the gate and {end}, on the forecast: {', and '.join(missed)}. "
            "The plan starts from the state that this leaves, and the profit leaves its cost out. Check --state-now, "
            "and trade the difference before then if you can."
        )
    ]


def _position_in(view: BidView, table: Table, times: pd.DatetimeIndex, price: np.ndarray) -> np.ndarray:
    """MW at today's `times`, with 0 for any that is lacking before the gate. `price` clears any price steps."""
    market, first = view.plant.market, view.gate.step(view.hours)
    # With several products, one gate's offer is only a part of the position.
    if POSITION_COLUMN in table.frame:
        names = [POSITION_COLUMN]
    elif OFFER_COLUMN in table.frame and not view.plant.products and has_price_steps(table) == bool(market.price_steps):
        names = band_columns(view.plant)
    else:
        raise InputError(
            f"{table.name} has no column {POSITION_COLUMN}. Give --position the MW sold for each interval of today "
            "under that header, yesterday's file of offers, or one number."
        )
    quantities = table.frame[names].reindex(times)
    lacking = quantities.iloc[first:].isna().any(axis=1)
    if lacking.any():
        raise InputError(
            f"{table.name} has no position at {stamp(lacking.idxmax())}. Give --position today's, from the gate at "
            f"{stamp(times[first])} to {stamp(times[-1] + (times[1] - times[0]))}."
        )
    by_band = np.nan_to_num(quantities.to_numpy().T)
    for band in by_band:
        check_book(view.plant, empty_book(np, view.plant, band) | {DAY_AHEAD: band}, table.name)
    if len(names) == 1:
        return by_band[0]
    curve = Curve(by_band[:, :: market.period_steps(view.hours)])
    return market.clear(np, view.limits, curve, price, view.hours)
