"""A benchmark by day, by step, by trade and by forecast."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bidgym.baselines.asset_backed import without_speculation
from bidgym.data.episodes import Episodes
from bidgym.data.series import DAY_AHEAD, FEE_COLUMNS, Series
from bidgym.envs.assets.base import Asset
from bidgym.envs.core.trace import Trace
from bidgym.envs.grid import has_fee_columns
from bidgym.envs.plant import Plant
from bidgym.experiments.bench.forecast_worth import ForecastWorth

if TYPE_CHECKING:
    from bidgym.experiments.bench.leaderboard import Benchmark

_STEP_UNITS = dict.fromkeys(("position", "delivered", "curtailed", "projected"), "_mw") | {"stored": "_mwh"}
_PRICE_COLUMNS = ("price_da", "price_surplus", "price_shortfall")
_TRADE_DECIMALS = 8
"""With this many decimals, a year of quarter-hours settles to the cent."""


def step_times(episodes: Episodes) -> pd.DatetimeIndex:
    """The start of every step of all episodes, in UTC."""
    first, *others = (episodes.times(number) for number in range(len(episodes)))
    return first.append(others)


def _as_text(times: pd.DatetimeIndex) -> pd.Index:
    return times.strftime("%Y-%m-%dT%H:%M:%SZ")


def by_step(result: "Benchmark", values: np.ndarray) -> np.ndarray:
    """One of the episodes' series, from the shape (days, steps a day) to a trace's (episodes, steps)."""
    return values[result.episodes.day_numbers].reshape(len(result.episodes), -1)


def outcomes_by_step(result: "Benchmark") -> Series:
    """The episodes' prices and resources, in the shape of a trace."""
    return result.episodes.series.outcomes().map(lambda values: by_step(result, values))


def settled_prices(plant: Plant, series: Series) -> np.ndarray:
    """The day-ahead, surplus and shortfall prices under the plant's rule, per MWh, stacked on a first axis of 3."""
    last_price = plant.last_price(np, series.price, series.products)
    deviation = plant.market.settled_prices(np, last_price, series.price_surplus, series.price_shortfall)
    return np.array([series.price, *deviation])


def day_table(result: "Benchmark") -> pd.DataFrame:
    """Profit, with a row for each policy, run (one a seed) and day."""
    episodes = result.episodes
    days = {"episode": np.repeat(np.arange(len(episodes)), episodes.days), "date": episodes.dates}
    return pd.concat(
        pd.DataFrame({"policy": name, "run": run, **days, "profit": profit.ravel()})
        for name in result.policies
        for run, profit in enumerate(result.daily_profit(name))
    )


def forecast_table(forecasts: Mapping[str, ForecastWorth]) -> pd.DataFrame:
    """The table behind `Benchmark.forecast_worth`."""
    rows = [
        (label, name, worth.shown_outcomes, own.profit, own.gain, *own.interval, own.gap)
        for label, worth in forecasts.items()
        for name, own in worth.policies.items()
    ]
    columns = ["forecast", "policy", "shown_outcomes", "profit", "gain", "gain_low", "gain_high", "gap"]
    return pd.DataFrame(rows, columns=columns).set_index(["forecast", "policy"])


def step_table(result: "Benchmark") -> pd.DataFrame:
    """A row for each policy and interval, whose money follows from its own quantities and prices."""
    series, times = outcomes_by_step(result), _as_text(step_times(result.episodes))
    tables = []
    for name in result.policies:
        columns = step_columns(result.plant, series, name, result.trace(name), result.episodes.hours)
        tables.append(pd.DataFrame({"policy": name, "time": times, **columns}).round(6))
    return pd.concat(tables)


def step_columns(plant: Plant, series: Series, name: str, trace: Trace, hours: float) -> dict[str, np.ndarray]:
    """One play's prices, quantities and money, each by step. `series` has the shape of its `trace`."""
    settled_as = without_speculation(plant, series) if name == "asset-backed" else plant
    own = dict(zip(_PRICE_COLUMNS, settled_prices(settled_as, series), strict=True)) if plant.traded else {}
    own |= {key + _STEP_UNITS.get(key, ""): values for key, values in trace.beside_incomes().items()}
    for product in plant.timeline.closing_times if plant.products else ():
        own |= {f"{product}_mw": trace.book[product], f"{product}_income": trace.parts[f"{product}.income"]}
    own |= {f"{each}_offered_mw": trace.parts[f"{each}.offered"] for each in plant.apart_from_energy(trace.book)}
    own |= {f"price_{product.name}": trace.parts[f"{product.name}.price"] for product in plant.stacked}
    if plant.reserves:
        own["reserve_shortage_mw"] = trace.parts["market.reserve_shortage"]
    if plant.traded:
        own |= _table_columns(plant, series)
    if has_fee_columns(series.known):
        rates = plant.grid.fee_rates(series.known)
        own |= {f"grid_{fee}": rate + np.zeros_like(series.price) for fee, rate in zip(FEE_COLUMNS, rates, strict=True)}
        own["grid_fees"] = plant.grid.fees(np, trace.delivered, series.known) * hours
    for key, values in _asset_columns(plant, trace, hours).items():
        while key in own:
            key = f"asset_{key}"
        own[key] = values
    return {key: values.ravel() for key, values in own.items()}


def _table_columns(plant: Plant, series: Series) -> dict[str, np.ndarray]:
    """The prices and calls that are the same for every play."""
    given = {"table_price_surplus": series.price_surplus, "table_price_shortfall": series.price_shortfall}
    for needs in plant.needs.products:
        clearing = series.products[needs.name]
        given |= {needs.further_columns[word]: values for word, values in clearing.further.items()}
        if needs.pay == "as_bid":  # Each policy's `price_NAME` is then what it asked.
            given[f"table_{needs.price}"] = clearing.price
        if needs.can_be_called:
            given |= {needs.activation: clearing.activation, needs.energy_price: clearing.energy_price}
    return given


def _asset_columns(plant: Plant, trace: Trace, hours: float) -> dict[str, np.ndarray]:
    """Each asset's MW, and the MWh in each store at the end of the step."""
    columns = {}
    for asset in plant.assets:
        columns[f"{asset.name}_mw"] = trace.parts[f"{asset.name}.power"]
        if asset.store or asset.daily_store:
            columns[f"{asset.name}_level_mwh"] = _stored(asset, trace, hours)
    return columns


def _stored(asset: Asset, trace: Trace, hours: float) -> np.ndarray:
    """The MWh that an asset holds, by step. A trace has that itself where it lacks a part of the asset's state."""
    if (recorded := trace.parts.get(f"{asset.name}.stored")) is not None:
        return recorded
    start = asset.initial_state(hours)
    fields = {field: trace.parts.get(f"{asset.name}.{field}", value) for field, value in start._asdict().items()}
    return np.broadcast_to(asset.stored(np, start._replace(**fields)), trace.profit.shape)


def trade_table(result: "Benchmark") -> pd.DataFrame:
    """A row for each policy, step and product with a commitment: its MW, negative if bought, and the price paid."""
    episodes, products = result.episodes, list(result.plant.timeline.closing_times)
    starts = step_times(episodes)
    # Policies by steps by products. Text is kept as categories, since a year can have a million rows.
    megawatts, prices = np.transpose(
        [[_trades(result, name, product) for product in products] for name in result.policies], (2, 0, 3, 1)
    ).round(_TRADE_DECIMALS)
    listed = megawatts != 0
    listed[~listed.any(axis=(1, 2)), 0, products.index(DAY_AHEAD)] = True  # so that `--where policy=` finds every one
    traded = policy, step, product = np.nonzero(listed)
    return pd.DataFrame(
        {
            "policy": pd.Categorical(list(result.policies))[policy],
            "time": pd.Categorical(_as_text(starts))[step],
            "end": pd.Categorical(_as_text(starts + pd.Timedelta(minutes=round(60 * episodes.hours))))[step],
            "product": pd.Categorical(products)[product],
            "mw": megawatts[traded],
            "price": prices[traded],
        }
    )


def _trades(result: "Benchmark", name: str, product: str) -> tuple[np.ndarray, np.ndarray]:
    """A product's MW and price by step. Where seeds were paid as each bid, the price is their mean by MW."""
    traces, weights = [run.trace for run in result.runs[name]], result.seed_weights(name)
    by_seed = np.array([trace.book[product].ravel() for trace in traces])
    megawatts = weights @ by_seed
    if product == DAY_AHEAD:
        return megawatts, by_step(result, result.episodes.series.price).ravel()
    paid = np.array([trace.parts[f"{product}.price"].ravel() for trace in traces])
    volume = weights @ np.abs(by_seed)
    return megawatts, weights @ (np.abs(by_seed) * paid) / np.where(volume > 0, volume, 1.0)
