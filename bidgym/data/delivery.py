"""Tomorrow as the bidder sees it: its forecasts, checked for slips that would give a wrong offer, and the past."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bidgym.data.clock import on_standard_day, standard_clock
from bidgym.data.columns import LATER, Selection, add_imbalance_fallback, select_columns, stamp
from bidgym.data.dataset import derive_series
from bidgym.data.delivery_products import column_on, with_products
from bidgym.data.forecasting.past import price_persistence, resource_persistence
from bidgym.data.forecasting.products import USUAL_DAYS
from bidgym.data.gaps import refuse_gaps
from bidgym.data.product_columns import product_keys
from bidgym.data.scaling import scale_resources
from bidgym.data.series import (
    DAY_AHEAD,
    FEE_COLUMNS,
    GRID_COLUMNS,
    Needs,
    Published,
    Series,
    availability_column,
    is_availability,
)
from bidgym.data.site_columns import KNOWN, in_service, known_in, misspelling, misspelt
from bidgym.data.table import Origin, Table
from bidgym.errors import InputError
from bidgym.notes import Caution

_RECENT_DAYS = 8
"""The most days that a persistence forecast goes back."""
_PAST_DAYS = USUAL_DAYS + 2 * _RECENT_DAYS
"""The days of history that are kept: enough wholly published ones for the usual prices of products."""
_ANOTHER_UNIT = 40.0
"""A price forecast that differs from the history's level by this ratio is refused."""
_SUSPECT_RATIO = 5.0
"""A price forecast that differs by this ratio gets a warning."""
_LOWEST_USUAL_PRICE = 2.0
"""Without history, a forecast that stays below this gets a warning: it may be for a kWh."""
_OUTCOME_PREFIXES = {"wind": ("wind_actual",), "solar": ("solar_actual",), "solar_heat": ("solar_heat", "dni")}
"""How the columns of each kind of resource begin, where that is not with the kind itself."""


def _one_set_of_forecasts(table: Table, needs: Needs, published: Published, *, later: bool) -> Table:
    """The table without its products' columns, and with either the first forecasts or the latest that is published."""
    revisions = {name: name.replace(LATER, "") for name in table.frame if f"_forecast{LATER}" in name}
    renamed = {name: first for name, first in revisions.items() if later or first not in table.frame}
    if not published.later_forecasts:
        renamed = {}
    has_price = DAY_AHEAD in published.prices and "price_da" in table.frame
    if has_price and (later or "price_da_forecast" not in table.frame):
        renamed["price_da"] = "price_da_forecast"
    of_products = [name for product in needs.products for name in product.columns]
    dropped = [*of_products, *(revisions.keys() - renamed.keys()), *renamed.values()]
    frame = table.frame.drop(columns=dropped, errors="ignore").rename(columns=renamed)
    origins = table.origins | {renamed[name]: origin for name, origin in table.origins.items() if name in renamed}
    return replace(table, frame=frame, origins=origins)


def _as_outcomes(table: Table, needs: Needs, times: pd.DatetimeIndex, notes: list[str]) -> Table:
    """The day's rows, with each forecast under the name of what it forecasts."""
    frame = table.frame.loc[times]
    as_given = [name for name in frame if name in (*needs.known, *GRID_COLUMNS) or is_availability(name)]
    for name in frame:
        would_be_read = name in as_given or "_forecast" in name
        if would_be_read and frame[name].isna().all():
            described = table.describe(name)
            notes.append(Caution(f"{table.name}: {described} is empty on the delivery day, and so is not used."))
    frame = frame.dropna(axis=1, how="all")
    names = {column: _outcome_of(column) for column in frame if "_forecast" in column and column not in as_given}
    frame = frame.drop(columns=[name for name in frame if name in names.values()])
    if others := [name for name in frame if name not in (*names, *as_given)]:
        taken = "is taken as a forecast" if len(others) == 1 else "are taken as forecasts"
        notes.append(f"{table.name}: {', '.join(others)} {taken}.")
    origins = {names.get(column, column): table.origins.get(column, Origin(table.name, column)) for column in frame}
    return replace(table, frame=frame.rename(columns=names), origins=origins)


def _outcome_of(forecast: str) -> str:
    """The column that a forecast's column forecasts: `wind_actual` for `wind_forecast`, `load` for `load_forecast`."""
    return re.sub(r"^(wind|solar)_forecast", r"\1_actual", forecast).replace("_forecast", "")


def _refuse_misspelt_forecast_or_limit(table: Table, needs: Needs) -> None:
    """Refuse a misspelt header, since persistence would replace that forecast, or that outage would be ignored."""
    kinds = {resource.kind for resource in needs.resources if resource.size}
    wanted = ["price_da_forecast", *(f"{kind}_forecast" for kind in sorted(kinds)), *GRID_COLUMNS]
    zonal = [column for column in table.frame if column.startswith(tuple(wanted))]
    for origin, column in misspelt(table, [*wanted, *map(availability_column, needs.can_be_out)], used=zonal):
        raise InputError(misspelling(origin, column))


def _forecasts(table: Table, needs: Needs, scales: dict[str, float] | None, has_history: bool) -> Selection:
    """The day's forecasts, scaled to the plant. With history, a missing one is left for persistence to supply."""

    def offered(*prefixes: str) -> bool:
        return not has_history or any(name.startswith(prefixes) for name in table.frame)

    given = tuple(
        resource
        for resource in needs.resources
        if not resource.size or offered(*_OUTCOME_PREFIXES.get(resource.kind, (resource.kind,)))
    )
    # A flat price spares the table a price column. It is taken out again below.
    wanted = replace(needs, resources=given, imbalance="none", flat_price=None if offered("price_da") else 0.0)
    selection = select_columns(table, wanted, forecasts=False)
    hours = len(table.frame) * table.step_minutes / 60
    refuse_gaps(selection, slice(None), f"Complete the forecast: the delivery day has {hours:g} hours.")
    scale_resources(selection, wanted, scales=scales, is_forecast=True)
    if wanted.flat_price is not None:
        del selection.values["price"]
    return selection


def _check_price_unit(tomorrow: Selection, past: pd.DataFrame, history: Table | None) -> None:
    """Refuse or warn of a price forecast that seems to be in another unit than the history, such as for a kWh."""
    if "price" not in tomorrow.values:
        return
    table = tomorrow.table
    magnitude = np.abs(tomorrow.values["price"])
    highest = float(magnitude.max())
    level = past["price"].abs().mean() if "price" in past else np.nan
    origin = table.origins[tomorrow.sources["price"]]
    states_energy_unit = origin.unit and "wh" in origin.unit.lower()
    if states_energy_unit and not highest > _SUSPECT_RATIO * level:
        return
    unit = table.currency or (history.currency if history else None) or "EUR"
    found = f"{table.name}: {tomorrow.describe('price')} is at most {highest:,.4g}"
    remedy = f"State its unit in its header, as in '{origin.header} [{unit}/kWh]', or '[{unit}/MWh]' if it is right."
    if history is None or not level > 0:
        if highest < _LOWEST_USUAL_PRICE:
            tomorrow.notes.append(Caution(f"{found}, and is read as the price of a MWh. {remedy}"))
        return
    found += f", where the last days of {history.name} average {level:,.4g} a MWh"
    mean = float(magnitude.mean())
    if highest * _ANOTHER_UNIT < level:
        raise InputError(f"{found}. {remedy}")
    if mean > _ANOTHER_UNIT * level and not origin.unit:
        raise InputError(f"{found}. State the unit in the headers of both, as in 'price_da [{unit}/kWh]'.")
    if not level / _SUSPECT_RATIO < mean < level * _SUSPECT_RATIO:
        tomorrow.notes.append(Caution(f"{found}. Check that both are in one unit and currency."))


def _past(
    history: Table | None, needs: Needs, scales: dict[str, float] | None, times: pd.DatetimeIndex
) -> pd.DataFrame:
    """The days up to the end of delivery under the keys of a `Selection`, with NaN for what is not known."""
    step = times[1] - times[0]
    index = pd.date_range(times[0] - pd.Timedelta(days=_PAST_DAYS), times[-1], freq=step)
    if history is None:
        return pd.DataFrame(index=index)
    selection = select_columns(history, needs)
    scale_resources(selection, needs, scales=scales)
    add_imbalance_fallback(selection, needs)
    past = pd.DataFrame(selection.values, history.frame.index).reindex(index)
    is_old = index < times[0] - pd.Timedelta(days=_RECENT_DAYS)
    past.loc[is_old, [key for key in past if key.startswith("actual.")]] = np.nan
    return past


def _fill_today(by_day: dict[str, np.ndarray], needs: Needs, notes: list[str]) -> None:
    """Fill the gaps in today's forecasts by persistence, since the plant's state is rolled forward on them."""
    assert needs.timeline is not None
    cutoff = needs.timeline.cutoff(needs.timeline.forecasts, 24 / by_day["price"].shape[1])
    today, tomorrow = -2, -1
    for resource in (each for each in needs.resources if each.size):
        guessed = resource_persistence(by_day[f"actual.{resource.name}"], resource.kind, cutoff)[tomorrow]
        forecast = by_day.get(f"forecast.{resource.name}")
        if forecast is None:
            continue
        lacking = np.isnan(forecast[today])
        if not lacking[cutoff.output :].any():
            continue
        if np.isnan(guessed).any():
            raise InputError(
                f"The history has neither today's {resource.kind} forecast nor recent output. Add one, or give --state."
            )
        forecast[today, lacking] = guessed[lacking]
        notes.append(
            Caution(
                f"The history has no {resource.kind} forecast for the rest of today, so the last 24 hours stand in."
            )
        )


def _without_effect(column: str) -> float:
    """The value of an availability, a limit or a fee by interval that leaves the plant as its file has it."""
    if column in FEE_COLUMNS:
        return 0.0
    return 1.0 if is_availability(column) else np.inf


def _by_day(
    past: pd.DataFrame, tomorrow: dict[str, np.ndarray], needs: Needs, times: pd.DatetimeIndex
) -> dict[str, np.ndarray]:
    """The past days and then the delivery day, as the (days, steps) columns that `derive_series` takes.

    `tomorrow` has what the forecast file gives. The history's outcomes stay, since the timeline hides from each gate
    those that it cannot know.
    """
    hours = (times[1] - times[0]) / pd.Timedelta(hours=1)
    keys = ["price", "price_surplus", "price_shortfall", *(f"actual.{each.name}" for each in needs.resources)]
    by_day = {}
    for key in (*keys, *product_keys(needs, past), *tomorrow):
        values = past[key].to_numpy() if key in past else np.full(len(past), np.nan)
        delivery = on_standard_day(tomorrow.get(key, values[-len(times) :]), hours)
        by_day[key] = np.append(values[: -len(times)], delivery).reshape(-1, len(delivery))
        if key.startswith(KNOWN):  # Where the history is silent, nothing was out.
            by_day[key] = np.nan_to_num(by_day[key], nan=_without_effect(key.removeprefix(KNOWN)), posinf=np.inf)
    if (forecast := by_day.get("price_forecast")) is not None:
        # Each past day's price level is made from its forecast, for which persistence stands in as in a benchmark.
        by_day["price_forecast"] = np.where(np.isnan(forecast), price_persistence(by_day["price"]), forecast)
    return by_day


def delivery_day(
    forecast: Table,
    history: Table | None,
    needs: Needs,
    times: pd.DatetimeIndex,
    published: Published,
    scales: dict[str, float] | None,
    notes: list[str],
    *,
    with_today: bool = False,
) -> Series:
    """One day's series as the benchmark builds it, with forecasts in place of the outcomes that are not published.

    Args:
        forecast: The delivery day's forecasts, and any prices that are published.
        history: The past, which may run on beyond the gate.
        needs: What the plant reads.
        times: The intervals of the local day.
        published: What the gate knows.
        scales: The value in each asset's column that stands for its size, where the history was rescaled.
        notes: A list to which a note on every fallback is added.
        with_today: Whether the forecasts for the rest of today are needed as well.
    """

    def selected(*, later: bool) -> Selection:
        table = _one_set_of_forecasts(forecast, needs, published, later=later)
        _refuse_misspelt_forecast_or_limit(table, needs)
        as_outcomes = _as_outcomes(table, needs, times, notes)
        return _forecasts(as_outcomes, replace(needs, products=()), scales, has_history=history is not None)

    first, latest = selected(later=False), selected(later=True)
    past = _past(history, needs, scales, times)
    recent = past.loc[times[0] - pd.Timedelta(days=_RECENT_DAYS) :].iloc[: -len(times)]
    for selection in (first, latest):
        _check_price_unit(selection, recent, history)
    known = known_in(first.values)
    for name in known_in(dict(past)).keys() - known.keys():
        term = "fee" if name in FEE_COLUMNS else "limit"
        notes.append(
            Caution(f"{name} is in the history but not in {forecast.name}, so the day is taken to have no such {term}.")
        )
        known[name] = np.full(len(times), _without_effect(name))
    given, revised = _by_asset(first, needs), _by_asset(latest, needs)
    tomorrow = {f"forecast.{name}": values for name, values in given.items()}
    tomorrow |= {KNOWN + name: values for name, values in known.items()}
    if "price" in first.values:
        tomorrow["price_forecast"] = first.values["price"]

    by_day = _by_day(past, tomorrow, needs, times)
    if with_today:
        _fill_today(by_day, needs, notes)
    fallbacks: list[str] = []
    midnights = pd.date_range(end=times[0], periods=len(by_day["price"]), freq="24h")
    series = derive_series(by_day, midnights, needs, forecast_error=1.0, notes=fallbacks)
    clock = standard_clock(len(times), forecast.step_minutes / 60)
    day = series._replace(outlook=None).map(lambda values: values[-1, clock])
    notes += [*first.notes, *latest.notes, *(Caution(f"{forecast.name}: {note}") for note in fallbacks)]

    # What the file gives is taken again, since a day of 25 hours has more of it than a standard one.
    price_forecast = tomorrow.get("price_forecast", day.price_forecast)
    resources = day.forecast | in_service(given, needs, known)
    lacks_price = "price_forecast" not in tomorrow and recent["price"].isna().all()
    if lacks_price or not np.isfinite(np.array([price_forecast, *resources.values()])).all():
        raise InputError(
            f"{forecast.name} lacks a forecast that the plant needs, and the history has no values from the "
            f"{_RECENT_DAYS} days before {stamp(times[0])} to stand in. Add the forecast, or recent history."
        )
    price = _cleared_price(forecast, times) if DAY_AHEAD in published.prices else price_forecast
    later = in_service(revised, needs, known) if published.later_forecasts else {}
    day = day._replace(
        **dict.fromkeys(("price", "price_surplus", "price_shortfall"), price),
        price_forecast=price_forecast,
        actual=resources | later,
        forecast=resources,
        later_forecast=later,
        known=known,
    )
    return with_products(day, forecast, needs, times, published, notes)


def _by_asset(selection: Selection, needs: Needs) -> dict[str, np.ndarray]:
    """The resources' forecasts that a selection of `_forecasts` has."""
    keys = {resource.name: f"actual.{resource.name}" for resource in needs.resources}
    return {name: selection.values[key] for name, key in keys.items() if key in selection.values}


def _cleared_price(forecast: Table, times: pd.DatetimeIndex) -> np.ndarray:
    if (price := column_on(forecast, "price_da", times)) is None:
        raise InputError(
            f"{forecast.name} has no price_da for the delivery day, which is published before this gate. Add the "
            "day-ahead auction's results to it."
        )
    return price
