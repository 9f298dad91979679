"""Tomorrow's offer for a real plant, with what it can be expected to earn."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.delivery import delivery_day
from bidgym.data.episodes import Dataset, offset_of_midnight
from bidgym.data.local_days import delivery_times, local_times
from bidgym.data.reading import ReadOptions, read_table
from bidgym.data.series import Series, map_arrays
from bidgym.data.table import Table
from bidgym.envs.assets.base import State
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.offers import as_offer, ask
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trading import DeliveryDay, at_table_prices, before_the_start
from bidgym.envs.core.views import BidView
from bidgym.envs.loading import (
    BLOCK_WARNING,
    DataLike,
    SystemLike,
    at_step,
    load_dataset,
    load_plant,
    load_table,
    split_options,
    with_product_columns,
)
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError
from bidgym.experiments.bid.commitments import book_so_far, chosen_gate, read_commitments, reserve_after
from bidgym.experiments.bid.finishing import finish
from bidgym.experiments.bid.offers import Offers
from bidgym.experiments.bid.outcomes import likely_outcomes, offer_table
from bidgym.experiments.bid.rounding import tick_for
from bidgym.experiments.bid.start import rolled_forward, state_from, state_values
from bidgym.experiments.named_policies import check_applies
from bidgym.notes import Caution, in_order
from bidgym.policies.base import Policy
from bidgym.policies.registry import make_policy

_DAYS_AHEAD = 7
"""The offer is made as the first of a week, so that the plant is not run down as if nothing followed."""


def bid(
    system: SystemLike,
    forecast: DataLike,
    history: DataLike = None,
    *,
    policy: str | Policy | None = None,
    state: Mapping[str, float] | None = None,
    date: str | None = None,
    settings: Mapping[str, Any] | None = None,
    state_now: Mapping[str, float] | None = None,
    position: DataLike = None,
    tick: float | None = None,
    gate: str | None = None,
    committed: Any = None,
    **options: Any,
) -> Offers:
    """Offers for a local delivery day, checked against what the plant can deliver on its forecast.

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`.
        forecast: Files or DataFrames with the delivery day's forecasts, and any outages.
        history: Past prices, output and forecasts, on which the policy is fitted.
        policy: Anything that `bench` takes; its offer is only rounded. By default `stochastic`, or `forecast-milp`
            without history, whose offer is also moved to one that the plant can deliver.
        state: The plant as the delivery day begins, such as `{"battery.level": 40}`.
        date: The delivery day, as `2025-03-30`; by default the last whole one in `forecast`.
        settings: `{"part.field": value}`, applied to the plant.
        state_now: In place of `state`: the plant at the gate, which `position` takes on to midnight.
        position: The MW sold for today: a table with `position_mw`, yesterday's offers, or one number.
        tick: The MW that offers are multiples of: 0.1 by default for plants from 2 MW, and 0 for no rounding.
        gate: The product to offer, on a plant with intraday auctions or reserves; `day_ahead` by default. There the
            default policy is `forecast-milp`. A gate on the delivery day takes `state_now`, and no `position`.
        committed: What earlier gates have sold for the delivery day: the last gate's offers, any table with columns
            such as `fcr_mw`, `{product: MW}`, or a list of those.
        **options: `rescale` and `gaps`, as in `DataOptions`, and the fields of `ReadOptions`.

    Returns:
        The offer for each interval, the plan behind it, and its expected profit. Read its `warnings` before sending it.

    Raises:
        InputError: An input is missing, or looks like a mistake that would give a wrong offer.
        SolverError: No plan for delivering the offer was found.
    """
    plant = load_plant(system, settings)
    reading, cutting = split_options(options)
    if not plant.traded:
        raise InputError(f"{plant.name} has no market, so there is nothing to offer.")
    same_day = chosen_gate(plant, gate).same_day
    _check_request(plant, history, state, state_now, position, rescale=cutting.rescale, same_day=same_day)
    tick, notes = tick_for(plant.limits(SCALAR), tick)

    past, ahead = _tables(plant, history, forecast, reading)
    times = delivery_times(ahead, date)
    hours = ahead.step_minutes / 60
    plant.check_day(len(times), hours)
    dataset = _training(plant, past, times, rescale=cutting.rescale, gaps=cutting.gaps, known=reading.known)
    plant = plant.on_clock(offset_of_midnight(times[0]))
    closing = chosen_gate(plant, gate)

    needs = replace(plant.needs, known=reading.known)
    published = plant.timeline.published(closing)
    scales = dataset.scales if cutting.rescale else None
    rolls = position is not None  # Whether the state at the gate is rolled forward to midnight.
    day = delivery_day(ahead, past, needs, times, published, scales, notes, with_today=rolls)

    on_its_clock = replace(reading, timezone=ahead.timezone)
    sold = read_commitments(plant, committed, times, on_its_clock)
    now = state_from(plant, state or state_now or {}, hours)
    view = _view(plant, day, closing, now, book_so_far(plant, closing, sold, notes), hours)
    if same_day:
        view = view._replace(reserve_tomorrow=reserve_after(plant, sold))
    elif rolls:
        view = view._replace(state=rolled_forward(view, position, times[0], on_its_clock))
    notes += _start_notes(view.state, given=bool(state or state_now), rolled=rolls)

    default = "forecast-milp" if past is None or plant.products else "stochastic"
    name, offer = _offer(view, policy or default, dataset, notes, has_history=past is not None)
    finished = finish(view, offer, tick, make_deliverable=policy is None)
    notes += _profit_notes(view, dataset, has_history=past is not None)
    outcomes = likely_outcomes(view, day, finished, dataset.all)
    trace, probability = outcomes.trace, outcomes.probability
    profit = trace.profit.sum(axis=1)
    mean = float(probability @ profit)
    stored_at_start = plant.stored(SCALAR, finished.start)
    return Offers(
        table=offer_table(view, finished, outcomes, local_times(ahead, times)),
        policy=name,
        expected_profit=mean,
        profit_std=float(np.sqrt(probability @ (profit - mean) ** 2)),
        profit_range=tuple(outcomes.percentiles(profit).tolist()),
        stored_change_mwh=float(probability @ trace.stored[:, -1] - stored_at_start),
        currency=ahead.currency or (past.currency if past else None),
        notes=in_order(*ahead.notes, *notes, *finished.notes, *(_history_notes(dataset) if past else ())),
        system=plant.name,
        tick=tick,
        state=state_values(finished.start),
        stored_at_start_mwh=float(stored_at_start),
        gate=closing.product,
        is_reserve=not plant.moves_position(closing),
    )


def _check_request(
    plant: Plant, history: DataLike, state: Any, state_now: Any, position: Any, *, rescale: bool, same_day: bool
) -> None:
    if rescale and history is None:
        raise InputError("--rescale takes its scale from the history. Add --history, or give the plant's own MW.")
    if same_day:
        if state or position is not None or (state_now is None and state_values(plant.initial_state(1.0))):
            raise InputError(
                "This gate closes on the delivery day. Give the plant as it is now with --state-now, and today's "
                "commitments with --committed. Leave out --state and --position."
            )
        return
    if state and (state_now is not None or position is not None):
        raise InputError("--state is the plant at midnight. For the plant now, give --state-now in its place.")
    if (state_now is None) != (position is None):
        raise InputError(
            "--state-now and --position go together: the state at the gate, and what is still to be delivered today. "
            "If nothing is, give --position 0."
        )
    if state_now is not None and history is None and any(resource.size for resource in plant.resources):
        raise InputError(
            "--state-now needs today's forecasts to reach midnight. Give --history that runs to the end of today."
        )


def _tables(plant: Plant, history: DataLike, forecast: DataLike, reading: ReadOptions) -> tuple[Table | None, Table]:
    """The history and the forecast, at the forecast's step and in one zone."""
    past = None if history is None else load_table(plant, history, reading)
    reading = with_product_columns(plant, reading)
    if past is None:
        return None, read_table(forecast, reading)
    # With two tables, `--map` and `--where` are about the history's files.
    ahead = read_table(forecast, reading if past.per_unit else replace(reading, columns=(), where=()))
    stated_currencies = {past.currency, ahead.currency} - {None}
    if len(stated_currencies) > 1:
        raise InputError(
            f"{ahead.name} has prices in {ahead.currency}, and {past.name} in {past.currency}. Give both in one."
        )
    return at_step(past, ahead.step_minutes), replace(ahead, timezone=ahead.timezone or past.timezone)


def _training(plant: Plant, history: Table | None, times: pd.DatetimeIndex, **options: Any) -> Dataset:
    """The days that are over by the gate, and whose imbalance prices are published by then."""
    if history is None:
        minutes = round((times[1] - times[0]) / pd.Timedelta(minutes=1))
        plain = replace(plant, products=())
        return load_dataset(plain, at_step(load_table(plain), minutes), episode_days=1)
    timeline = plant.on_clock(offset_of_midnight(times[0])).timeline
    # In hours from the delivery day's start. The day before it is still under way at the gate.
    known_until = min(timeline.forecasts - timeline.imbalance_delay, -24)
    ends = history.frame.index + pd.Timedelta(minutes=history.step_minutes)
    over = history.frame[ends <= times[0] + pd.Timedelta(hours=known_until)]
    if over.empty:
        raise InputError(f"{history.name} has no day that is over before these offers close. Give earlier history.")
    return load_dataset(plant, replace(history, frame=over), episode_days=1, split_by="chronological", **options)


def _view(plant: Plant, day: Series, gate: Gate, state: dict[str, State], book: Book, hours: float) -> BidView:
    delivery = DeliveryDay.of(np, plant, plant.limits(SCALAR), hours, day, 0, _DAYS_AHEAD)
    now = before_the_start(np, plant, state, day.price)
    return delivery.view(gate, now._replace(book=book) if gate.same_day else now, at_table_prices(book))


def _history_notes(dataset: Dataset) -> list[str]:
    """The history is cut in standard time, but the offer's blocks follow the clock, so theirs need not agree."""
    return [note for note in dataset.notes if not note.startswith(BLOCK_WARNING)]


def _start_notes(start: dict[str, State], *, given: bool, rolled: bool) -> list[str]:
    values = ", ".join(f"{name}={value:.4g}" for name, value in state_values(start).items())
    if values and rolled:
        return [f"Delivering the rest of today's position leaves, at midnight: {values}."]
    if values and not given:
        return [
            Caution(f"No state is given, so the day is taken to begin with {values}. Give --state-now and --position.")
        ]
    return []


def _profit_notes(view: BidView, dataset: Dataset, *, has_history: bool) -> Iterator[str]:
    if not has_history:
        yield f"No history: the spread, and anything the policy learns, come from {dataset.name}'s errors."
    if view.plant.products:
        part = "for this gate's part of the day, " if view.gate.same_day else ""
        yield (
            f"Expected profit is {part}with all that is committed, at the products' expected prices. Its spread leaves "
            "out the uncertainty of calls, and of those prices."
        )


def _offer(
    view: BidView, policy: str | Policy, dataset: Dataset, notes: list[str], *, has_history: bool
) -> tuple[str, Offer]:
    """The policy's name, and its offer once it is fitted."""
    plant = view.plant
    bidder = policy if isinstance(policy, Policy) else make_policy(policy, plant)
    name = policy if isinstance(policy, str) else type(policy).__name__
    check_applies(bidder, name, plant)
    if plant.products and not has_history and bidder.needs_training:
        raise InputError(f"The policy {name!r} learns from the prices of {plant.name}'s products. Give --history.")
    # Without a history the days are bundled ones, which have no prices for the plant's products.
    training = dataset.all.select([]) if plant.products and not has_history else dataset.all.copy()
    bidder.fit(plant, training)
    answer = as_offer(view, ask(bidder, view))
    offer = map_arrays(lambda values: np.asarray(values, float), answer)
    if not all(np.isfinite(values).all() for values in offer):
        raise InputError("The policy's bid holds NaN or infinity.")
    if bidder.fallbacks:
        notes.append(Caution("The solver failed, so this is rule's offer."))
    return name, offer
