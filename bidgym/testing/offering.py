"""Calling `bid` as a user would on one day of a table."""

from dataclasses import replace

import pandas as pd

from bidgym.data.dataset import utc_offset
from bidgym.data.series import GRID_COLUMNS, is_availability
from bidgym.data.table import Table
from bidgym.envs.core.timeline import Gate
from bidgym.envs.plant import Plant
from bidgym.experiments.bid.api import bid
from bidgym.experiments.bid.offers import Offers
from bidgym.experiments.states import state_values
from bidgym.policies.base import Policy


def delivery_midnight(table: Table) -> pd.Timestamp:
    """The start, in UTC, of the day that `offer_at` offers for: the last but one, on the market's standard time."""
    offset = pd.Timedelta(hours=utc_offset(table))
    return (table.frame.index[-1] + offset).floor("D") - pd.Timedelta(days=1) - offset


def offer_at(plant: Plant, table: Table, gate: Gate, policy: Policy) -> Offers:
    """A policy's offer at a gate, with the whole table as history, and with nothing sold at earlier gates."""
    midnight = delivery_midnight(table)
    day = table.frame[(table.frame.index >= midnight) & (table.frame.index < midnight + pd.Timedelta(days=1))]
    # `bid` takes any other column of a forecast file as a forecast, and says so.
    given = [name for name in day if "_forecast" in name or name in GRID_COLUMNS or is_availability(name)]
    given += [name for product in plant.needs.products for name in product.columns if name in day]
    if gate.closes > plant.timeline.gate().closes:
        given.append("price_da")
    offset = utc_offset(table)
    forecast = replace(table, frame=day[list(dict.fromkeys(given))], timezone=None, utc_offsets=(offset, offset))
    earlier = plant.timeline.gates[: plant.timeline.gates.index(gate)]
    return bid(
        plant,
        forecast,
        table,
        policy=policy,
        gate=gate.product,
        committed={each.product: 0.0 for each in earlier},
        state_now=state_values(plant.initial_state(1.0)) if gate.same_day else None,
    )
