"""The notes on an offer's inputs that bear on its gate."""

import re
from collections.abc import Iterable, Iterator

from bidgym.data.series import DAY_AHEAD
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.views import BidView
from bidgym.envs.loading import BLOCK_WARNING
from bidgym.experiments.bid.commitments import Sales
from bidgym.notes import Caution

_COUNTS = re.compile(r"Missing values, |Intervals not used, |The first \d+ days serve ")
"""How notes begin that count what a table lacks. A gap that an offer depends on is refused, or has its own note."""
_OF_PAST_DAYS_ALONE = re.compile(
    rf"{re.escape(BLOCK_WARNING)}|No \w+ forecast: |No price_\w+_forecast: |No activation_|price_\w+ is blank in "
)
"""The same for what stands in on the training days, of which the delivery day has notes of its own. The history is
also cut in standard time, and an offer's blocks follow the clock, so those need not agree."""
_HOURLY_PRICES = "set market.auction_minutes=60"


def of_the_forecast(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if not _COUNTS.match(note)]


def of_the_history(view: BidView, notes: Iterable[str]) -> Iterator[str]:
    """Without those on other gates' products alone."""
    plant, own = view.plant, view.gate.product
    for note in of_the_forecast(notes):
        named = [each.name for each in plant.products if set(each.needs.columns) & set(re.findall(r"\w+", note))]
        if _OF_PAST_DAYS_ALONE.match(note) or (named and own not in named):
            continue
        if _HOURLY_PRICES not in note or own == DAY_AHEAD:
            yield note


def of_the_book(view: BidView, book: Book, sales: Sales, *, has_history: bool) -> Iterator[str]:
    """What is assumed of the commitments in `book`, of which `sales` are the earlier gates'."""
    plant = view.plant
    for name, sale in sales.items():
        if sale.accepted is not None or not sale.offered.any():
            continue
        if not plant.timeline.knows_price(view.gate, name):
            yield f"The results of {name} are not out by this gate, so all of its offer counts as sold."
        else:
            yield f"{name} was offered at any price, and counts as sold in full. If it was not, give --accepted."
    for name in (each.name for each in plant.auctions if each.name in sales):
        if (book[name] * (view.products[name].held == 0)).any():
            yield Caution(
                f"MW of {name} count as sold where price_{name} is blank, which says that there was no auction. If "
                "there was none, say so with --accepted."
            )
    uncalled = [
        each.name
        for each in plant.reserves
        if each.call_sign and book[each.name].any() and not view.products[each.name].activation.any()
    ]
    if uncalled:
        lacking = "The history has no recent calls" if has_history else "There is no history"
        yield Caution(
            f"{lacking} of {', '.join(uncalled)}, so the plan has none, and nothing checks that calls can be "
            f"delivered. Give --history with activation_{uncalled[0]} and price_{uncalled[0]}_energy."
        )
