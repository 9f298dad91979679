"""What earlier gates have committed, as the user gives it."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym.data.columns import stamp
from bidgym.data.reading import ReadOptions, read_table
from bidgym.data.series import DAY_AHEAD
from bidgym.data.table import Table
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.timeline import Gate
from bidgym.envs.plant import Plant
from bidgym.envs.products.reserve import Reserve
from bidgym.errors import InputError, unknown
from bidgym.notes import Caution

POSITION_COLUMN = "position_mw"
OFFER_COLUMN = "offer_mw"
PRICE_COLUMN = "offer_price"
STEP_COLUMN = "offer_mw_from_"
SAME_MW = 0.003
"""Files have three decimals, so figures that are this near are the same."""
_SLACK = 0.01
"""The share of the plant's rating by which a given commitment may pass a limit, for rounding."""


class Sale(NamedTuple):
    """One product's offer for the delivery day, and its result. Arrays are by step."""

    offered: np.ndarray
    """The MW offered; shape (steps,), or (bands, steps) with price steps."""
    asked: np.ndarray | None = None
    """The limit price, if the offer has one; shape (steps,)."""
    accepted: np.ndarray | None = None
    """The MW accepted, once the result is given; shape (steps,)."""

    @property
    def depends_on_price(self) -> bool:
        """Whether the auction's price decides how much is sold. A sale with a limit price of 0 takes any price."""
        if self.offered.ndim > 1:
            return bool(np.ptp(self.offered, axis=0).any())
        return self.asked is not None and bool(((self.offered > 0) & (self.asked > 0) | (self.offered < 0)).any())

    @property
    def megawatts(self) -> np.ndarray:
        """The MW that the plant is held to: the result, or the offer until that is given; shape (steps,)."""
        return np.atleast_2d(self.offered)[0] if self.accepted is None else self.accepted


Sales = dict[str, Sale]
"""Each product's sale, by its name."""


def book_column(product: str) -> str:
    return f"{product}_mw"


def asked_column(product: str) -> str:
    """The header for the limit price of an offer whose result is still to be given."""
    return f"{product}_asked"


def paid_column(product: str) -> str:
    """The header for the price of an accepted offer that is paid as bid."""
    return f"{product}_paid"


def product_named(plant: Plant, name: str, what: str) -> str:
    """A product's own name, where `what` is the place that has it, for the error."""
    product = name.replace("day-ahead", DAY_AHEAD)
    if product not in plant.timeline.closing_times:
        raise unknown(what, product, plant.timeline.closing_times)
    return product


def chosen_gate(plant: Plant, name: str | None) -> Gate:
    """The gate of the product with this name, or the day-ahead one."""
    return plant.timeline.gate(product_named(plant, name or DAY_AHEAD, f"gate of {plant.name}:"))


def closed_before(plant: Plant, gate: Gate) -> list[str]:
    """The products whose gates come before this one."""
    gates = plant.timeline.gates
    return [each.product for each in gates[: gates.index(gate)]]


def undecided(plant: Plant, sales: Sales) -> list[str]:
    """The reserves whose offers may still be rejected, among `sales` as a gate knows them."""
    reserves = [each.name for each in plant.reserves if isinstance(each, Reserve) and each.name in sales]
    return [name for name in reserves if sales[name].accepted is None and sales[name].depends_on_price]


def read_sold(plant: Plant, source: Any, minutes: int, reading: ReadOptions, also: tuple[str, ...] = ()) -> Table:
    """A table of MW sold, such as a file of offers, with `also` as further columns. It must agree with itself."""
    products = plant.timeline.closing_times
    by_product = [column(name) for name in products for column in (book_column, asked_column, paid_column)]
    known = POSITION_COLUMN, OFFER_COLUMN, PRICE_COLUMN, *by_product, *also
    # The other options are about the history's files and prices.
    reading = replace(reading, known=known, columns=(), where=(), step_minutes=minutes, currency=None)
    table = read_table(source, reading)
    if any(origin.header.startswith(STEP_COLUMN) for origin in table.left_out):
        steps = dict(zip(band_columns(plant)[1:], plant.market.price_steps, strict=True))
        mapped = tuple(f"{name}={STEP_COLUMN}{price:g}" for name, price in steps.items())
        if not mapped:
            raise InputError(f"{table.name} has price steps, and {plant.name} has none. Set market.offer_prices.")
        table = read_table(source, replace(reading, known=(*known, *steps), columns=mapped))
    _refuse_disagreement(plant, table)
    return table


def band_columns(plant: Plant) -> list[str]:
    """What `read_sold` calls the MW of each price band of a day-ahead offer."""
    return [OFFER_COLUMN, *(f"band_{number}" for number, _ in enumerate(plant.market.price_steps, 1))]


def has_price_steps(table: Table) -> bool:
    return "band_1" in table.frame


def _refuse_disagreement(plant: Plant, table: Table) -> None:
    """Refuse a file of offers whose offer, commitment and position, which repeat one quantity, do not agree."""
    frame = table.frame
    sold = [name for name in plant.timeline.closing_times if book_column(name) in frame]
    pairs = []
    if OFFER_COLUMN in frame and sold and not has_price_steps(table):
        own = sold[-1]
        pairs += [(OFFER_COLUMN, [book_column(own)]), (PRICE_COLUMN, [asked_column(own)])]
    if DAY_AHEAD in sold:
        pairs.append((POSITION_COLUMN, [book_column(name) for name in sold if plant.product(name).moves_position]))
    for column, parts in pairs:
        if not {column, *parts} <= set(frame):
            continue
        total = frame[parts].sum(axis=1, skipna=False)
        differs = ((frame[column] - total).abs() > SAME_MW) | (frame[column].isna() != total.isna())
        if differs.any():
            time = differs.idxmax()
            raise InputError(
                f"{table.name} disagrees with itself: at {stamp(time)}, {column} is {frame[column][time]:g} and "
                f"{' + '.join(parts)} is {total[time]:g}. Make them the same, or leave the file as it was written and "
                f"say what was sold with --accepted {sold[-1]}=MW."
            )


def read_commitments(
    plant: Plant, given: Any, times: pd.DatetimeIndex, reading: ReadOptions, notes: list[str]
) -> tuple[Sales, dict[str, float]]:
    """What `given` has for the day of `times`, and by product the MW in the step after that day.

    `given` is a table with columns such as `fcr_mw`, or `{product: MW}`, or a list of those, of which the later count.
    """
    step = times[1] - times[0]
    sales: Sales = {}
    next_day: dict[str, float] = {}
    for source in given if isinstance(given, list | tuple) else [given]:
        if isinstance(source, Mapping):
            stated = {product_named(plant, name, "product in --committed"): each for name, each in source.items()}
            stated = {name: by_step(f"--committed {name}", each, len(times)) for name, each in stated.items()}
            sales = with_sales(sales, {name: Sale(offered=mw, accepted=mw) for name, mw in stated.items()})
        elif source is not None:
            table = read_sold(plant, source, round(step / pd.Timedelta(minutes=1)), reading)
            after = table.frame.reindex(times[-1:] + step).iloc[0].dropna()
            next_day |= {
                each.name: after[column] for each in plant.reserves if (column := book_column(each.name)) in after
            }
            notes += open_offer_notes(plant, table, times[-1:] + step)
            found = _sales_in(plant, table, times, sales, is_of_next_day=not after.empty)
            notes += _overruling_notes(table, found, sales)
            sales = with_sales(sales, found)
    return sales, next_day


def open_offer_notes(plant: Plant, table: Table, times: pd.DatetimeIndex) -> list[str]:
    """A note if a table has reserve whose result is still open at `times`, which are not on the delivery day."""
    rows = table.frame.reindex(times)
    names = [each.name for each in plant.reserves if {asked_column(each.name), book_column(each.name)} <= set(rows)]
    if not (names := [name for name in names if rows[book_column(name)].any()]):
        return []
    return [f"{table.name} has no result of {', '.join(names)}, so energy is kept ready for all that was offered."]


def with_sales(sales: Sales, later: Sales) -> Sales:
    """`later` in place of `sales`. A quantity that comes without a price keeps the one that was asked."""
    kept = {name: sales[name].asked for name, sale in later.items() if sale.asked is None and name in sales}
    return sales | {name: sale._replace(asked=kept.get(name, sale.asked)) for name, sale in later.items()}


def _sales_in(plant: Plant, table: Table, times: pd.DatetimeIndex, so_far: Sales, *, is_of_next_day: bool) -> Sales:
    """The sales in a table: offers from a file of offers, and results from any other. Blanks keep `so_far`."""
    day = table.frame.reindex(times)
    sold = [name for name in plant.timeline.closing_times if book_column(name) in day]
    if not (sold or has_price_steps(table)):
        example = book_column(plant.timeline.gates[0].product)
        raise InputError(
            f"{table.name} has no column that names a product, such as {example}. Give --committed the last gate's "
            "file of offers, or the MW sold under such a header."
        )
    if is_of_next_day and day.isna().all(axis=None):
        return {}
    sales = {}
    for name in sold:
        megawatts = day[book_column(name)].to_numpy()
        if name in so_far:
            megawatts = np.where(np.isnan(megawatts), so_far[name].megawatts, megawatts)
        if asked_column(name) in day:
            sales[name] = Sale(offered=megawatts, asked=day[asked_column(name)].to_numpy())
        else:
            paid = day[paid_column(name)].to_numpy() if paid_column(name) in day else None
            sales[name] = Sale(offered=megawatts, asked=paid, accepted=megawatts)
    if has_price_steps(table) and DAY_AHEAD not in sales:
        sales[DAY_AHEAD] = Sale(offered=day[band_columns(plant)].to_numpy().T)
    return sales


def _overruling_notes(table: Table, found: Sales, so_far: Sales) -> list[str]:
    """A warning if a file of offers, which repeats the earlier gates, undoes an edit to one of their files."""
    changed = [
        name
        for name, sale in found.items()
        if name in so_far and (np.abs(sale.megawatts - so_far[name].megawatts) > SAME_MW).any()
    ]
    if not changed or OFFER_COLUMN not in table.frame:
        return []
    differs = f"{table.name} and an earlier --committed give different MW of {', '.join(changed)}"
    return [Caution(f"{differs}. Those of {table.name} are used, since it comes later. To use the others, swap them.")]


def by_step(place: str, values: Any, steps: int, each: str = "steps") -> np.ndarray:
    """MW that are given as one number, or as one for each step or period; shape (steps,)."""
    given = np.asarray(values, object)
    is_numeric = all(isinstance(one, numbers.Real) and not isinstance(one, bool) for one in given.ravel().tolist())
    if given.shape not in ((), (steps,)) or not is_numeric or not np.isfinite(given.astype(float)).all():
        raise InputError(f"{place} is {values!r}, but must be MW: one number, or one for each of {steps} {each}.")
    return np.broadcast_to(given, steps).astype(float)


def check_sales(plant: Plant, gate: Gate, sales: Sales, times: pd.DatetimeIndex) -> Sales:
    """The sales of the gates before `gate`, which must cover the day. Any of a later gate must be nothing."""
    earlier = closed_before(plant, gate)
    for name, sale in sales.items():
        if name not in earlier:
            if np.nan_to_num(sale.offered).any():
                raise InputError(
                    f"--committed has MW of {name}, which has not closed before the gate of {gate.product}. Give the "
                    "file of an earlier gate, or choose a later --gate."
                )
            continue
        for column, values in ((book_column(name), sale.offered), ("price of " + name, sale.asked)):
            if values is not None and (lacking := ~np.isfinite(np.atleast_2d(values)).all(axis=0)).any():
                raise InputError(
                    f"--committed has no {column} at {stamp(times[lacking][0])}. Give what is sold for every interval "
                    "of the delivery day."
                )
    return {name: sale for name, sale in sales.items() if name in earlier}


def book_so_far(plant: Plant, gate: Gate, sales: Sales, steps: int, notes: list[str], *, in_folder: bool) -> Book:
    """The delivery day's book as `gate` closes. `in_folder` says that `--day` keeps the day, for the remedies."""
    earlier = closed_before(plant, gate)
    if DAY_AHEAD in earlier and DAY_AHEAD not in sales:
        remedy = (
            f"Offer that first, with --gate {DAY_AHEAD}. If nothing was sold there, give --accepted {DAY_AHEAD}=none."
            if in_folder
            else "Give --committed the last gate's file of offers, or any table with the MW that cleared as "
            f"{book_column(DAY_AHEAD)}."
        )
        raise InputError(f"The offer for {gate.product} starts from the day-ahead position. {remedy}")
    if lacking := [name for name in earlier if name not in sales]:
        remedy = (
            f"Offer that first, with --gate {lacking[0]}, or say so with --accepted {lacking[0]}=none."
            if in_folder
            else f"Give --committed the last gate's file of offers, or say so with --committed {lacking[0]}=0."
        )
        assumed = f"No result is given for {', '.join(lacking)}, which closed earlier, so 0 MW count as sold."
        notes.append(Caution(f"{assumed} {remedy}"))
    book = {name: sales[name].megawatts if name in sales else np.zeros(steps) for name in plant.timeline.closing_times}
    check_book(plant, book, "--committed")
    return book


def check_book(plant: Plant, book: Book, source: str) -> None:
    """Refuse what this plant cannot have sold, such as a quantity in kW."""
    limits = plant.limits(SCALAR)
    ranges = [("a position", plant.position(book), limits.min_offer, limits.max_offer)]
    others = [each for each in plant.stacked if not each.moves_position]
    ranges += [(each.name, book[each.name], *each.bounds(SCALAR, plant)) for each in others]
    for what, megawatts, least, most in ranges:
        beyond = np.abs(megawatts - np.clip(megawatts, least, most))
        outside = ~(beyond <= _SLACK * limits.rating)  # Negated, so that NaN is outside.
        if outside.any():
            raise InputError(
                f"{source} has {what} of {megawatts[outside][0]:g}, but this plant's offers are from {least:g} to "
                f"{most:g} MW. Give it in MW, with purchases negative."
            )
