"""Tomorrow's offer for a real plant, with what it can be expected to earn."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bidgym.data.delivery import delivery_day
from bidgym.data.episodes import offset_of_midnight
from bidgym.data.local_days import delivery_times, local_times
from bidgym.data.series import DAY_AHEAD, Series
from bidgym.envs.assets.base import State
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.reserves import DIRECTIONS
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trading import DeliveryDay, at_table_prices, before_the_start
from bidgym.envs.core.views import BidView
from bidgym.envs.loading import DataLike, SystemLike, load_plant, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.bid import remarks
from bidgym.experiments.bid.accepted import AuctionResults
from bidgym.experiments.bid.bidders import policy_offer
from bidgym.experiments.bid.columns import offer_table, sale_in
from bidgym.experiments.bid.commitments import (
    Sales,
    book_so_far,
    check_sales,
    chosen_gate,
    closed_before,
    read_commitments,
    undecided,
    with_sales,
)
from bidgym.experiments.bid.finishing import FinalOffer, finish
from bidgym.experiments.bid.folder import DayFolder, as_table
from bidgym.experiments.bid.inputs import hourly_order_notes, mismatched_forecasts, read_tables, training_days
from bidgym.experiments.bid.offers import Offers, files_beside
from bidgym.experiments.bid.orders import checked_price_limits, order_table, price_limit_notes
from bidgym.experiments.bid.outcomes import Outcomes, likely_outcomes
from bidgym.experiments.bid.rolling_forward import missed_on_the_way, rolled_forward
from bidgym.experiments.bid.rounding import tick_for
from bidgym.experiments.bid.start import left_out, recovery_notes, with_cycles_used
from bidgym.experiments.states import in_words, state_from, state_values
from bidgym.files import refuse_overwriting
from bidgym.notes import Caution, in_order
from bidgym.policies.base import Policy
from bidgym.policies.optimising.expected_day import steps_until_it_opens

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
    accepted: Any = None,
    folder: str | Path | None = None,
    price_limits: tuple[float, float] | None = None,
    **options: Any,
) -> Offers:
    """Offers for a local delivery day, checked against what the plant can deliver on its forecast.

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`.
        forecast: Files or DataFrames with the delivery day's forecasts, and any outages.
        history: Past prices, output and forecasts, on which the policy is fitted.
        policy: Anything that `bench` takes; its offer is only rounded. By default `lookahead`, or `forecast-milp`
            without history, whose offer is also moved to one that the plant can deliver.
        state: The plant as the delivery day begins, such as `{"battery.level": 40}`.
        date: The delivery day, as `2025-03-30`; by default the last whole one in `forecast`.
        settings: `{"part.field": value}`, applied to the plant.
        state_now: In place of `state`: the plant at the gate, which `position` takes on to midnight.
        position: The MW sold for today: a table with `position_mw`, yesterday's offers or folder, or one number.
        tick: The MW that offers are multiples of: 0.1 by default for plants from 2 MW, and 0 for no rounding.
        gate: The product to offer, on a plant with intraday auctions or reserves; by default `day_ahead`, or the
            next one in `folder`. A gate on the delivery day takes `state_now`, and no `position`.
        committed: What earlier gates have sold for the delivery day: the last gate's offers, any table with columns
            such as `fcr_mw`, `{product: MW}`, another day's folder, or a list of those.
        accepted: The results of earlier gates, as `{product: result}`. A result is `"all"`, `"none"`, `"prices"` (by
            those that `forecast` has), the MW of each period of its order, that order with a column `accepted_mw`, or
            a table by time. One of those words alone stands for every offer whose price decides.
        folder: Keeps the delivery day. The gate's files are written there, and the next call starts from them.
        price_limits: The exchange's lowest and highest price of a MWh, which an order at any price names as its limit;
            -500 and 4000 by default.
        **options: `rescale` and `gaps`, as in `DataOptions`, and the fields of `ReadOptions`.

    Returns:
        The offer for each interval, the order to send, the plan behind it, and its expected profit. Read its `warnings`
        before sending it.

    Raises:
        InputError: An input is missing, or looks like a mistake that would give a wrong offer.
        SolverError: No plan for delivering the offer was found.
    """
    plant = load_plant(system, settings)
    reading, cutting = split_options(options)
    if not plant.traded:
        raise InputError(f"{plant.name} has no market, so there is nothing to offer.")
    day_folder = None if folder is None else DayFolder.open(folder, plant)
    closing = day_folder.next_gate() if day_folder and not gate else chosen_gate(plant, gate)
    _check_request(plant, closing, history, state, state_now, position, rescale=cutting.rescale)
    tick, notes = tick_for(plant.limits(SCALAR), tick)
    limits = checked_price_limits(plant, price_limits)

    past, ahead = read_tables(plant, history, forecast, reading)
    times = delivery_times(ahead, date or (day_folder.date if day_folder and ahead.timezone else None))
    hours = ahead.step_minutes / 60
    plant.check_day(len(times), hours)
    if day_folder:
        day_folder.check_day(times)
        for file in files_beside(day_folder.file(closing.product)):
            refuse_overwriting(file, [forecast, history])
    dataset = training_days(plant, past, times, rescale=cutting.rescale, gaps=cutting.gaps, known=reading.known)
    plant = plant.on_clock(offset_of_midnight(times[0]))
    closing = chosen_gate(plant, closing.product)
    if day_folder:
        day_folder.check_order(plant)

    needs = replace(plant.needs, known=reading.known)
    scales = dataset.scales if cutting.rescale else None
    rolls = position is not None  # Whether the state at the gate is rolled forward to midnight.
    day = delivery_day(ahead, past, needs, times, plant.timeline.published(closing), scales, notes, with_today=rolls)

    results = AuctionResults(plant, closing, ahead, times, replace(reading, timezone=ahead.timezone))
    entered, tomorrow = _sales(results, day_folder, committed, accepted, notes)
    sales = results.as_known(entered)
    given = state or state_now or {}
    now = state_from(plant, given, hours, notes)
    uncounted = left_out(now, given, notes, flag="--state" if state else "--state-now")
    book = book_so_far(plant, closing, sales, len(times), notes, in_folder=day_folder is not None)
    view = _view(plant, day, closing, now, book, hours)
    if closing.same_day:
        # The next day's reserve is taken to stay as it is at that day's start.
        held = {each.name: np.full(len(times), tomorrow.get(each.name, 0.0)) for each in plant.reserves}
        view = with_cycles_used(view._replace(reserve_tomorrow=held), view.book, view.output_forecast, uncounted, notes)
        notes += missed_on_the_way(view, steps_until_it_opens(view, Policy()), "the first period that it trades", tick)
    elif rolls:
        view = rolled_forward(view, as_table(plant, position), times[0], results.reading, uncounted, tick, notes)
        if values := in_words(state_values(view.state)):
            notes.append(f"Delivering the rest of today's position leaves, at midnight: {values}.")

    mismatched = mismatched_forecasts(plant, past, ahead, times) if past else []
    name, offer, policy_notes = policy_offer(view, policy, dataset, mismatched, has_history=past is not None)
    finished = finish(view, offer, tick, undecided(plant, sales), make_deliverable=policy is None)
    outcomes = likely_outcomes(view, day, finished, sales, dataset.all)
    local = local_times(ahead, times)
    table = offer_table(view, finished, outcomes, sales, local)
    currency = ahead.currency or (past.currency if past else None)
    if past is None:
        notes.append(
            "No history is given, so the range of profit, and anything that the policy learns, come from the forecast "
            f"errors of {dataset.name}."
        )
    if closing.product == DAY_AHEAD:
        notes += hourly_order_notes(plant, past, ahead, times)
    if not ahead.timezone and len(set(ahead.utc_offsets or ())) > 1:
        notes.append(Caution("The clocks change on this day, so local times are written in UTC. Give --timezone."))
    offers = Offers(
        table=table,
        order=order_table(view, table, sale_in(table), local, limits),
        policy=name,
        currency=currency,
        notes=in_order(
            *remarks.forecast_notes(ahead.notes),
            *remarks.history_notes(view, dataset.notes if past else ()),
            *notes,
            *policy_notes,
            *remarks.book_notes(view, finished.plan.book, sales, has_history=past is not None),
            *price_limit_notes(view, limits, currency, given=price_limits is not None),
            *recovery_notes(plant, finished.start),
            *finished.notes,
        ),
        tick=tick,
        **_profit_fields(finished, outcomes, plant),
        **_gate_fields(plant, closing),
    )
    if day_folder:
        offers = replace(
            offers, notes=in_order(*day_folder.new_notes(closing, offers.notes), *day_folder.replacing_notes(closing))
        )
        day_folder.save_gate(closing, offers, entered | {closing.product: sale_in(table)}, times)
    return offers


def _check_request(
    plant: Plant, gate: Gate, history: DataLike, state: Any, state_now: Any, position: Any, *, rescale: bool
) -> None:
    if rescale and history is None:
        raise InputError("--rescale takes its scale from the history. Add --history, or give the plant's own MW.")
    if gate.same_day:
        if state or position is not None or (state_now is None and state_values(plant.initial_state(1.0))):
            raise InputError(
                f"The gate of {gate.product} closes on the delivery day. Give the plant as it is now with "
                "--state-now, and today's commitments with --day or --committed. Leave out --state and --position."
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


def _sales(
    results: AuctionResults, folder: DayFolder | None, committed: Any, accepted: Any, notes: list[str]
) -> tuple[Sales, dict[str, float]]:
    """The earlier gates' offers with every result that is given, and the MW of each reserve as the next day begins."""
    plant, gate, times = results.plant, results.gate, results.times
    stated, tomorrow = read_commitments(plant, as_table(plant, committed), times, results.reading, notes)
    stated = check_sales(plant, gate, stated, times)
    for name in (each.name for each in plant.stacked if each.name in stated):
        results.check_periods_and_lots("--committed", name, stated[name].megawatts)
    if folder is None:
        return stated | results.entered(stated, accepted), tomorrow
    # What is stated before the results are out is what was offered.
    stated = {
        name: sale if results.are_published(name) else sale._replace(accepted=None) for name, sale in stated.items()
    }
    sales = with_sales(results.reopened(folder.before(gate), accepted), stated)
    entered = results.entered(sales, accepted)
    folder.refuse_edits(gate, answered={*stated, *entered})
    return sales | entered, tomorrow


def _view(plant: Plant, day: Series, gate: Gate, state: dict[str, State], book: Book, hours: float) -> BidView:
    delivery = DeliveryDay.of(np, plant, plant.limits(SCALAR), hours, day, 0, _DAYS_AHEAD).followed_by(day.known)
    now = before_the_start(np, plant, state, day.price)
    return delivery.view(gate, now._replace(book=book) if gate.same_day else now, at_table_prices(book))


def _profit_fields(finished: FinalOffer, outcomes: Outcomes, plant: Plant) -> dict[str, Any]:
    """The fields of `Offers` that sum up the scenarios and the start."""
    probability, profit = outcomes.probability, outcomes.profit
    mean = float(probability @ profit)
    return {
        "expected_profit": mean,
        "profit_std": float(np.sqrt(probability @ (profit - mean) ** 2)),
        "profit_range": tuple(outcomes.percentiles(profit).tolist()),
        "day_profit": float(probability @ outcomes.day.profit),
        "stored_value": float(probability @ outcomes.day.stored_value),
        "stored_change_mwh": float(probability @ outcomes.day.stored_change),
        "state": state_values(finished.start),
        "stored_at_start_mwh": float(plant.stored(SCALAR, finished.start)),
    }


def _gate_fields(plant: Plant, gate: Gate) -> dict[str, Any]:
    """The fields of `Offers` that the plant and the gate decide."""
    so_far = [*closed_before(plant, gate), gate.product]
    reserves = [each for each in plant.reserves if each.name in so_far]
    return {
        "system": plant.name,
        "gate": gate.product,
        "is_reserve": not plant.moves_position(gate),
        "reserves": {each.name: tuple(way for way in DIRECTIONS if each.requires(way)) for each in reserves},
        "next_gate": next((name for name in plant.timeline.closing_times if name not in so_far), None),
    }
