"""The table of offers: the offer, the plans behind it, and what the next gate starts from."""

import numpy as np
import pandas as pd

from bidgym.data.series import DAY_AHEAD
from bidgym.envs.core.views import BidView
from bidgym.experiments.bid.commitments import (
    OFFER_COLUMN,
    POSITION_COLUMN,
    PRICE_COLUMN,
    STEP_COLUMN,
    Sale,
    Sales,
    asked_column,
    book_column,
    closed_before,
    paid_column,
)
from bidgym.experiments.bid.finishing import FinalOffer
from bidgym.experiments.bid.outcomes import Outcomes
from bidgym.experiments.bid.plans import FINEST_TICK
from bidgym.policies.optimising.expected_day import first_open_step


def offer_table(
    view: BidView, finished: FinalOffer, outcomes: Outcomes, sales: Sales, times: pd.DatetimeIndex
) -> pd.DataFrame:
    """A row for each of the day's local `times`. The plans are blank before a gate on the delivery day begins."""
    plant, plan = view.plant, finished.plan
    traded = plant.product(view.gate.product)
    before = first_open_step(view)

    def whole_day(values: np.ndarray) -> np.ndarray:
        return np.pad(values, (before, 0), constant_values=np.nan)

    low, high = outcomes.percentiles(outcomes.delivered)
    if (high - low < FINEST_TICK).all():  # No scenario differs, which is no sign that the day cannot.
        low = high = np.full_like(low, np.nan)
    offer = traded.offer_columns(view, finished.offer)
    columns = {
        "local_time": [time.isoformat(timespec="minutes") for time in times],
        **offer,
        **({} if outcomes.chance is None else {"chance_accepted": outcomes.chance}),
        "price_forecast": traded.expected_price(view),
        "output_forecast_mw": view.output_forecast,
        "position_at_forecast_mw": plant.position(plan.book),
        "delivery_mw": whole_day(outcomes.probability @ outcomes.delivered),
        "delivery_p05_mw": whole_day(low),
        "delivery_p95_mw": whole_day(high),
        **{f"planned_{each.name}_mw": whole_day(plan.trace.parts[f"{each.name}.power"]) for each in plant.assets},
        "planned_stored_mwh": whole_day(plan.trace.stored),
        "undeliverable_mw": whole_day(plan.undeliverable),
    }
    for case, other in finished.other_calls.items():
        columns[f"stored_{case}_mwh"] = whole_day(other.trace.stored)
        columns[f"undeliverable_{case}_mw"] = whole_day(other.undeliverable)
    for direction in ("up", "down") if plant.reserves else ():
        held = [plan.book[each.name] for each in plant.reserves if each.requires(direction)]
        columns[f"held_{direction}_mw"] = sum(held, np.zeros(len(times)))
    if plant.products:
        columns |= _book_columns(view, sales | {traded.name: sale_in(offer)})
    table = pd.DataFrame(columns, times.tz_convert("UTC").rename("time")).round(3)
    return table.replace(-0.0, 0.0)


def sale_in(columns: pd.DataFrame | dict[str, np.ndarray]) -> Sale:
    """The offer in a table of offers."""
    bands = [np.asarray(columns[name]) for name in columns if name == OFFER_COLUMN or str(name).startswith(STEP_COLUMN)]
    asked = np.asarray(columns[PRICE_COLUMN]) if PRICE_COLUMN in columns else None
    return Sale(offered=np.array(bands) if len(bands) > 1 else bands[0], asked=asked)


def _book_columns(view: BidView, sales: Sales) -> dict[str, np.ndarray]:
    """What is committed if this offer is accepted, for the next gate to read. Price steps leave that open."""
    plant, own = view.plant, view.gate.product
    names = closed_before(plant, view.gate) + ([own] if sales[own].offered.ndim == 1 else [])
    book = view.book | {name: sales[name].megawatts for name in names if name in sales}
    columns = {}
    for name in names:
        columns[book_column(name)] = book[name]
        if (sale := sales.get(name)) is None or sale.asked is None:
            continue
        if sale.accepted is None:
            columns[asked_column(name)] = sale.asked
        elif any(each.paid_as_bid for each in plant.products if each.name == name):
            columns[paid_column(name)] = sale.asked
    if DAY_AHEAD in names:
        columns[POSITION_COLUMN] = plant.position(book)
    return columns
