"""What the auctions accepted of the earlier gates' offers, as the user gives it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.columns import stamp
from bidgym.data.delivery_products import column_on
from bidgym.data.reading import ReadOptions
from bidgym.data.series import DAY_AHEAD, MARGINAL
from bidgym.data.table import Table
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.timeline import Gate
from bidgym.envs.markets.auction import Curve
from bidgym.envs.plant import Plant
from bidgym.envs.products.reserve import Reserve
from bidgym.errors import InputError
from bidgym.experiments.bid.commitments import (
    SAME_MW,
    Sale,
    Sales,
    book_column,
    by_step,
    closed_before,
    product_named,
    read_sold,
)
from bidgym.experiments.bid.orders import ACCEPTED_COLUMN, periods_of, read_filled_order

WORDS = ("all", "none", "prices")


def _split_off_words(given: Any) -> tuple[list[str], list[Any]]:
    """The different `WORDS` among some results, and the other results."""
    items = [each for each in (given if isinstance(given, list | tuple) else [given]) if each is not None]
    words = [word for word in WORDS if any(isinstance(each, str) and each == word for each in items)]
    return words, [each for each in items if not (isinstance(each, str) and each in WORDS)]


@dataclass(frozen=True)
class AuctionResults:
    """Enters what the auctions accepted into the sales of the gates before `gate`."""

    plant: Plant
    gate: Gate
    forecast: Table
    """The delivery day's table, which has any prices that are published by now."""
    times: pd.DatetimeIndex
    reading: ReadOptions

    @property
    def hours(self) -> float:
        return self.forecast.step_minutes / 60

    def are_published(self, product: str) -> bool:
        """Whether a product's results are published by the gate."""
        return product in closed_before(self.plant, self.gate) and self.plant.timeline.knows_price(self.gate, product)

    def entered(self, sales: Sales, given: Any) -> Sales:
        """The sales for which `given` has a result.

        `given` is `{product: result}`, a table, one of `WORDS` for all other open results, or a list of those.
        """
        found: Sales = {}
        words, others = _split_off_words(given)
        for item in others:
            for name, megawatts in self._results_in(item, sales):
                if name in found:
                    raise InputError(f"--accepted has two results of {name}. Give one.")
                sale = sales.get(name) or Sale(offered=megawatts)
                self._check(name, sale, megawatts)
                found[name] = sale._replace(accepted=megawatts)
        if len(words) > 1:
            raise InputError(f"--accepted has both {words[0]} and {words[1]}. Name the product, as in PRODUCT=none.")
        for name, sale in sales.items():
            if (
                words
                and name not in found
                and sale.accepted is None
                and self.are_published(name)
                and sale.depends_on_price
            ):
                found[name] = sale._replace(accepted=self._by_word(name, sale, words[0]))
        if words == ["none"]:  # It would otherwise pass over an offer at any price, which is taken as accepted.
            self._refuse_an_unclear_none(sales | found)
        return found

    def reopened(self, sales: Sales, given: Any) -> Sales:
        """The sales without the results that one of `WORDS` alone gives anew: those out since the last gate."""
        words, _ = _split_off_words(given)
        timeline, earlier = self.plant.timeline, closed_before(self.plant, self.gate)
        if not (words and earlier):
            return sales
        new = [name for name in sales if not timeline.knows_price(timeline.gate(earlier[-1]), name)]
        new = [name for name in new if self.are_published(name) and sales[name].depends_on_price]
        return sales | {name: sales[name]._replace(accepted=None) for name in new}

    def as_known(self, sales: Sales) -> Sales:
        """The sales as the gate knows them: offers until their results are out, and then those results."""
        open_ones = [
            name
            for name, sale in sales.items()
            if self.are_published(name) and sale.accepted is None and sale.depends_on_price
        ]
        if open_ones:
            first = open_ones[0]
            raise InputError(
                f"The results of {', '.join(open_ones)} are out before the gate of {self.gate.product}, and the price "
                f"decides what was sold. Say what was accepted: --accepted {first}=all, none, prices (by the published "
                f"ones in --forecast), the MW of each block, or a copy of the order with a column {ACCEPTED_COLUMN}."
            )
        return {
            name: sale if self.are_published(name) else sale._replace(accepted=None) for name, sale in sales.items()
        }

    def _refuse_an_unclear_none(self, sales: Sales) -> None:
        for name, sale in sales.items():
            if sale.accepted is None and self.are_published(name) and sale.offered.any():
                raise InputError(
                    f"--accepted none is for offers with a limit price, and that of {name} had none. Add --accepted "
                    f"{name}=all or {name}=none."
                )

    def _results_in(self, item: Any, sales: Sales) -> Iterator[tuple[str, np.ndarray]]:
        if not isinstance(item, Mapping):
            yield from self._in_table(item, None).items()
            return
        for key, result in item.items():
            name = self._published(product_named(self.plant, key, "product in --accepted"))
            if isinstance(result, str) and result in WORDS:
                yield name, self._by_word(name, sales.get(name), result)
            elif isinstance(result, str | Path | pd.DataFrame | Table):
                yield name, self._in_table(result, name)[name]
            else:
                yield name, self._by_period(name, result)

    def _published(self, name: str) -> str:
        if not self.are_published(name):
            raise InputError(
                f"--accepted has {name}, whose results are not out by the gate of {self.gate.product}. Give it at a "
                "later gate. Until then its offer counts."
            )
        return name

    def _by_period(self, name: str, values: Any) -> np.ndarray:
        """MW by step, from those of each period of the product's order."""
        period = periods_of(self.plant, name, len(self.times), self.hours)
        return np.append(0.0, by_step(f"--accepted {name}", values, period.max(), "periods of its order"))[period]

    def _by_word(self, name: str, sale: Sale | None, word: str) -> np.ndarray:
        if word == "none":
            return np.zeros(len(self.times))
        if sale is None:
            raise InputError(f"--accepted {name}={word} needs its offer, and there is none. Give the MW instead.")
        if not sale.depends_on_price:
            return np.atleast_2d(sale.offered)[0]
        if word == "prices":
            return self._at_published_prices(name, sale)
        if sale.offered.ndim > 1:
            raise InputError(
                f"The offer of {name} has price steps, so {name}=all does not say how much was sold. "
                f"Give {name}=prices, or the MW."
            )
        return sale.offered

    def _at_published_prices(self, name: str, sale: Sale) -> np.ndarray:
        plant, product = self.plant, self.plant.product(name)
        if name == DAY_AHEAD:
            curve = Curve(sale.offered[:, :: plant.market.period_steps(self.hours)])
            return plant.market.clear(np, plant.limits(SCALAR), curve, self._price(name, "price_da"), self.hours)
        if not isinstance(product, Reserve):
            raise InputError(f"{name} has a rule of its own for what is accepted. Give --accepted its MW.")
        # As bid, `price_NAME` is the mean of the accepted offers, which does not say whether this one is among them.
        columns = [f"price_{name}_{MARGINAL}", *([] if product.paid_as_bid else [f"price_{name}"])]
        marginal = product.blocks(len(self.times), self.hours).mean(self._price(name, *columns))
        return sale.offered * product.accepts(sale.asked, marginal)

    def _price(self, name: str, *columns: str) -> np.ndarray:
        """The first of these columns that the forecast has."""
        for column in columns:
            if (price := column_on(self.forecast, column, self.times)) is not None:
                return price
        raise InputError(
            f"{self.forecast.name} has no {' or '.join(columns)} for the delivery day, so the prices do not tell what "
            f"was accepted of {name}. Add it, or give --accepted the MW."
        )

    def _in_table(self, source: Any, product: str | None) -> dict[str, np.ndarray]:
        """Each product's accepted MW by step, from a filled order or a table by time. It must have any `product`."""
        if isinstance(source, str | Path) and not Path(source).exists():
            raise InputError(f"--accepted {source} is not a file. Give a file, MW, or one of {', '.join(WORDS)}.")
        if order := read_filled_order(self.plant, source, self.times, self.hours, self.reading):
            name, megawatts = order
            if product not in (None, name):
                raise InputError(f"--accepted {product} is given the order of {name}. Give that of {product}.")
            return {self._published(name): megawatts}
        table = read_sold(self.plant, source, self.forecast.step_minutes, self.reading, also=(ACCEPTED_COLUMN,))
        if product and ACCEPTED_COLUMN in table.frame:
            table = replace(table, frame=table.frame.assign(**{book_column(product): table.frame[ACCEPTED_COLUMN]}))
        names = [product] if product else list(self.plant.timeline.closing_times)
        names = [self._published(name) for name in names if book_column(name) in table.frame]
        if not names:
            example = book_column(product or self.plant.timeline.gates[0].product)
            raise InputError(f"{table.name} has no column such as {example}. Give the accepted MW under that header.")
        day = table.frame.reindex(self.times)
        for name in names:
            traded = periods_of(self.plant, name, len(day), self.hours) > 0
            for time in day.index[day[book_column(name)].isna() & traded]:
                raise InputError(
                    f"{table.name} has no {book_column(name)} at {stamp(time)}. Give every interval of the delivery "
                    "day, with 0 where nothing was accepted."
                )
        return {name: day[book_column(name)].fillna(0.0).to_numpy() for name in names}

    def _check(self, name: str, sale: Sale, accepted: np.ndarray) -> None:
        """Refuse a result that is not between 0 and the offer, or not one quantity of whole lots in each period."""
        bands = np.atleast_2d(sale.offered)
        least, most = np.minimum(bands.min(axis=0), 0.0), np.maximum(bands.max(axis=0), 0.0)
        for step in np.flatnonzero(np.abs(accepted - np.clip(accepted, least, most)) > SAME_MW):
            offered = f"{least[step]:g} to {most[step]:g}" if len(bands) > 1 else f"{bands[0, step]:g}"
            raise InputError(
                f"--accepted has {accepted[step]:g} MW of {name} at {stamp(self.times[step])}, where {offered} MW were "
                "offered. Give the MW of each period, with purchases negative. If another order was sent, give what "
                "it sold with --committed."
            )
        self.check_periods_and_lots("--accepted", name, accepted)

    def check_periods_and_lots(self, flag: str, name: str, megawatts: np.ndarray) -> None:
        """Refuse MW by step, as `flag` gives them, that are not one quantity of whole lots in each period."""
        period = periods_of(self.plant, name, len(megawatts), self.hours)
        for step in np.flatnonzero((np.abs(np.diff(megawatts)) > SAME_MW) & (np.diff(period) == 0)) + 1:
            raise InputError(
                f"{flag} has {name} change at {stamp(self.times[step])}, within one of its periods. Give one quantity "
                "for each block or period, and check the table's time zone."
            )
        if isinstance(product := self.plant.product(name), Reserve):
            for step in np.flatnonzero(megawatts - product.in_lots(np, megawatts + SAME_MW) > SAME_MW):
                raise InputError(
                    f"{flag} has {megawatts[step]:g} MW of {name} at {stamp(self.times[step])}, but that is sold in "
                    f"lots of {product.lot:g} MW. Check the figure, or {name}.lot."
                )
