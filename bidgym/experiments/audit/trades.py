"""A plant's recorded trades, as its commitments in each step and what they were paid."""

from typing import NamedTuple

import numpy as np

from bidgym.baselines.problem import Problem
from bidgym.data.series import DAY_AHEAD
from bidgym.envs.core.ledger import Book
from bidgym.errors import InputError
from bidgym.experiments.audit.inputs import Period
from bidgym.experiments.audit.trade_files import Trade
from bidgym.experiments.bridge import auction_prices
from bidgym.notes import Caution

_SAME_MW = 1e-6


class Traded(NamedTuple):
    """What the trades add up to. Dictionaries are by product, and arrays by step."""

    book: Book
    """The net MW sold."""
    below_auction: dict[str, np.ndarray]
    """The money by which the trades' own prices earned less than the auction's."""
    reversed_mw: Book
    """MW that were both sold and bought, counted once each way."""


def added_up(trades: list[Trade], problem: Problem, period: Period, notes: list[str]) -> Traded:
    """The trades of the audited period by step. Each must be one that its auction could have made."""
    plant, horizon = problem.plant, problem.horizon
    at_auction = auction_prices(problem)
    in_table = {DAY_AHEAD: horizon.series.price[0]} | {
        name: own.price[0] for name, own in horizon.series.products.items()
    }
    book, gross, below = ({name: np.zeros(len(period.times)) for name in at_auction} for _ in range(3))
    inside = _within(trades, period, notes)
    for trade, steps in inside:
        if trade.product != DAY_AHEAD and not horizon.series.products[trade.product].held[0, steps].all():
            raise InputError(
                f"{trade.place}: no auction of {trade.product} covers all of {_span(trade, period)}: the data has no "
                "price for it, or it is before `delivers_from`. Correct the trade, the data or the plant file."
            )
        paid = in_table[trade.product][steps] if np.isnan(trade.price) else trade.price
        book[trade.product][steps] += trade.mw
        gross[trade.product][steps] += abs(trade.mw)
        below[trade.product][steps] += trade.mw * (at_auction[trade.product][steps] - paid) * horizon.hours
    for product in plant.traded:
        own = [(trade, steps) for trade, steps in inside if trade.product == product.name]
        _check_blocks(own, book[product.name], _block_of_step(problem, product.name), period)
        if not product.moves_position:
            _check_only_sold(own, book[product.name], period)
    for product in (each for each in plant.stacked if each.paid_as_bid):
        if unpriced := [trade for trade, _ in inside if trade.product == product.name and np.isnan(trade.price)]:
            notes.append(
                Caution(
                    f"{product.name} is paid as bid, but {len(unpriced):,} of its trades have no price, the first in "
                    f"{unpriced[0].place}. They are paid the data's mean, {product.needs.price}. Give their prices."
                )
            )
    reversed_mw = {name: gross[name] - np.abs(book[name]) for name in book}
    return Traded(book=book, below_auction=below, reversed_mw=reversed_mw)


def _span(trade: Trade, period: Period) -> str:
    return f"{period.text(trade.start)} to {period.text(trade.end)}"


def _within(trades: list[Trade], period: Period, notes: list[str]) -> list[tuple[Trade, slice]]:
    """Each trade that delivers in the period, with its steps. Others are left out only where the user cut it."""
    start, end = period.start, period.end
    inside = []
    for trade in trades:
        if not period.was_cut and (trade.start < start or trade.end > end):
            raise InputError(
                f"{trade.place}: this trade, {_span(trade, period)}, is outside the data and the meter, which both "
                f"cover {period.text(start)} to {period.text(end)}. Correct it, or choose a period with --start and "
                "--end."
            )
        if trade.end <= start or trade.start >= end:
            continue
        if (trade.start - start) % period.step or (trade.end - start) % period.step:
            raise InputError(
                f"{trade.place}: this trade, {_span(trade, period)}, is not whole steps of the data, which has one "
                f"every {period.step // 60} minutes. Correct it, or give finer data."
            )
        inside.append((trade, slice(max(trade.start - start, 0) // period.step, (trade.end - start) // period.step)))
    if left_out := len(trades) - len(inside):
        notes.append(f"Of the {len(trades):,} trades, the audited period leaves out {left_out:,}.")
    return inside


def _block_of_step(problem: Problem, name: str) -> np.ndarray:
    """For each step, the number of its block of a product, or of its period of the day-ahead auction."""
    horizon = problem.horizon
    if name == DAY_AHEAD:
        return np.arange(horizon.shape[1]) // problem.plant.market.period_steps(horizon.hours)
    return next(each for each in problem.plant.stacked if each.name == name).block_of_step(horizon)


def _check_blocks(own: list[tuple[Trade, slice]], book: np.ndarray, block: np.ndarray, period: Period) -> None:
    """An auction sells one quantity for a block, so the book may change only where one starts."""
    changes = np.flatnonzero((np.abs(np.diff(book)) > _SAME_MW) & (np.diff(block) == 0)) + 1
    if not changes.size:
        return
    trade = next(trade for trade, steps in own if changes[0] in (steps.start, steps.stop))
    first, *_, last = (period.start + np.flatnonzero(block == block[changes[0]]) * period.step).tolist()
    setting = "market.auction_minutes" if trade.product == DAY_AHEAD else f"{trade.product}.block_hours"
    raise InputError(
        f"{trade.place}: this trade of {trade.product}, {_span(trade, period)}, cuts across the block from "
        f"{period.text(first)} to {period.text(last + period.step)}. Give it the `end` of a block, or check "
        f"--timezone and {setting}."
    )


def _check_only_sold(own: list[tuple[Trade, slice]], book: np.ndarray, period: Period) -> None:
    if (bought := book < -_SAME_MW).any():
        trade = next(trade for trade, steps in own if trade.mw < 0 and bought[steps].any())
        raise InputError(
            f"{trade.place}: this trade leaves less than 0 MW of {trade.product}, {_span(trade, period)}. Reserve is "
            "sold, whichever its direction, so give its MW as positive."
        )
